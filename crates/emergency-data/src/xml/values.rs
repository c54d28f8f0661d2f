//! XML Schema's simple types, as senders spell them.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

pub(crate) fn boolean(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" => Some(true),
        "false" | "0" | "no" => Some(false),
        _ => None,
    }
}

/// A finite number. No quantity here comes near the limit, which keeps arithmetic finite too.
pub(crate) fn number(text: &str) -> Option<f64> {
    text.replace('\u{2212}', "-")
        .parse()
        .ok()
        .filter(|number: &f64| number.abs() < 1e12)
}

/// A whole number, which may be written `2.0`.
pub(crate) fn whole<T: TryFrom<i64>>(text: &str) -> Option<T> {
    let number = number(text).filter(|number| number.fract() == 0.0)?;
    T::try_from(number as i64).ok()
}

pub(crate) const A_TIME: &str = "a date and time with a time zone";

/// An `xs:dateTime`. Without a zone it names no instant, and is not guessed at.
pub(crate) fn timestamp(text: &str) -> Option<Timestamp> {
    let padded = || {
        // RFC 8148's example has a day of one digit.
        let (date, time) = text.split_once(['T', 't', ' '])?;
        let date: Vec<_> = date.split('-').map(|part| format!("{part:0>2}")).collect();
        format!("{}T{time}", date.join("-")).parse().ok()
    };
    text.parse()
        .ok()
        .or_else(padded)
        .filter(|&time| is_writable(time))
}

/// `xs:dateTime` has no year zero, and spells earlier years differently from RFC 3339.
pub(crate) fn is_writable(time: Timestamp) -> bool {
    let civil: DateTime = Offset::UTC.to_datetime(time);
    civil.year() >= 1
}

/// Whether this is an `xs:duration` that is not negative.
pub(crate) fn is_duration(text: &str) -> bool {
    /// Takes `1Y2M`-like groups, whose units must come in this order.
    fn groups(mut text: &str, units: [char; 3]) -> bool {
        let digits =
            |part: &str| (1..=9).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_digit());
        for unit in units {
            let Some((amount, rest)) = text.split_once(unit) else {
                continue;
            };
            let (whole, fraction) = match amount.split_once('.') {
                Some(parts) if unit == 'S' => parts,
                _ => (amount, "0"),
            };
            if !digits(whole) || !digits(fraction) {
                return false;
            }
            text = rest;
        }
        text.is_empty()
    }
    let Some(body) = text
        .strip_prefix('P')
        .filter(|body| !body.is_empty() && !body.ends_with('T'))
    else {
        return false;
    };
    let (date, time) = body.split_once('T').unwrap_or((body, ""));
    groups(date, ['Y', 'M', 'D']) && groups(time, ['H', 'M', 'S'])
}

/// A language tag in the lower case that RFC 7852's schema demands, cut back to its language,
/// script and region.
pub(crate) fn language(text: &str) -> Option<String> {
    let text = text.trim().to_ascii_lowercase();
    let letters = |part: &str| part.bytes().all(|byte| byte.is_ascii_lowercase());
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let mut parts = text.split(['-', '_']).peekable();
    let mut tag = vec![parts.next_if(|part| (2..=8).contains(&part.len()) && letters(part))?];
    tag.extend(parts.next_if(|part| part.len() == 4 && letters(part)));
    tag.extend(
        parts.next_if(|part| {
            (part.len() == 2 && letters(part)) || (part.len() == 3 && digits(part))
        }),
    );
    Some(tag.join("-"))
}
