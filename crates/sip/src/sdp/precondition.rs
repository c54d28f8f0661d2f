//! Answers to quality-of-service preconditions (RFC 3312, RFC 4032). We have no bearer to reserve,
//! so our own side is always ready.

use super::read::Section;
use super::write::Lines;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Preconditions {
    #[default]
    Absent,
    Met,
    /// The peer is still reserving, and will say when it has done.
    Unmet,
}

const SEND: u8 = 1;
const RECEIVE: u8 = 2;
const DIRECTIONS: [&str; 4] = ["none", "send", "recv", "sendrecv"];
const STRENGTHS: [&str; 3] = ["none", "optional", "mandatory"];

/// RFC 3312 5.2: what the peer sends we receive, and what is local to it is remote to us.
pub(super) fn answer(offer: Section, lines: &mut Lines) -> Preconditions {
    let mut state = Preconditions::Absent;
    for (theirs, ours, ready) in [
        ("remote", "local", SEND | RECEIVE),
        ("local", "remote", 0),
        ("e2e", "e2e", SEND),
    ] {
        let desired: Vec<_> = statuses(offer, "des", theirs).take(2).collect();
        if desired.is_empty() {
            continue;
        }
        let current = statuses(offer, "curr", theirs).fold(ready, |all, (_, ways)| all | ways);
        lines.attribute(format_args!("curr:qos {ours} {}", name(current)));
        let mut missing = 0;
        for (strength, ways) in desired {
            lines.attribute(format_args!("des:qos {strength} {ours} {}", name(ways)));
            if strength == "mandatory" {
                missing |= ways & !current;
            }
        }
        state = state.max(Preconditions::Met);
        if missing != 0 {
            lines.attribute(format_args!("conf:qos {ours} {}", name(missing)));
            state = Preconditions::Unmet;
        }
    }
    state
}

/// The strength, if it has one, and the directions as we see them, of each such line.
fn statuses<'a>(
    offer: Section<'a>,
    attribute: &'a str,
    side: &'a str,
) -> impl Iterator<Item = (&'static str, u8)> {
    offer.values(attribute).filter_map(move |value| {
        let value = value.to_ascii_lowercase();
        let words: Vec<&str> = value.split(' ').collect();
        let (strength, named, direction) = match words.as_slice() {
            ["qos", named, direction] => ("none", named, direction),
            ["qos", strength, named, direction] => (*strength, named, direction),
            _ => return None,
        };
        let ways = match *direction {
            "send" => RECEIVE,
            "recv" => SEND,
            "sendrecv" => SEND | RECEIVE,
            _ => 0,
        };
        let strength = STRENGTHS.into_iter().find(|known| *known == strength)?;
        (*named == side).then_some((strength, ways))
    })
}

fn name(ways: u8) -> &'static str {
    DIRECTIONS[usize::from(ways % 4)]
}
