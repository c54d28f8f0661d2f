//! A URI to which a PSAP sends us, and which PSAP that is.

use mayday_routing::{Directory, Psap};

const MAX_URI_BYTES: usize = 512;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Destination {
    pub(crate) uri: String,
    /// The directory's entry at that address.
    pub(crate) known: Option<Psap>,
}

impl Destination {
    pub fn look_up(uri: &str, directory: &Directory) -> Self {
        // Headers are no part of a Request-URI (RFC 3261 19.1.1).
        let uri = uri.split('?').next().unwrap_or_default().trim();
        let mut destination = Self {
            uri: uri.chars().take(MAX_URI_BYTES).collect(),
            known: None,
        };
        destination.known = directory.psaps().find(|psap| destination.is(psap)).cloned();
        destination
    }

    /// Whether it names this PSAP, by whichever transport.
    pub(crate) fn is(&self, psap: &Psap) -> bool {
        match (Address::of(&self.uri), Address::of(&psap.uri)) {
            (Some(Address::Sip { user, .. }), Some(Address::Tel(number))) => {
                self.uri.to_ascii_lowercase().contains(";user=phone") && digits(user) == number
            }
            (Some(own), Some(theirs)) => own == theirs,
            _ => false,
        }
    }

    /// Whether it can go between `<` and `>` in a header, and be dialled.
    pub(crate) fn is_dialable(&self) -> bool {
        let is_allowed = |c: char| c.is_ascii_graphic() && !"<>\"\\".contains(c);
        self.uri.len() < MAX_URI_BYTES
            && self.uri.chars().all(is_allowed)
            && Address::of(&self.uri).is_some()
    }
}

/// What tells one URI's party from another's (RFC 3261 19.1.4, RFC 3966 4).
#[derive(PartialEq)]
enum Address<'a> {
    Sip { user: &'a str, host: String },
    Tel(String),
}

impl<'a> Address<'a> {
    fn of(uri: &'a str) -> Option<Self> {
        let (scheme, rest) = uri.split_once(':')?;
        let default_port = match scheme.to_ascii_lowercase().as_str() {
            "sip" => ":5060",
            "sips" => ":5061",
            "tel" => return Some(Self::Tel(digits(rest))),
            _ => return None,
        };
        let (user, rest) = rest.split_once('@').unwrap_or(("", rest));
        let host = rest.split(';').next()?;
        let host = host.strip_suffix(default_port).unwrap_or(host);
        (!host.is_empty()).then(|| Self::Sip {
            user,
            host: host.to_ascii_lowercase(),
        })
    }
}

fn digits(number: &str) -> String {
    let number = number.split(';').next().unwrap_or_default();
    number.replace(['-', '.', '(', ')'], "")
}

#[cfg(test)]
mod tests {
    use mayday_routing::Profile;

    use super::*;

    fn names(uri: &str, entry: &str) -> bool {
        let psap = Psap {
            id: "a".into(),
            name: "A".into(),
            uri: entry.into(),
            profile: Profile::Voice,
            language: None,
            country: None,
        };
        let (uri, known) = (uri.into(), None);
        Destination { uri, known }.is(&psap)
    }

    #[test]
    fn a_psap_is_known_however_its_address_is_spelt() {
        for (uri, entry) in [
            (
                "SIP:112@PSAP.example:5060;transport=tcp",
                "sip:112@psap.example",
            ),
            ("sip:112@psap.example", "sips:112@psap.example:5061"),
            ("sip:[::1]:5070;lr", "sip:[::1]:5070"),
            ("tel:+1-202-555-0100", "tel:+1(202)5550100"),
            (
                "sip:+12025550100@trunk.example;user=phone",
                "tel:+12025550100",
            ),
        ] {
            assert!(names(uri, entry), "{uri}");
        }
    }

    #[test]
    fn an_address_that_only_looks_like_a_psaps_is_not() {
        for uri in [
            "sip:113@psap.example",
            "sip:112@psap.example:5070",
            "sip:112@psap.example.other.example",
            "sip:112@psap.example@other.example",
            "sip:psap.example",
            "http:112@psap.example",
            "tel:112",
            "",
        ] {
            assert!(!names(uri, "sip:112@psap.example"), "{uri}");
        }
    }
}
