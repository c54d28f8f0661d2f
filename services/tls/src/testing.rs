//! A throwaway certificate authority, for tests.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::path::{Path, PathBuf};

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair, SanType};

use crate::Identity;

pub struct Authority {
    /// Its certificate. What it issues is written beside that.
    pub file: PathBuf,
    issuer: Issuer<'static, KeyPair>,
}

impl Authority {
    pub fn new(folder: &Path, name: &str) -> Self {
        let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let file = folder.join(format!("{name}.pem"));
        std::fs::write(&file, params.self_signed(&key).unwrap().pem()).unwrap();
        let issuer = Issuer::new(params, key);
        Self { file, issuer }
    }

    /// Writes `stem.pem` and `stem.key`. `stem` is the CN; a name is a domain, an address or a `sip:` URI.
    pub fn issue(&self, stem: &str, names: &[&str]) -> Identity {
        self.issue_until(stem, names, 2999)
    }

    /// The certificate expires as that year begins.
    pub fn issue_until(&self, stem: &str, names: &[&str], year: i32) -> Identity {
        let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        let alternative = |&name: &&str| match name.parse() {
            Ok(address) => SanType::IpAddress(address),
            Err(_) if name.contains(':') => SanType::URI(name.try_into().unwrap()),
            Err(_) => SanType::DnsName(name.try_into().unwrap()),
        };
        params.subject_alt_names = names.iter().map(alternative).collect();
        params.distinguished_name.push(DnType::CommonName, stem);
        params.not_after = rcgen::date_time_ymd(year, 1, 1);
        let identity = Identity {
            certificate: self.file.with_file_name(format!("{stem}.pem")),
            key: self.file.with_file_name(format!("{stem}.key")),
        };
        let certificate = params.signed_by(&key, &self.issuer).unwrap();
        std::fs::write(&identity.certificate, certificate.pem()).unwrap();
        std::fs::write(&identity.key, key.serialize_pem()).unwrap();
        identity
    }
}
