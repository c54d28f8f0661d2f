//! Names that carry a case's id, so that any node can tell whose a message is.

use jiff::Timestamp;
use mayday_case::LegId;
use rand::{RngExt, rngs::StdRng};

const ID_LENGTH: usize = 26;
const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
const CONTACT_PREFIX: &str = "case-";

/// 48 bits of time, so that ids sort, and 80 of chance.
pub fn new_case_id(now: Timestamp, rng: &mut StdRng) -> String {
    let value = u128::from(now.as_millisecond().unsigned_abs()) << 80 | rng.random::<u128>() >> 48;
    (0..ID_LENGTH)
        .rev()
        .map(|place| char::from(ALPHABET[(value >> (5 * place)) as usize & 31]))
        .collect()
}

fn as_case_id(text: &str) -> Option<&str> {
    (text.len() == ID_LENGTH && text.bytes().all(|byte| ALPHABET.contains(&byte))).then_some(text)
}

/// The chance part keeps apart the legs that two owners of a case may give the same number.
pub(crate) fn tag(case: &str, leg: LegId, rng: &mut StdRng) -> String {
    format!("{case}.{}.{:08x}", leg.0, rng.random::<u32>())
}

/// The case that made this dialog tag.
pub fn case_of_tag(tag: &str) -> Option<&str> {
    as_case_id(tag.split_once('.')?.0)
}

/// The leg that this dialog tag was made for, by its id in [that case](case_of_tag).
pub fn leg_of_tag(tag: &str) -> Option<LegId> {
    tag.split('.').nth(1)?.parse().ok().map(LegId)
}

/// The user part of the Contact that a case's PSAPs are given. The id is in tags and logs, so 80
/// more bits of chance are what lets only a PSAP call back.
pub(crate) fn new_contact_user(case: &str, rng: &mut StdRng) -> String {
    let secret = rng.random::<u128>() >> 48;
    format!("{CONTACT_PREFIX}{case}.{secret:020x}")
}

/// The case that this Request-URI names, if it looks like a Contact of ours. Only
/// [the call](crate::Call::admits_psap) knows whether it is one.
pub fn case_in_contact(uri: &str) -> Option<String> {
    let user = mayday_sip::user_of(uri)?;
    as_case_id(user.strip_prefix(CONTACT_PREFIX)?.split('.').next()?).map(str::to_owned)
}
