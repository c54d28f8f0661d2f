//! What a random story draws from. Each number stands for one thing that can be sent or asked.

use emergency_data::control::Request;
use emergency_data::{Block, BlockKind, CrashReport, Format};
use mayday_case::*;

use crate::console::audio;
use crate::fixtures::*;

pub fn pick<T: Clone>(from: &[T], number: usize) -> Option<T> {
    from.get(number % from.len().max(1)).cloned()
}

pub fn any_data(number: usize) -> Block {
    let place = [MUNICH, PARIS, DENVER][number / 8 % 3];
    match number % 8 {
        0 => msd(&crash(place)),
        1 => veds(&on_fire(place)),
        2 => cut_msd(),
        3 => location(place),
        4 => capabilities(&OPTIONAL_ACTIONS[..number / 8 % 7]),
        5 => block(BlockKind::Other("Maker".into()), number.to_string()),
        6 => msd(&CrashReport {
            vin: Some(OTHER_VIN.into()),
            ..button(place)
        }),
        _ => block(BlockKind::Veds, "<"),
    }
}

pub fn any_emergency(number: usize) -> Arrival {
    match number % 7 {
        0 => ecall([MUNICH, PARIS, DENVER][number / 7 % 3]),
        1 => manual_call(),
        2 => acn([MUNICH, DENVER][number / 7 % 2], &OPTIONAL_ACTIONS),
        3 => phone_call(),
        4 => report(Service::Automatic, fields(crash(MUNICH))),
        5 => report(Service::Manual, carrying(&[any_data(number / 7)])),
        _ => call(Service::Automatic, &[any_data(number / 7)]),
    }
}

pub fn any_request(number: usize) -> Request {
    match number % 8 {
        6 => Request::send_data(Format::Msd),
        7 => Request::send_data(Format::Veds),
        other => request(OPTIONAL_ACTIONS[other].clone()),
    }
}

pub fn any_command(whom: usize, how: usize) -> Command {
    match how % 25 {
        0 => Command::Close {
            outcome: "resolved".into(),
        },
        1..=6 => Command::Join {
            phone: format!("sip:{}@127.0.0.1", whom % 6),
        },
        7..=14 => Command::Bridge {
            psap: pick(&[None, Some("france"), Some("germany"), Some("gone")], whom)
                .flatten()
                .map(Into::into),
        },
        15..=18 => Command::CallBack,
        _ => Command::Request(any_request(whom)),
    }
}

pub fn any_control(leg: LegId, how: usize) -> Command {
    let is_on = how / 5 % 4 < 3;
    match how % 5 {
        0 | 1 => Command::Mute { leg, muted: is_on },
        2 | 3 => Command::Hold { leg, held: is_on },
        _ => Command::Drop { leg },
    }
}

pub fn any_text(how: usize) -> String {
    [
        "help",
        "two hurt\n",
        "\u{8}\u{8}\u{8}\u{8}\u{8}x",
        "\n",
        " ",
    ][how % 5]
        .into()
}

pub fn any_media(leg: LegId, how: usize) -> Input {
    let (what, how) = (how % 12, how / 12);
    match what {
        0 | 1 => Input::MediaStopped {
            leg,
            last: [Heard::Nothing, Heard::Rtp, Heard::Rtcp][how % 3],
        },
        2 => Input::Alive { leg },
        3 => Input::Camera {
            leg,
            flows: how % 2 == 0,
        },
        4..=7 => Input::Negotiated {
            leg,
            media: LegMedia {
                text: how % 4 > 0,
                video: how % 3 == 0,
                ..audio()
            },
        },
        _ => Input::Text {
            leg,
            text: any_text(how),
        },
    }
}
