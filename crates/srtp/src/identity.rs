//! The certificate that a node shows in DTLS, and the fingerprints that vouch for one (RFC 8122).

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use aws_lc_rs::digest::{self, Algorithm};
use rtc_dtls::crypto::Certificate;
use rtc_dtls::crypto_provider::providers::AwsLcRsProvider;
use rtc_dtls::crypto_provider::{RTCCryptoProvider, SignatureScheme};
use serde::{Deserialize, Serialize};

static HASHES: [(&str, &Algorithm); 5] = [
    ("sha-1", &digest::SHA1_FOR_LEGACY_USE_ONLY),
    ("sha-224", &digest::SHA224),
    ("sha-256", &digest::SHA256),
    ("sha-384", &digest::SHA384),
    ("sha-512", &digest::SHA512),
];

/// The value of `a=fingerprint`, such as `sha-256 4A:AD:…`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Fingerprint {
    hash: String,
    digest: Vec<u8>,
}

/// The text is not a fingerprint that can be checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a fingerprint is a hash from sha-1 to sha-512, then its bytes in hex with colons")]
pub struct FingerprintError;

impl Fingerprint {
    /// The SHA-256 fingerprint of a certificate in DER.
    pub fn of(certificate: &[u8]) -> Self {
        Self {
            hash: "sha-256".to_owned(),
            digest: digest::digest(&digest::SHA256, certificate).as_ref().into(),
        }
    }

    pub(crate) fn matches(&self, certificate: &[u8]) -> bool {
        HASHES.iter().any(|(name, hash)| {
            *name == self.hash && digest::digest(hash, certificate).as_ref() == self.digest
        })
    }
}

impl FromStr for Fingerprint {
    type Err = FingerprintError;

    fn from_str(text: &str) -> Result<Self, FingerprintError> {
        let (name, bytes) = text.trim().split_once(' ').ok_or(FingerprintError)?;
        let known = HASHES.iter().find(|(of, _)| of.eq_ignore_ascii_case(name));
        let (hash, algorithm) = known.ok_or(FingerprintError)?;
        let digest: Result<Vec<u8>, _> = (bytes.trim().split(':'))
            .map(|byte| u8::from_str_radix(byte, 16))
            .collect();
        match digest {
            Ok(digest) if digest.len() == algorithm.output_len() => Ok(Self {
                hash: (*hash).to_owned(),
                digest,
            }),
            _ => Err(FingerprintError),
        }
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.hash)?;
        for (place, byte) in self.digest.iter().enumerate() {
            write!(f, "{}{byte:02X}", if place == 0 { ' ' } else { ':' })?;
        }
        Ok(())
    }
}

impl From<Fingerprint> for String {
    fn from(fingerprint: Fingerprint) -> Self {
        fingerprint.to_string()
    }
}

impl TryFrom<String> for Fingerprint {
    type Error = FingerprintError;

    fn try_from(text: String) -> Result<Self, FingerprintError> {
        text.parse()
    }
}

/// A self-signed certificate with its private key. A node makes one, and uses it for every call.
pub struct Identity {
    pub(crate) provider: Arc<dyn RTCCryptoProvider>,
    pub(crate) certificate: Certificate,
    der: dimpl::DtlsCertificate,
    fingerprint: Fingerprint,
}

/// No certificate could be made.
#[derive(Debug, thiserror::Error)]
#[error("cannot make a DTLS certificate: {0}")]
pub struct IdentityError(String);

impl Identity {
    /// Makes a new ECDSA P-256 key and its certificate.
    pub fn generate() -> Result<Self, IdentityError> {
        let provider = Arc::new(AwsLcRsProvider::new());
        let der = dimpl::certificate::generate_self_signed_certificate()
            .map_err(|error| IdentityError(error.to_string()))?;
        let key = (provider.crypto())
            .import_signing_key(SignatureScheme::EcdsaP256Sha256, &der.private_key)
            .map_err(|error| IdentityError(error.to_string()))?;
        Ok(Self {
            fingerprint: Fingerprint::of(&der.certificate),
            provider,
            certificate: Certificate::from_signing_key(vec![der.certificate.clone().into()], key),
            der,
        })
    }

    /// What SDP says of the certificate.
    pub fn fingerprint(&self) -> &Fingerprint {
        &self.fingerprint
    }

    /// The certificate and its private key, in DER.
    pub fn to_der(&self) -> (Vec<u8>, Vec<u8>) {
        let both = self.der.clone();
        (both.certificate, both.private_key)
    }
}
