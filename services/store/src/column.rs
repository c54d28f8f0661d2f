//! How values are put into columns that both databases accept.

use jiff::Timestamp;

/// The text columns that cases are searched by, from the commonest values to the rarest.
pub(crate) const KEYS: [&str; 9] = [
    "state",
    "\"trigger\"",
    "country",
    "outcome",
    "psap",
    "advisor",
    "caller",
    "vin",
    "plate",
];

/// Postgres refuses an index entry above about 2,700 bytes.
pub(crate) const MAX_KEY_BYTES: usize = 256;

/// The part of a searchable value that is compared.
pub(crate) fn clip(value: &str) -> &str {
    &value[..value.floor_char_boundary(MAX_KEY_BYTES)]
}

pub(crate) fn key(value: &str) -> String {
    text(clip(value))
}

/// Postgres text cannot hold NUL. This escape loses nothing and keeps the order of strings.
pub(crate) fn text(value: &str) -> String {
    if value.as_bytes().contains(&0) || value.as_bytes().contains(&1) {
        value
            .replace('\u{1}', "\u{1}\u{2}")
            .replace('\0', "\u{1}\u{1}")
    } else {
        value.to_owned()
    }
}

pub(crate) fn from_text(stored: String) -> String {
    if stored.contains('\u{1}') {
        stored
            .replace("\u{1}\u{1}", "\0")
            .replace("\u{1}\u{2}", "\u{1}")
    } else {
        stored
    }
}

/// Nanoseconds since 1970, which reach from 1677 to 2262. Other times take the nearer end.
pub(crate) fn time(at: Timestamp) -> i64 {
    let nanoseconds = at.as_nanosecond();
    i64::try_from(nanoseconds).unwrap_or(if nanoseconds < 0 { i64::MIN } else { i64::MAX })
}

pub(crate) fn from_time(stored: i64) -> Timestamp {
    // Every i64 is within a timestamp's range.
    Timestamp::from_nanosecond(stored.into()).unwrap_or_default()
}

pub(crate) fn number(value: impl TryInto<i64>) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}

pub(crate) fn from_number(stored: i64) -> u64 {
    stored.try_into().unwrap_or(0)
}
