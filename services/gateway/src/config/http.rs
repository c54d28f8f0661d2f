//! The keys under `[http]`: the listener, HTTPS and signing in.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use mayday_access::{ConfiguredToken, OidcSettings, PublicUrl, SignInSettings};
use serde::Deserialize;

use super::{Config, Network};
use crate::error::{Context, Result};

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Http {
    pub listen: SocketAddr,
    pub public_url: Option<PublicUrl>,
    /// Whose X-Forwarded-For is believed.
    #[serde(default)]
    trusted_proxies: Vec<Network>,
    tls: Option<Tls>,
    #[serde(default)]
    sign_in: SignInSettings,
    pub oidc: Option<OidcSettings>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Tls {
    certificate: PathBuf,
    key: PathBuf,
}

impl Http {
    /// Whether browsers use HTTPS, be it to this node or to a proxy.
    pub fn is_https(&self) -> bool {
        self.tls.is_some() || self.public_url.as_ref().is_some_and(PublicUrl::is_https)
    }

    pub fn is_proxy(&self, address: IpAddr) -> bool {
        let mut proxies = self.trusted_proxies.iter();
        proxies.any(|network| network.0.contains(&address.to_canonical()))
    }

    pub fn tls_settings(&self) -> Option<mayday_tls::Settings> {
        let Tls { certificate, key } = self.tls.clone()?;
        Some(mayday_tls::Settings {
            identity: Some(mayday_tls::Identity { certificate, key }),
            // gRPC clients insist on h2.
            alpn: vec![b"h2".to_vec(), b"http/1.1".to_vec()],
            ..mayday_tls::Settings::default()
        })
    }

    pub(super) fn resolve_paths(&mut self, folder: &Path) {
        let own = self.tls.iter_mut();
        let own = own.flat_map(|tls| [&mut tls.certificate, &mut tls.key]);
        for path in own.chain(self.oidc.iter_mut().flat_map(|oidc| &mut oidc.ca_file)) {
            *path = folder.join(&path);
        }
    }
}

impl Config {
    pub fn access_settings(&self) -> mayday_access::Settings {
        let tokens = self.tokens.iter().map(|token| ConfiguredToken {
            name: token.name.clone(),
            role: token.role,
            sha256: token.sha256.0,
        });
        mayday_access::Settings {
            node: self.node.name.clone(),
            data_dir: self.node.data_dir.clone(),
            tokens: tokens.collect(),
            public_url: self.http.public_url.clone(),
            https: self.http.is_https(),
            sign_in: self.http.sign_in,
            oidc: self.http.oidc.clone(),
        }
    }

    pub(super) fn validate_http(&self) -> Result<()> {
        let require = |holds: bool, key: &str, cause: &str| {
            holds.then_some(()).ok_or(cause).at(self.key(key))
        };
        let (http, sign_in) = (&self.http, self.http.sign_in);
        for (key, limit) in [
            ("http.sign_in.idle", sign_in.idle),
            ("http.sign_in.lifetime", sign_in.lifetime),
        ] {
            let sensible = Duration::from_secs(1)..=Duration::from_hours(30 * 24);
            require(
                sensible.contains(&limit),
                key,
                "must be from 1 s to 30 days",
            )?;
        }
        require(
            http.tls.is_none() || http.public_url.as_ref().is_none_or(PublicUrl::is_https),
            "http.public_url",
            "must begin with https://, since http.tls is set",
        )?;
        require(
            sign_in.passwords || http.oidc.is_some(),
            "http.sign_in.passwords",
            "can be false only with http.oidc, or nobody could sign in",
        )?;
        self.access_settings().check().at(self.file.display())
    }
}
