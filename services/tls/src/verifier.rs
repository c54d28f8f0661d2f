//! Verifies a server: its chain as rustls does, and its name by the protocol's own rule.

use std::sync::LazyLock;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use crate::Names;
use crate::expiry::validity;
use crate::files::Pem;

/// Read when first needed, which on many nodes is never.
static SYSTEM_ROOTS: LazyLock<RootCertStore> = LazyLock::new(|| {
    let found = rustls_native_certs::load_native_certs();
    for error in found.errors {
        tracing::warn!(%error, "cannot read some of the system's root certificates");
    }
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(found.certs);
    roots
});

#[derive(Debug)]
pub(crate) struct Verifier {
    roots: Option<RootCertStore>,
    /// The CA file's certificates. A server may show one of these as its own.
    pinned: Vec<CertificateDer<'static>>,
    names: Names,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub fn new(
        ca: Option<&Pem>,
        names: Names,
        provider: &CryptoProvider,
    ) -> Result<Self, crate::Error> {
        Ok(Self {
            roots: ca.map(Pem::roots).transpose()?,
            pinned: ca.map(Pem::certificates).transpose()?.unwrap_or_default(),
            names,
            algorithms: provider.signature_verification_algorithms,
        })
    }

    fn is_pinned(&self, certificate: &CertificateDer, now: UnixTime) -> bool {
        let now = now.as_secs().cast_signed();
        self.pinned.contains(certificate)
            && validity(certificate)
                .is_some_and(|(from, to)| (from.as_second()..=to.as_second()).contains(&now))
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if !self.is_pinned(certificate, now) {
            verify_server_cert_signed_by_trust_anchor(
                &ParsedCertificate::try_from(certificate)?,
                self.roots.as_ref().unwrap_or_else(|| &SYSTEM_ROOTS),
                intermediates,
                now,
                self.algorithms.all,
            )?;
        }
        match self.names.admit(certificate, &name.to_str()) {
            true => Ok(ServerCertVerified::assertion()),
            false => Err(CertificateError::NotValidForName.into()),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
