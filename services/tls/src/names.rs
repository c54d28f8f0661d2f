//! Whether a certificate is for a name.

use std::net::IpAddr;

use rustls::client::verify_server_name;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::server::ParsedCertificate;
use x509_parser::extensions::GeneralName;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Names {
    /// RFC 9525.
    #[default]
    Web,
    /// RFC 5922 7. It forbids wildcards, but some carriers use them.
    Sip { wildcards: bool },
}

impl Names {
    pub(crate) fn admit(self, certificate: &[u8], name: &str) -> bool {
        let name = name.trim_end_matches('.');
        match self {
            Self::Sip { wildcards } if name.parse::<IpAddr>().is_err() => {
                let parent = name.split_once('.').map(|(_, parent)| parent);
                let domains = sip_domains(certificate).unwrap_or_default();
                domains
                    .iter()
                    .any(|domain| match domain.strip_prefix("*.") {
                        Some(zone) => {
                            wildcards && parent.is_some_and(|p| p.eq_ignore_ascii_case(zone))
                        }
                        None => domain.eq_ignore_ascii_case(name),
                    })
            }
            _ => {
                let certificate = CertificateDer::from(certificate);
                let parsed = ParsedCertificate::try_from(&certificate).ok();
                parsed
                    .zip(ServerName::try_from(name).ok())
                    .is_some_and(|(parsed, name)| verify_server_name(&parsed, &name).is_ok())
            }
        }
    }
}

/// RFC 5922 7.1: the `sip:` URIs; failing those, the DNS names; with no alternative names, the CN.
fn sip_domains(certificate: &[u8]) -> Option<Vec<String>> {
    let (_, certificate) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let Some(alternatives) = certificate.subject_alternative_name().ok()? else {
        let common = certificate.subject().iter_common_name();
        let common = common.filter_map(|name| name.as_str().ok());
        return Some(common.map(str::to_owned).collect());
    };
    let (mut uris, mut hosts) = (Vec::new(), Vec::new());
    for name in &alternatives.value.general_names {
        match name {
            GeneralName::URI(uri) => uris.extend(domain_of(uri).map(str::to_owned)),
            GeneralName::DNSName(host) => hosts.push((*host).to_owned()),
            _ => {}
        }
    }
    Some(if uris.is_empty() { hosts } else { uris })
}

/// A URI with a user names that user, and not the domain.
fn domain_of(uri: &str) -> Option<&str> {
    let (scheme, rest) = uri.split_once(':')?;
    let domain = rest.split([':', ';', '?']).next()?;
    (scheme.eq_ignore_ascii_case("sip") && !rest.contains('@')).then_some(domain)
}
