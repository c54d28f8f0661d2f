//! The values of options.

use std::time::Duration;

use emergency_data::Format;
use emergency_data::Position;
use emergency_data::control::{Action, Reason, Request};
use jiff::SignedDuration;

use crate::{Fault, Reply, Voice};

const LONGEST: Duration = Duration::from_secs(24 * 3600);

pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let parsed = match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => text
            .parse::<SignedDuration>()
            .ok()
            .and_then(|signed| signed.try_into().ok()),
    };
    parsed
        .filter(|&time| time <= LONGEST)
        .ok_or_else(|| "expected a time of up to a day, such as 500ms, 10s or 2m".into())
}

pub(super) fn position(text: &str) -> Result<Position, String> {
    let pair = text
        .split_once(',')
        .and_then(|(north, east)| north.trim().parse().ok().zip(east.trim().parse().ok()));
    let (latitude, longitude) =
        pair.ok_or("expected LATITUDE,LONGITUDE in degrees, such as -33.87,151.21")?;
    Position::new(latitude, longitude).map_err(|error| error.to_string())
}

pub(super) fn vin(text: &str) -> Result<String, String> {
    let vin = text.to_ascii_uppercase();
    emergency_data::msd::is_vin(&vin)
        .then_some(vin)
        .ok_or_else(|| "expected 17 letters and digits, without I, O or Q".into())
}

pub(super) fn voice(text: &str) -> Result<Voice, String> {
    match text.parse() {
        Ok(0) => Ok(Voice::Silence),
        Ok(hertz @ 200..=3400) => Ok(Voice::Tone(hertz)),
        _ => Err("expected 200 to 3400 Hz, or 0 for silence".into()),
    }
}

pub(super) fn reply(text: &str) -> Result<Reply, String> {
    Ok(match (text, text.parse()) {
        ("answer", _) => Reply::Answer,
        ("reject-data", _) => Reply::RejectData,
        ("legacy", _) => Reply::Legacy,
        ("busy", _) => Reply::Busy,
        ("ring", _) => Reply::RingForever,
        ("silent", _) => Reply::Silent,
        (_, Ok(status @ 300..=699)) => Reply::Fail(status),
        _ => return Err(
            "expected answer, reject-data, legacy, busy, ring, silent, or a status from 300 to 699"
                .into(),
        ),
    })
}

fn action(name: &str) -> Result<Action, String> {
    match Action::from(name) {
        Action::Other(_) => Err("the action must be send-data, msg-static, msg-dynamic, honk, lamp, enable-camera or door-lock".into()),
        action => Ok(action),
    }
}

pub(super) fn fault(text: &str) -> Result<(Action, Fault), String> {
    let (name, how) = text.split_once(':').unwrap_or((text, "unable"));
    let fault = match Reason::from(how) {
        Reason::Other(_) if how == "silence" => Fault::Silence,
        Reason::Other(_) => {
            return Err("the reason must be damaged, data-unsupported, security-failure, unable, unsupported or silence".into());
        }
        reason => Fault::Fail(reason),
    };
    Ok((action(name)?, fault))
}

/// A bare `send-data` is left without its datatype, which depends on the call.
pub(super) fn request(text: &str) -> Result<Request, String> {
    let (name, rest) = text.split_once(':').unwrap_or((text, ""));
    let mut request = Request::new(action(name)?);
    let mut fields = rest
        .split(':')
        .filter(|_| !rest.is_empty())
        .map(str::to_owned);
    let form = match request.action {
        Action::SendData if rest.is_empty() => return Ok(request),
        Action::SendData => {
            let known = |name: String| {
                Format::from_datatype(&name).map_or(name, |format| format.datatype().into())
            };
            request.datatype = fields.next().map(known);
            "send-data[:msd|veds]"
        }
        Action::MsgStatic => {
            request.int_id = fields.next().and_then(|number| number.parse().ok());
            "msg-static:NUMBER"
        }
        Action::MsgDynamic => {
            request.text = Some(fields.by_ref().collect::<Vec<_>>().join(":"));
            "msg-dynamic:TEXT"
        }
        Action::Lamp => {
            (
                request.element_id,
                request.requested_state,
                request.persistence,
            ) = (fields.next(), fields.next(), fields.next());
            "lamp:NAME:on|off|flash[:PT10M]"
        }
        Action::EnableCamera => {
            request.element_id = fields.next();
            "enable-camera:NAME"
        }
        Action::DoorLock => {
            request.requested_state = fields.next();
            "door-lock:locked|unlocked"
        }
        Action::Honk | Action::Other(_) => "honk",
    };
    match (request.validate(), fields.next()) {
        (Ok(()), None) => Ok(request),
        _ => Err(format!("expected {form}")),
    }
}
