//! When a certificate is valid.

use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};
use x509_parser::time::ASN1Time;

use crate::Error;
use crate::files::Pem;

const NOTICE: SignedDuration = SignedDuration::from_hours(14 * 24);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Expiry {
    pub file: PathBuf,
    pub not_before: Timestamp,
    pub not_after: Timestamp,
}

impl Expiry {
    /// Of the first certificate. An expired one further on may be a cross-signature that no peer needs.
    pub(crate) fn of(file: &Pem) -> Result<Self, Error> {
        let (not_before, not_after) = file
            .certificates()?
            .first()
            .and_then(|certificate| validity(certificate))
            .ok_or_else(|| file.error("its first certificate is not valid X.509"))?;
        Ok(Self {
            file: file.path.clone(),
            not_before,
            not_after,
        })
    }

    pub fn check(&self, now: Timestamp) -> Result<(), Error> {
        let cause = if now > self.not_after {
            format!("the certificate expired at {}", self.not_after)
        } else if now < self.not_before {
            format!("the certificate is not valid before {}", self.not_before)
        } else {
            return Ok(());
        };
        Err(Error::new(&self.file, cause))
    }

    /// Whether renewal is overdue: 14 days are left or, for a short-lived one, a sixth of its life.
    pub fn is_near(&self, now: Timestamp) -> bool {
        let life = self.not_after.duration_since(self.not_before);
        now < self.not_before || self.not_after.duration_since(now) < NOTICE.min(life / 6)
    }
}

pub(crate) fn validity(certificate: &[u8]) -> Option<(Timestamp, Timestamp)> {
    let (_, certificate) = x509_parser::parse_x509_certificate(certificate).ok()?;
    // RFC 5280 4.1.2.5 writes "never" as the last second of 9999, which is past `Timestamp::MAX`.
    let at = |time: ASN1Time| Timestamp::from_second(time.timestamp()).unwrap_or(Timestamp::MAX);
    let validity = certificate.validity();
    Some((at(validity.not_before), at(validity.not_after)))
}
