//! The grammar that SIP and MIME headers share: lists, parameters, quotes and `<>`.

pub(crate) fn first<'a>(headers: &'a [(String, String)], name: &str) -> Option<&'a str> {
    let (_, value) = headers
        .iter()
        .find(|(key, _)| key.eq_ignore_ascii_case(name))?;
    Some(value.trim())
}

/// A list may be parted by commas, by repeating the header, or by both (RFC 3261 7.3.1).
pub(crate) fn list<'a>(
    headers: &'a [(String, String)],
    name: &'a str,
) -> impl Iterator<Item = &'a str> {
    let lines = headers
        .iter()
        .filter(move |(key, _)| key.eq_ignore_ascii_case(name));
    lines
        .flat_map(|(_, value)| split(value, ','))
        .filter(|item| !item.is_empty())
}

/// What comes before the parameters.
pub fn main_value(value: &str) -> &str {
    split(value, ';').next().unwrap_or_default()
}

pub(crate) fn parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    let mut parameters = split(value, ';')
        .skip(1)
        .filter_map(|item| item.split_once('='));
    let (_, value) = parameters.find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?;
    Some(value.trim().trim_matches('"'))
}

/// Splits at each separator that is outside quotes and `<>`.
pub fn split(value: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut awaited = None;
    let mut escaped = false;
    let is_separator = move |c: char| {
        match (awaited, c) {
            _ if escaped => escaped = false,
            (None, '"') => awaited = Some('"'),
            (None, '<') => awaited = Some('>'),
            (None, _) => return c == separator,
            (Some('"'), '\\') => escaped = true,
            (Some(end), _) if c == end => awaited = None,
            (Some(_), _) => {}
        }
        false
    };
    value.split(is_separator).map(str::trim)
}
