//! A public safety answering point, and what makes its address safe to dial.

use std::fmt;
use std::net::Ipv6Addr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// How a PSAP takes the crash data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Profile {
    /// As an MSD (RFC 8147).
    NgEcall,
    /// As VEDS (RFC 8148).
    NgAcn,
    /// Spoken.
    Voice,
}

impl Profile {
    pub(crate) const ALL: [Self; 3] = [Self::NgEcall, Self::NgAcn, Self::Voice];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::NgEcall => "ng-ecall",
            Self::NgAcn => "ng-acn",
            Self::Voice => "voice",
        }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Psap {
    pub id: String,
    /// One line of text.
    pub name: String,
    /// `sip:`, `sips:` or `tel:`, with the scheme in lower case. Safe between `<` and `>` in a header.
    pub uri: String,
    pub profile: Profile,
    /// The call takers' language: a lower-case tag such as `de` or `fr-ca`.
    pub language: Option<String>,
    /// ISO 3166-1 alpha-2 or ISO 3166-2, in upper case.
    pub country: Option<String>,
}

impl fmt::Display for Psap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.name, self.id)
    }
}

const MAX_URI_BYTES: usize = 512;
const MAX_NAME_CHARS: usize = 200;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum UriError {
    #[error("must begin with sip:, sips: or tel:")]
    Scheme,
    #[error("is longer than {MAX_URI_BYTES} bytes")]
    TooLong,
    #[error("may not contain {0:?}")]
    Character(char),
    #[error("has a % that two hex digits do not follow")]
    Escape,
    #[error("needs a host name or address, as in sip:112@psap.example")]
    Host,
    #[error("has a port that is not between 1 and 65535")]
    Port,
    #[error("needs a number, as in tel:+12025550100")]
    Number,
}

/// Checks a URI against RFC 3261 section 25.1 or RFC 3966. Headers (`?`) are refused, because
/// neither a Request-URI nor a Route may carry them (RFC 3261 section 19.1.1).
pub(crate) fn dialable_uri(text: &str) -> Result<String, UriError> {
    if text.len() > MAX_URI_BYTES {
        return Err(UriError::TooLong);
    }
    let (scheme, rest) = text.split_once(':').ok_or(UriError::Scheme)?;
    let scheme = scheme.to_ascii_lowercase();
    let (check, marks): (fn(&str) -> _, _) = match scheme.as_str() {
        "sip" | "sips" => (check_sip, "-_.!~*'()%&=+$,;/:@[]"),
        "tel" => (check_tel, "-_.!~*'()%&=+$;/:"),
        _ => return Err(UriError::Scheme),
    };
    let allowed = |c: char| c.is_ascii_alphanumeric() || marks.contains(c);
    if let Some(bad) = rest.chars().find(|&c| !allowed(c)) {
        return Err(UriError::Character(bad));
    }
    let is_escape = |after: &str| after.bytes().take_while(u8::is_ascii_hexdigit).count() >= 2;
    if !rest.split('%').skip(1).all(is_escape) {
        return Err(UriError::Escape);
    }
    check(rest)?;
    Ok(format!("{scheme}:{rest}"))
}

fn check_sip(rest: &str) -> Result<(), UriError> {
    let after_user = match rest.split_once('@') {
        Some((user, after)) if user.is_empty() || after.contains('@') => {
            return Err(UriError::Character('@'));
        }
        Some((_, after)) => after,
        None => rest,
    };
    let host_port = after_user.split(';').next().unwrap_or_default();
    let (host, port) = match host_port.rsplit_once(':') {
        Some((host, port)) if !port.ends_with(']') => (host, Some(port)),
        _ => (host_port, None),
    };
    let is_host = match host.strip_prefix('[').and_then(|h| h.strip_suffix(']')) {
        Some(address) => address.parse::<Ipv6Addr>().is_ok(),
        None => is_host_name(host.strip_suffix('.').unwrap_or(host)),
    };
    let is_port = |p: &str| !p.starts_with('+') && p.parse::<u16>().is_ok_and(|p| p != 0);
    if !is_host {
        Err(UriError::Host)
    } else if !port.is_none_or(is_port) {
        Err(UriError::Port)
    } else {
        Ok(())
    }
}

fn check_tel(rest: &str) -> Result<(), UriError> {
    let number = rest.split(';').next().unwrap_or_default();
    let digits = number.strip_prefix('+').unwrap_or(number);
    let is_number = digits.contains(|c: char| c.is_ascii_digit())
        && digits
            .chars()
            .all(|c| c.is_ascii_digit() || "-.()*".contains(c));
    is_number.then_some(()).ok_or(UriError::Number)
}

pub(crate) fn is_host_name(text: &str) -> bool {
    let is_letter = |b: u8| b.is_ascii_alphanumeric() || b == b'-' || b == b'_';
    text.len() <= 253
        && text
            .split('.')
            .all(|label| !label.is_empty() && label.bytes().all(is_letter))
}

/// A language tag (RFC 5646) in lower case; `de_DE`, as locales spell it, reads as `de-de`.
pub(crate) fn language_tag(text: &str) -> Option<String> {
    let tag = text.trim().to_ascii_lowercase().replace('_', "-");
    let mut parts = tag.split('-');
    let primary = parts.next()?;
    let is_tag = tag.len() <= 35
        && (2..=3).contains(&primary.len())
        && primary.bytes().all(|b| b.is_ascii_lowercase())
        && parts.all(|p| !p.is_empty() && p.bytes().all(|b| b.is_ascii_alphanumeric()));
    is_tag.then_some(tag)
}

/// Text from outside as one short line that cannot move a terminal's cursor or reverse what follows.
pub(crate) fn one_line(text: &str) -> String {
    let is_gap = |c: char| {
        c.is_whitespace()
            || c.is_control()
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.split(is_gap)
        .filter(|word| !word.is_empty())
        .flat_map(|word| std::iter::once(' ').chain(word.chars()))
        .skip(1)
        .take(MAX_NAME_CHARS)
        .collect()
}
