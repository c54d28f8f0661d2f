//! PEM files, and errors that name them.

use std::fmt::Display;
use std::io::Read;
use std::path::{Path, PathBuf};

use rustls::RootCertStore;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::Settings;

/// Several times a bundle of every public root.
const MAX_FILE: usize = 4 << 20;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}: {cause}", file.display())]
pub struct Error {
    pub file: PathBuf,
    /// Quotes nothing of a key, so it may be logged.
    pub cause: String,
}

impl Error {
    pub(crate) fn new(file: &Path, cause: impl Display) -> Self {
        Self {
            file: file.to_owned(),
            cause: cause.to_string(),
        }
    }
}

#[derive(PartialEq, Eq)]
pub(crate) struct Files {
    /// The certificate and its key.
    pub identity: Option<(Pem, Pem)>,
    pub ca: Option<Pem>,
    pub client_ca: Option<Pem>,
}

#[derive(PartialEq, Eq)]
pub(crate) struct Pem {
    pub path: PathBuf,
    text: Vec<u8>,
}

impl Files {
    pub fn read(settings: &Settings) -> Result<Self, Error> {
        let identity = match &settings.identity {
            Some(own) => Some((Pem::read(&own.certificate)?, Pem::read(&own.key)?)),
            None => None,
        };
        let client_ca = settings.clients.as_ref().map(|clients| &*clients.ca);
        Ok(Self {
            identity,
            ca: settings.ca.as_deref().map(Pem::read).transpose()?,
            client_ca: client_ca.map(Pem::read).transpose()?,
        })
    }
}

impl Pem {
    fn read(path: &Path) -> Result<Self, Error> {
        let mut text = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE as u64 + 1).read_to_end(&mut text))
            .map_err(|error| Error::new(path, error))?;
        if text.len() > MAX_FILE {
            return Err(Error::new(path, "it is larger than 4 MiB"));
        }
        if text.starts_with(b"\xEF\xBB\xBF") {
            text.drain(..3);
        }
        let path = path.to_owned();
        Ok(Self { path, text })
    }

    pub fn error(&self, cause: impl Display) -> Error {
        Error::new(&self.path, cause)
    }

    /// At least one.
    pub fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, Error> {
        match CertificateDer::pem_slice_iter(&self.text).collect::<Result<Vec<_>, _>>() {
            Ok(none) if none.is_empty() => Err(self.error("it holds no certificate in PEM form")),
            Ok(certificates) => Ok(certificates),
            Err(error) => Err(self.damaged(&error)),
        }
    }

    pub fn roots(&self) -> Result<RootCertStore, Error> {
        let mut roots = RootCertStore::empty();
        for (number, certificate) in (1..).zip(self.certificates()?) {
            roots
                .add(certificate)
                .map_err(|error| self.error(format!("certificate {number}: {error}")))?;
        }
        Ok(roots)
    }

    pub fn key(&self) -> Result<PrivateKeyDer<'static>, Error> {
        let is_encrypted = String::from_utf8_lossy(&self.text).contains("ENCRYPTED");
        PrivateKeyDer::from_pem_slice(&self.text).map_err(|error| match error {
            _ if is_encrypted => self.error("the key has a passphrase, which is not supported"),
            pem::Error::NoItemsFound => self.error("it holds no private key in PEM form"),
            error => self.damaged(&error),
        })
    }

    fn damaged(&self, error: &pem::Error) -> Error {
        self.error(match error {
            pem::Error::MissingSectionEnd { .. } => "it is cut short: an END line is missing",
            _ => "it is not valid PEM",
        })
    }
}
