//! What all parties share: a SIP port, its calls, and their timers.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use emergency_data::control::Control;
use jiff::Timestamp;
use mayday_media::Codec;
use mayday_sip::{
    Dial, Headers, Invitation, Io, Message, Method, Request, Session, Setup, SipUri, Source,
    Transmit, advertise, parameter, screen, sdp,
};
use mayday_transport::{Sender, Undelivered};
use rand::RngExt;
use rand::rngs::StdRng;
use tokio::sync::Notify;

use crate::audio::Audio;
use crate::call::Record;
use crate::exchange::Exchange;
use crate::ivs::Ivs;
use crate::line::Line;
use crate::{Behaviour, End, Error, Incoming, Observation, Reply, Voice};

/// Past this many calls, counting those that ended in the last half minute, callers get 503.
const MAX_LINES: usize = 8192;
/// Calls that nobody has asked for go on, but only this many can still be asked for.
const MAX_ARRIVALS: usize = 1024;

/// What a party's user may change at any time. It applies to the calls that come after.
pub(crate) struct Settings {
    pub voice: Voice,
    pub recording: Duration,
    pub behaviour: Behaviour,
    /// By the user that is called.
    pub behaviours: HashMap<String, Behaviour>,
}

/// How the engine reaches the world.
pub(crate) struct Wiring {
    pub sender: Sender,
    pub undelivered: Undelivered,
    /// Told when a deadline may have moved.
    pub timer: Arc<Notify>,
    /// Told when any call has changed.
    pub changed: Arc<Notify>,
}

impl Wiring {
    /// A session tries TCP for a large request, and UDP once told that this failed.
    fn send(&self, transmit: Transmit, udp_only: bool) {
        match transmit.branch {
            Some(branch) if udp_only && transmit.to.udp_will_do => {
                (self.undelivered)(branch.into())
            }
            _ => self.sender.send(transmit, Some(&self.undelivered)),
        }
    }
}

pub(crate) struct Engine {
    pub settings: Settings,
    /// Only a vehicle has one.
    pub ivs: Option<Ivs>,
    pub arrivals: VecDeque<Arc<Record>>,
    name: &'static str,
    wiring: Wiring,
    /// By our tag.
    lines: HashMap<String, Line>,
    rng: StdRng,
}

impl Engine {
    pub fn new(name: &'static str, settings: Settings, ivs: Option<Ivs>, wiring: Wiring) -> Self {
        let (arrivals, lines) = Default::default();
        Self {
            settings,
            ivs,
            arrivals,
            name,
            wiring,
            lines,
            rng: rand::make_rng(),
        }
    }

    /// Does something to a line, and then all that follows from it.
    pub fn act<T>(
        &mut self,
        tag: &str,
        action: impl FnOnce(&mut Line, Option<&mut Ivs>, &mut Io) -> T,
    ) -> Option<T> {
        let line = self.lines.get_mut(tag)?;
        let mut transmits = Vec::new();
        let mut io = Io::new(
            Timestamp::now(),
            self.wiring.sender.address(),
            &mut self.rng,
            &mut transmits,
        );
        let outcome = action(line, self.ivs.as_mut(), &mut io);
        line.settle(self.ivs.as_mut(), &mut io);
        if line.exchange.reply != Reply::Silent {
            for transmit in transmits {
                self.wiring.send(transmit, line.udp_only);
            }
        }
        line.record.note(line.exchange.seen.drain(..));
        if line.session.is_finished() {
            self.lines.remove(tag);
        }
        self.wiring.timer.notify_one();
        self.wiring.changed.notify_waiters();
        Some(outcome)
    }

    fn act_on_each(&mut self, wanted: impl Fn(&Line) -> bool, action: impl Fn(&mut Line, &mut Io)) {
        let lines = self.lines.iter().filter(|(_, line)| wanted(line));
        for tag in lines.map(|(tag, _)| tag.clone()).collect::<Vec<_>>() {
            self.act(&tag, |line, _, io| action(line, io));
        }
    }

    /// Runs the timers that are due, and tells when the next one is.
    pub fn wake(&mut self, now: Timestamp) -> Option<Timestamp> {
        self.act_on_each(|line| line.deadline.is_some_and(|at| at <= now), Line::wake);
        self.lines.values().filter_map(|line| line.deadline).min()
    }

    pub fn undelivered(&mut self, unsent: &mayday_sip::Unsent) {
        self.act_on_each(
            |line| line.deadline.is_some(),
            |line, io| line.session.undelivered(unsent, io),
        );
    }

    pub fn hang_up(&mut self) {
        self.act_on_each(|line| !line.session.is_ended(), Line::hang_up);
    }

    pub fn is_clearing(&self) -> bool {
        self.lines.values().any(|line| line.session.is_clearing())
    }

    pub fn vanish(&mut self, tag: &str) {
        if let Some(line) = self.lines.remove(tag) {
            line.record.note([Observation::Ended(End::Vanished)]);
        }
    }

    pub fn receive(&mut self, message: Message, source: Source) {
        let call_id = message.headers().call_id();
        let owns = |line: &Line| line.session.call_id() == call_id && line.session.owns(&message);
        let owner = match message.local_tag() {
            Some(tag) => self.lines.get_key_value(tag).filter(|(_, line)| owns(line)),
            None => self.lines.iter().find(|(_, line)| owns(line)),
        };
        // A caller may try again under the same Call-ID after a refusal (RFC 3261 8.1.3.5).
        let owner = owner.filter(|(_, line)| !is_retry(line, &message));
        match (owner.map(|(tag, _)| tag.clone()), message) {
            (Some(tag), message) => drop(self.act(&tag, |line, _, io| {
                line.session.receive(message, source, io)
            })),
            (None, Message::Request(request)) => self.on_stranger(request, source),
            (None, Message::Response(_)) => {}
        }
    }

    /// A request that belongs to no call.
    fn on_stranger(&mut self, request: Request, source: Source) {
        let (status, headers) = match (screen(&request), &request.method, request.headers.tag("To"))
        {
            (_, Method::Ack, _) => return,
            (Some(refusal), ..) => refusal,
            (_, Method::Options, None) => match self
                .behaviour(mayday_sip::user_of(&request.uri).as_ref())
                .reply
            {
                Reply::Silent => return,
                _ => (200, advertise()),
            },
            (_, Method::Invite, None) => {
                match self.take_call(&Invitation::new(request.clone(), source)) {
                    Ok(()) => return,
                    Err(_) => (503, Headers::default()),
                }
            }
            _ => (481, Headers::default()),
        };
        self.wiring
            .sender
            .send(request.reply(status, headers, source), None);
    }

    fn behaviour(&self, user: Option<&String>) -> &Behaviour {
        let own = user.and_then(|user| self.settings.behaviours.get(user));
        own.unwrap_or(&self.settings.behaviour)
    }

    fn take_call(&mut self, invitation: &Invitation) -> Result<(), Error> {
        let incoming = Incoming::new(invitation);
        let behaviour = self.behaviour(incoming.user.as_ref()).clone();
        let called = Observation::Called {
            caller: incoming.caller.clone(),
            uri: incoming.uri.clone(),
        };
        // A call back to this party's Contact then finds the same user's behaviour.
        let user = incoming.user.clone().filter(|user| is_plain_user(user));
        let user = user.unwrap_or_else(|| self.name.to_owned());
        self.lines.retain(|_, line| {
            !line.session.is_ended() || line.session.call_id() != incoming.headers.call_id()
        });
        let record = self.open(
            user,
            Some(incoming),
            |setup, exchange, _, io| {
                exchange.seen.push(called);
                Ok(Session::invited(invitation, setup, io))
            },
            |line, io| line.take_call(&invitation.envelope, behaviour, io),
        )?;
        if self.arrivals.len() == MAX_ARRIVALS {
            self.arrivals.pop_front();
        }
        self.arrivals.push_back(record);
        Ok(())
    }

    /// A vehicle adds its data and capabilities.
    pub fn dial(&mut self, user: String, mut dial: Dial) -> Result<Arc<Record>, Error> {
        let next = dial.through.clone().unwrap_or_else(|| dial.uri.clone());
        if self.wiring.sender.address().ip().is_loopback() && !is_loopback(&next)? {
            return Err(Error::invalid(
                next,
                "a party on a loopback address can call only loopback addresses",
            ));
        }
        let after_user = next.rsplit('@').next().unwrap_or_default();
        let udp_only =
            parameter(after_user, "transport").is_some_and(|name| name.eq_ignore_ascii_case("udp"));
        self.open(
            user,
            None,
            |setup, exchange, ivs, io| {
                exchange.seen.push(Observation::Dialled {
                    uri: dial.uri.clone(),
                });
                if let Some(dialect) = &dial.dialect {
                    exchange.dialect.clone_from(dialect);
                }
                if let Some(ivs) = ivs
                    && let Some(fresh) = ivs.fresh(io.now)
                {
                    let capabilities = ivs.config.capabilities.clone();
                    dial.envelope.blocks = exchange.data(fresh);
                    dial.envelope.blocks.extend(exchange.control(Control {
                        capabilities,
                        ..Control::default()
                    }));
                }
                Session::dial(dial, setup, io).map_err(|error| Error::invalid(next, error))
            },
            |line, _| line.udp_only = udp_only,
        )
    }

    fn open(
        &mut self,
        user: String,
        incoming: Option<Incoming>,
        session: impl FnOnce(Setup, &mut Exchange, Option<&mut Ivs>, &mut Io) -> Result<Session, Error>,
        then: impl FnOnce(&mut Line, &mut Io),
    ) -> Result<Arc<Record>, Error> {
        if self.lines.len() >= MAX_LINES {
            return Err(Error::Failed(format!(
                "the {} has {MAX_LINES} calls already",
                self.name
            )));
        }
        let (address, mut first) = (self.wiring.sender.address(), Vec::new());
        let mut io = Io::new(Timestamp::now(), address, &mut self.rng, &mut first);
        let tag = io.token();
        let record = Arc::new(Record::new(
            self.name,
            tag.clone(),
            incoming,
            self.settings.recording,
        ));
        let (audio, media) = Audio::open(
            address.ip(),
            record.clone(),
            &self.settings.voice,
            io.rng.random(),
        )
        .map_err(Error::io(format!("open an RTP port on {}", address.ip())))?;
        let setup = Setup {
            tag: tag.clone(),
            user,
            media,
            codecs: codecs(),
        };
        let mut exchange = Exchange::new(tag.clone());
        let session = session(setup, &mut exchange, self.ivs.as_mut(), &mut io)?;
        self.lines.insert(
            tag.clone(),
            Line::new(session, exchange, record.clone(), audio),
        );
        self.act(&tag, |line, _, io| {
            io.transmits.append(&mut first);
            then(line, io);
        });
        Ok(record)
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        for line in self.lines.values() {
            line.record.note([Observation::Ended(End::Vanished)]);
        }
    }
}

fn is_retry(line: &Line, message: &Message) -> bool {
    let first = line
        .record
        .incoming
        .as_ref()
        .map(|first| first.headers.get("CSeq"));
    line.session.is_ended()
        && message.local_tag().is_none()
        && matches!(message, Message::Request(request) if request.method == Method::Invite)
        && first != Some(message.headers().get("CSeq"))
}

fn codecs() -> Vec<sdp::Format> {
    let format = |codec: Codec| Some(sdp::Format::of(codec.static_payload_type()?, codec));
    Codec::G711.into_iter().filter_map(format).collect()
}

/// Whether it can stand in a SIP URI as it is.
pub(crate) fn is_plain_user(user: &str) -> bool {
    !user.is_empty()
        && user
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "+-_.()*".contains(c))
}

/// Names other than `localhost` are not looked up, so they do not count.
pub(crate) fn is_loopback(uri: &str) -> Result<bool, Error> {
    let parsed = SipUri::parse(uri).map_err(|error| Error::invalid(uri, error))?;
    Ok(match parsed.ip() {
        Some(ip) => ip.is_loopback(),
        None => parsed.host().eq_ignore_ascii_case("localhost"),
    })
}

#[cfg(test)]
mod tests {
    use super::is_loopback;

    #[test]
    fn only_the_host_says_whether_a_uri_is_loopback() {
        for uri in [
            "sip:127.0.0.1",
            "sip:a@127.8.0.1:5070;transport=tcp",
            "sip:[::1]:9",
            "sip:a@LOCALHOST",
        ] {
            assert!(is_loopback(uri).unwrap(), "{uri}");
        }
        for uri in [
            "sip:192.0.2.1",
            "sip:127.0.0.1@psap.invalid",
            "sip:127.0.0.1.invalid",
            "sip:0.0.0.0",
        ] {
            assert!(!is_loopback(uri).unwrap(), "{uri}");
        }
    }
}
