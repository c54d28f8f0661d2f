//! What the operator configures.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use reqwest::Url;
use serde::Deserialize;

use crate::Role;

#[derive(Clone, Default)]
pub struct Settings {
    pub node: String,
    pub data_dir: PathBuf,
    pub tokens: Vec<ConfiguredToken>,
    pub public_url: Option<PublicUrl>,
    /// Whether browsers use HTTPS, be it to this node or to a proxy.
    pub https: bool,
    pub sign_in: SignInSettings,
    pub oidc: Option<OidcSettings>,
}

impl Settings {
    /// For the copy of the users and tokens, and audit entries that wait for the database.
    pub fn folder(&self) -> PathBuf {
        self.data_dir.join("access")
    }
}

#[derive(Clone)]
pub struct ConfiguredToken {
    pub name: String,
    pub role: Role,
    pub sha256: [u8; 32],
}

#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SignInSettings {
    /// With no request and no open console for this long, a sign-in ends.
    #[serde(with = "humantime_serde")]
    pub idle: Duration,
    #[serde(with = "humantime_serde")]
    pub lifetime: Duration,
    /// Whether local users may sign in.
    pub passwords: bool,
}

impl Default for SignInSettings {
    /// A meal break, and a twelve-hour shift that runs over.
    fn default() -> Self {
        Self {
            idle: Duration::from_hours(1),
            lifetime: Duration::from_hours(14),
            passwords: true,
        }
    }
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OidcSettings {
    pub issuer: String,
    pub client_id: String,
    pub client_secret: Option<String>,
    /// For the sign-in button.
    pub name: Option<String>,
    /// Besides `openid`.
    pub scopes: Option<Vec<String>>,
    pub name_claim: Option<String>,
    pub roles_claim: Option<String>,
    /// For each role, the claim's values that grant it.
    pub roles: BTreeMap<Role, Vec<String>>,
    pub ca_file: Option<PathBuf>,
}

/// Where browsers find the console: a scheme, a host and perhaps a port.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct PublicUrl(String);

impl PublicUrl {
    /// As a browser sends it (RFC 6454 §6.2).
    pub fn origin(&self) -> &str {
        &self.0
    }

    pub fn is_https(&self) -> bool {
        self.0.starts_with("https:")
    }
}

impl TryFrom<String> for PublicUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let url = Url::parse(&text).ok();
        url.filter(|url| matches!(url.scheme(), "http" | "https"))
            .map(|url| (url.origin().ascii_serialization(), url))
            .filter(|(origin, url)| url.as_str() == format!("{origin}/"))
            .map(|(origin, _)| Self(origin))
            .ok_or("must be a URL without a path, such as https://console.assist.example")
    }
}
