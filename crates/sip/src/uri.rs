//! The parts of a URI that decide where a request goes and who is calling.

use std::net::IpAddr;

use bytes::Bytes;

use crate::{Hop, Transport};

pub(crate) const DEFAULT_PORT: u16 = 5060;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum UriError {
    #[error("it is not a well-formed URI")]
    Malformed,
    #[error("it is not a sip: URI")]
    Scheme,
    #[error("it asks for a transport other than UDP and TCP")]
    Transport,
}

/// A `sip:` URI that can be reached.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SipUri {
    host: String,
    port: u16,
    transport: Option<Transport>,
    loose_router: bool,
}

impl SipUri {
    pub fn parse(text: &str) -> Result<Self, UriError> {
        let uri = request_uri(text).ok_or(UriError::Malformed)?;
        match uri.scheme() {
            sipx_sip::Scheme::Sip => {}
            sipx_sip::Scheme::Sips => return Err(UriError::Transport),
            _ => return Err(UriError::Scheme),
        }
        let host = uri.host().ok_or(UriError::Malformed)?.to_bytes();
        let after_user = text.rsplit('@').next().unwrap_or(text);
        let transport = match crate::parameter(after_user, "transport")
            .map(str::to_ascii_lowercase)
            .as_deref()
        {
            None => None,
            Some("udp") => Some(Transport::Udp),
            Some("tcp") => Some(Transport::Tcp),
            Some(_) => return Err(UriError::Transport),
        };
        Ok(Self {
            host: String::from_utf8_lossy(&host)
                .trim_matches(['[', ']'])
                .to_owned(),
            port: uri.port().unwrap_or(DEFAULT_PORT),
            transport,
            loose_router: crate::parameter(after_user, "lr").is_some(),
        })
    }

    pub fn host(&self) -> &str {
        &self.host
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.host.parse().ok()
    }

    pub(crate) fn is_loose_router(&self) -> bool {
        self.loose_router
    }

    pub(crate) fn names_transport(&self) -> bool {
        self.transport.is_some()
    }

    pub(crate) fn hop(&self) -> Hop {
        Hop {
            transport: self.transport.unwrap_or(Transport::Udp),
            host: self.host.clone(),
            port: self.port,
            flow: None,
            udp_will_do: false,
        }
    }
}

/// Whether the text, of any scheme, can stand in a request line and between angle brackets.
pub(crate) fn is_request_uri(text: &str) -> bool {
    request_uri(text).is_some()
}

fn request_uri(text: &str) -> Option<sipx_sip::Uri> {
    let is_plain = |c: char| c.is_ascii_graphic() && !"<>\"".contains(c);
    let uri = sipx_sip::Uri::parse(Bytes::copy_from_slice(text.as_bytes())).ok()?;
    (text.chars().all(is_plain) && !uri.has_headers()).then_some(uri)
}

/// RFC 3261 19.1.5. The user part may hold a `?` of its own.
pub(crate) fn without_headers(uri: &str) -> &str {
    let host = uri.find('@').unwrap_or_default();
    let cut = uri.match_indices('?').find(|(at, _)| *at > host);
    cut.and_then(|(at, _)| uri.get(..at)).unwrap_or(uri)
}

/// The user of a `sip:` or `sips:` URI, or the number of a `tel:` URI: unescaped, without parameters.
pub fn user_of(uri: &str) -> Option<String> {
    let (scheme, rest) = uri.split_once(':')?;
    let user = match scheme.to_ascii_lowercase().as_str() {
        "tel" => rest,
        "sip" | "sips" => rest.split_once('@')?.0,
        _ => return None,
    };
    let user = user.split([';', ':']).next()?;
    Some(
        percent_encoding::percent_decode_str(user)
            .decode_utf8_lossy()
            .into_owned(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uri_names_its_hop() {
        let hop = SipUri::parse("sip:a;transport=x@[::1]:5070;transport=TCP")
            .unwrap()
            .hop();
        assert_eq!(
            (hop.transport, hop.host.as_str(), hop.port),
            (Transport::Tcp, "::1", 5070)
        );
        assert_eq!(SipUri::parse("sip:psap.example").unwrap().hop().port, 5060);
    }

    #[test]
    fn what_cannot_be_reached_says_why() {
        assert_eq!(SipUri::parse("tel:+12025550100"), Err(UriError::Scheme));
        assert_eq!(SipUri::parse("sips:a@b"), Err(UriError::Transport));
        for text in [
            "",
            "sip:",
            "sip:a@b c",
            "sip:a@b\r\nTo: x",
            "sip:a@b>;x=<",
            "sip:a@b?Route=x",
            "sip:a@b:99999",
        ] {
            assert_eq!(SipUri::parse(text), Err(UriError::Malformed), "{text}");
        }
    }

    #[test]
    fn users_are_read_from_every_scheme() {
        assert_eq!(
            user_of("sip:%2B49151;npdi@h;user=phone").as_deref(),
            Some("+49151")
        );
        assert_eq!(user_of("TEL:+1-202;ext=1").as_deref(), Some("+1-202"));
        assert_eq!(user_of("sip:host.example"), None);
        assert_eq!(user_of("urn:service:sos"), None);
    }
}
