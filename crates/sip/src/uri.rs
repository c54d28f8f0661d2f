//! The parts of a URI that decide where a request goes and who is calling.

use std::net::IpAddr;

use bytes::Bytes;

use crate::{Hop, Lookup, Transport};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum UriError {
    #[error("it is not a well-formed URI")]
    Malformed,
    #[error("it is not a sip: or sips: URI")]
    Scheme,
    #[error("it asks for a transport other than UDP, TCP and TLS")]
    Transport,
}

/// A `sip:` or `sips:` URI that can be reached.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SipUri {
    host: String,
    port: Option<u16>,
    sips: bool,
    transport: Option<Transport>,
    loose_router: bool,
}

impl SipUri {
    pub fn parse(text: &str) -> Result<Self, UriError> {
        let uri = request_uri(text).ok_or(UriError::Malformed)?;
        let sips = match uri.scheme() {
            sipx_sip::Scheme::Sip => false,
            sipx_sip::Scheme::Sips => true,
            _ => return Err(UriError::Scheme),
        };
        let host = uri.host().ok_or(UriError::Malformed)?.to_bytes();
        let after_user = text.rsplit('@').next().unwrap_or(text);
        let transport = match crate::parameter(after_user, "transport")
            .map(str::to_ascii_lowercase)
            .as_deref()
        {
            None => None,
            Some("udp") if !sips => Some(Transport::Udp),
            Some("tcp") if !sips => Some(Transport::Tcp),
            // RFC 3261 26.2.2: with `sips:`, `transport=tcp` says what TLS runs over.
            Some("tcp" | "tls") => Some(Transport::Tls),
            Some(_) => return Err(UriError::Transport),
        };
        Ok(Self {
            host: String::from_utf8_lossy(&host)
                .trim_matches(['[', ']'])
                .to_owned(),
            port: uri.port(),
            sips,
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
        self.transport.is_some() || self.sips
    }

    /// Whether it is reached only over TLS.
    pub fn is_secure(&self) -> bool {
        self.sips || self.transport == Some(Transport::Tls)
    }

    pub fn hop(&self) -> Hop {
        let transport = match self.is_secure() {
            true => Transport::Tls,
            false => self.transport.unwrap_or(Transport::Udp),
        };
        let lookup = match self.transport {
            _ if self.port.is_some() || self.ip().is_some() => Lookup::Address,
            Some(_) => Lookup::Srv,
            None => Lookup::Naptr,
        };
        Hop {
            transport,
            lookup,
            name: None,
            host: self.host.clone(),
            port: self.port.unwrap_or(transport.default_port()),
            flow: None,
            udp_will_do: false,
        }
    }
}

/// RFC 3261 8.1.1.8, 12.1.1: such a Request-URI or route asks for a `sips:` Contact.
pub(crate) fn is_sips(uri: &str) -> bool {
    uri.get(..5)
        .is_some_and(|scheme| scheme.eq_ignore_ascii_case("sips:"))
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
        for (uri, transport, port, lookup) in [
            ("sip:a.test", Transport::Udp, 5060, Lookup::Naptr),
            ("sip:a.test:5060", Transport::Udp, 5060, Lookup::Address),
            (
                "sip:a.test;transport=tls",
                Transport::Tls,
                5061,
                Lookup::Srv,
            ),
            ("sips:a.test", Transport::Tls, 5061, Lookup::Naptr),
            (
                "sips:[::1];transport=tcp",
                Transport::Tls,
                5061,
                Lookup::Address,
            ),
        ] {
            let hop = SipUri::parse(uri).unwrap().hop();
            assert_eq!(
                (hop.transport, hop.port, hop.lookup),
                (transport, port, lookup),
                "{uri}"
            );
        }
    }

    #[test]
    fn what_cannot_be_reached_says_why() {
        assert_eq!(SipUri::parse("tel:+12025550100"), Err(UriError::Scheme));
        assert_eq!(
            SipUri::parse("sips:a@b;transport=udp"),
            Err(UriError::Transport)
        );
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
