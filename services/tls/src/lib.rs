//! Certificates and keys that reload without a restart.
//!
//! A [`Tls`] makes handshakes, as a server or a client, from the last good set of PEM files.
//! A reload touches no connection that is already open.

mod configs;
mod expiry;
mod files;
mod names;
#[cfg(feature = "testing")]
pub mod testing;
mod verifier;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::Notify;
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

pub use expiry::Expiry;
pub use files::Error;
pub use names::Names;
pub use tokio_rustls::{self, rustls};

use configs::Configs;
use files::Files;

const LOOK_EVERY: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// Shown to clients, and to servers that ask.
    pub identity: Option<Identity>,
    /// Verifies servers. Without it, the system's roots do.
    pub ca: Option<PathBuf>,
    /// Without it, clients are not asked for a certificate.
    pub clients: Option<Clients>,
    /// The protocols that the server offers, best first.
    pub alpn: Vec<Vec<u8>>,
    pub names: Names,
}

#[derive(Debug, Clone)]
pub struct Identity {
    /// Our own certificate first, then the intermediates.
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Debug, Clone)]
pub struct Clients {
    pub ca: PathBuf,
    /// Otherwise a client may show none. One that it does show must be good.
    pub required: bool,
}

#[derive(Clone)]
pub struct Tls(Arc<Shared>);

struct Shared {
    settings: Settings,
    state: Mutex<State>,
    reload: Notify,
}

struct State {
    configs: Arc<Configs>,
    /// What `configs` was made from.
    files: Files,
    refused: Option<Error>,
}

impl Tls {
    /// An expired certificate loads, since some peers may still take it. See [`Tls::expiry`].
    pub fn load(settings: Settings) -> Result<Self, Error> {
        let files = Files::read(&settings)?;
        let state = Mutex::new(State {
            configs: Arc::new(Configs::new(&files, &settings)?),
            files,
            refused: None,
        });
        Ok(Self(Arc::new(Shared {
            settings,
            state,
            reload: Notify::new(),
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock()
    }

    /// Waits as long as the client does, so the caller sets a deadline.
    pub async fn accept<S>(&self, stream: S) -> io::Result<server::TlsStream<S>>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let config = self.state().configs.server.clone();
        let config = config.ok_or_else(|| io::Error::other("no certificate is configured"))?;
        TlsAcceptor::from(config).accept(stream).await
    }

    /// Fails unless the server proves `name`, which is a domain or an IP address.
    pub async fn connect<S>(&self, name: &str, stream: S) -> io::Result<client::TlsStream<S>>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let name = ServerName::try_from(name.to_owned()).map_err(io::Error::other)?;
        let config = self.state().configs.client.clone();
        TlsConnector::from(config).connect(name, stream).await
    }

    /// Whether a certificate, which a handshake has verified, is for `name`.
    pub fn is_for(&self, certificate: &[u8], name: &str) -> bool {
        self.0.settings.names.admit(certificate, name)
    }

    /// Reloads whenever the files change. Their contents are compared, so it does not matter
    /// whether they are rewritten, renamed over, or swapped behind a link as Kubernetes does.
    pub async fn watch(self) {
        loop {
            let _ = tokio::time::timeout(LOOK_EVERY, self.0.reload.notified()).await;
            let tls = self.clone();
            let _ = tokio::task::spawn_blocking(move || tls.refresh()).await;
        }
    }

    /// Makes [`Tls::watch`] look now.
    pub fn reload(&self) {
        self.0.reload.notify_one();
    }

    fn refresh(&self) {
        let refused = self.take_up_changes().err();
        let before = std::mem::replace(&mut self.state().refused, refused.clone());
        if let Some(error) = refused.filter(|error| before.as_ref() != Some(error)) {
            tracing::error!(%error, "new TLS files were refused; the old ones stay in use");
        }
    }

    fn take_up_changes(&self) -> Result<(), Error> {
        let files = Files::read(&self.0.settings)?;
        if files == self.state().files {
            return Ok(());
        }
        let configs = Arc::new(Configs::new(&files, &self.0.settings)?);
        let now = jiff::Timestamp::now();
        // A certificate that works is not given up for one that does not, or not yet.
        if self.expiry().is_some_and(|old| old.check(now).is_ok())
            && let Some(new) = &configs.expiry
        {
            new.check(now)?;
        }
        let mut state = self.state();
        (state.configs, state.files) = (configs, files);
        tracing::info!("TLS files were reloaded");
        Ok(())
    }

    /// Why the files on disk are not the ones in use.
    pub fn refused(&self) -> Option<Error> {
        self.state().refused.clone()
    }

    /// Of our own certificate, as it is in use.
    pub fn expiry(&self) -> Option<Expiry> {
        self.state().configs.expiry.clone()
    }
}
