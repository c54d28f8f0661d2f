//! Who is calling, in a form that matches however it was spelt.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Fewer digits than this name no subscriber: they are a placeholder, or an emergency number.
const MIN_DIGITS: usize = 5;
const MAX_DIGITS: usize = 20;

/// A telephone number: digits, after a `+` if it was given in international form.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Number(String);

impl Number {
    /// Reads a bare number, or one in a `tel:`, `sip:` or `sips:` URI, with any punctuation.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_matches(['<', '>']);
        let is_scheme = |scheme: &str| {
            ["tel", "sip", "sips"]
                .iter()
                .any(|known| known.eq_ignore_ascii_case(scheme))
        };
        let user = text
            .split_once(':')
            .filter(|(scheme, _)| is_scheme(scheme))
            .map_or(text, |(_, rest)| rest);
        let user = user
            .split(['@', ';'])
            .next()?
            .replace("%2B", "+")
            .replace("%2b", "+");
        // "+49 (0)151" shows the digit that is dialled only from inside the country.
        let user = if user.starts_with('+') {
            user.replacen("(0)", "", 1)
        } else {
            user
        };
        let is_punctuation =
            |c: char| c.is_whitespace() || "-.()/\u{2010}\u{2011}\u{2013}".contains(c);
        let plain = user.replace(is_punctuation, "");
        let international = plain.strip_prefix('+').or_else(|| plain.strip_prefix("00"));
        let digits = international.unwrap_or(&plain);
        let is_number = (MIN_DIGITS..=MAX_DIGITS).contains(&digits.len())
            && digits.bytes().all(|byte| byte.is_ascii_digit())
            && digits.bytes().any(|byte| byte != b'0');
        is_number.then(|| {
            Self(if international.is_some() {
                format!("+{digits}")
            } else {
                digits.to_owned()
            })
        })
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// What two spellings of one number share.
    pub fn digits(&self) -> &str {
        self.0.trim_start_matches('+')
    }
}

/// A number is personal data, so it stays out of whatever is logged.
impl fmt::Debug for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Number(..)")
    }
}

/// The ways back to a vehicle.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Caller {
    pub number: Option<Number>,
    /// Where its last call came from, in a form that only the link knows.
    pub contact: Option<String>,
}

impl Caller {
    pub(crate) fn fill_from(&mut self, other: &Self) {
        self.number = self.number.take().or_else(|| other.number.clone());
        self.contact = self.contact.take().or_else(|| other.contact.clone());
    }

    pub(crate) fn digits(&self) -> Option<&str> {
        self.number.as_ref().map(Number::digits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_the_same_however_it_is_spelt() {
        for text in [
            "+4915155501234",
            "tel:+49-151-555.01234;phone-context=x",
            "<SIP:%2B4915155501234@carrier.example;user=phone>",
            "0049 151 / 555 012 34",
            "+49 (0)151 55501234",
            "4915155501234",
        ] {
            assert_eq!(
                Number::parse(text).unwrap().digits(),
                "4915155501234",
                "{text}"
            );
        }
    }

    #[test]
    fn a_placeholder_is_no_number() {
        for text in [
            "",
            "anonymous",
            "sip:anonymous@anonymous.invalid",
            "0000000000",
            "112",
            "car12345",
            "+",
        ] {
            assert_eq!(Number::parse(text), None, "{text}");
        }
    }
}
