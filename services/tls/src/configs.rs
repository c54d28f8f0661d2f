//! What rustls needs, made from one set of files.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::server::WebPkiClientVerifier;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, ServerConfig};

use crate::files::{Files, Pem};
use crate::verifier::Verifier;
use crate::{Error, Expiry, Settings};

pub(crate) struct Configs {
    pub server: Option<Arc<ServerConfig>>,
    pub client: Arc<ClientConfig>,
    pub expiry: Option<Expiry>,
}

impl Configs {
    pub fn new(files: &Files, settings: &Settings) -> Result<Self, Error> {
        let provider = Arc::new(aws_lc_rs::default_provider());
        let verifier = Verifier::new(files.ca.as_ref(), settings.names, &provider)?;
        let client = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(unsupported)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let Some((certificate, key)) = &files.identity else {
            return Ok(Self {
                server: None,
                client: Arc::new(client.with_no_client_auth()),
                expiry: None,
            });
        };
        let expiry = Expiry::of(certificate)?;
        let own = Arc::new(SingleCertAndKey::from(pair(certificate, key, &provider)?));

        let clients = match files.client_ca.as_ref().zip(settings.clients.as_ref()) {
            None => WebPkiClientVerifier::no_client_auth(),
            Some((ca, clients)) => {
                let roots = Arc::new(ca.roots()?);
                let builder = WebPkiClientVerifier::builder_with_provider(roots, provider.clone());
                let builder = match clients.required {
                    true => builder,
                    false => builder.allow_unauthenticated(),
                };
                builder.build().map_err(|error| ca.error(error))?
            }
        };
        let mut server = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(unsupported)?
            .with_client_cert_verifier(clients)
            .with_cert_resolver(own.clone());
        server.alpn_protocols.clone_from(&settings.alpn);
        Ok(Self {
            server: Some(Arc::new(server)),
            client: Arc::new(client.with_client_cert_resolver(own)),
            expiry: Some(expiry),
        })
    }
}

fn pair(certificate: &Pem, key: &Pem, provider: &CryptoProvider) -> Result<CertifiedKey, Error> {
    let signer = provider.key_provider.load_private_key(key.key()?);
    let signer = signer
        .map_err(|_| key.error("the key is none of RSA (2048 bits or more), ECDSA and Ed25519"))?;
    let pair = CertifiedKey::new(certificate.certificates()?, signer);
    match pair.keys_match() {
        Ok(()) => Ok(pair),
        Err(rustls::Error::InconsistentKeys(_)) => Err(key.error(format!(
            "this is not the key of the first certificate in {}",
            certificate.path.display()
        ))),
        Err(error) => Err(certificate.error(format!("it must be X.509 version 3: {error}"))),
    }
}

fn unsupported(error: rustls::Error) -> Error {
    Error::new(Path::new("aws-lc-rs"), error)
}
