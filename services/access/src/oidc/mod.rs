//! OpenID Connect's authorization code flow (Core 1.0 §3.1), with PKCE (RFC 7636).
//!
//! A flow's state, nonce and verifier all derive from one secret in the browser's cookie. So no
//! node remembers anything, and any node can take the callback.

mod claims;
mod client;

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::Mutex;
use reqwest::Url;
use serde::Deserialize;

use self::claims::Claims;
use self::client::Client;
use crate::{AccessError, OidcSettings, Role, Settings, secret};

const DISCOVERY_LASTS: Duration = Duration::from_secs(60);

/// Why a sign-in failed. The text is for the operator, and holds no code, token or claim's value.
#[derive(Debug, PartialEq, Eq)]
pub enum Failure {
    Unreachable(String),
    Invalid(String),
    Denied,
    Expired,
    NoRole,
    Disabled,
    Unavailable,
}

impl Failure {
    /// As the console is told.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Unreachable(_) => "provider-unreachable",
            Self::Invalid(_) => "invalid",
            Self::Denied => "denied",
            Self::Expired => "expired",
            Self::NoRole => "no-role",
            Self::Disabled => "disabled",
            Self::Unavailable => "unavailable",
        }
    }
}

fn invalid(cause: impl Into<String>) -> Failure {
    Failure::Invalid(cause.into())
}

/// Whom the provider vouches for.
pub struct Person {
    /// A digest of the issuer and the subject, which alone are stable (Core §5.7).
    pub subject: String,
    pub name: String,
    pub roles: Vec<Role>,
}

/// What the provider sends the browser back with.
#[derive(Default, Deserialize)]
pub struct Callback {
    code: Option<String>,
    state: Option<String>,
    iss: Option<String>,
    error: Option<String>,
}

/// Discovery 1.0 §3.
#[derive(Deserialize)]
struct Metadata {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    jwks_uri: String,
    userinfo_endpoint: Option<String>,
    #[serde(default)]
    token_endpoint_auth_methods_supported: Vec<String>,
}

#[derive(Deserialize)]
struct Tokens {
    id_token: String,
    access_token: Option<String>,
}

pub struct Provider {
    settings: OidcSettings,
    redirect_uri: String,
    client: Client,
    discovered: Mutex<Option<(Instant, Arc<Metadata>)>>,
}

impl Settings {
    /// Finds what would stop a node from starting, without asking the provider.
    pub fn check(&self) -> Result<(), AccessError> {
        Provider::new(self).map(drop)
    }

    /// Whether the provider, if there is one, answers as it should.
    pub async fn try_provider(&self) -> Result<(), AccessError> {
        let Some(provider) = Provider::new(self)? else {
            return Ok(());
        };
        match provider.discover().await {
            Err(Failure::Unreachable(cause) | Failure::Invalid(cause)) => {
                Err(AccessError::Invalid(format!("http.oidc.issuer: {cause}")))
            }
            _ => Ok(()),
        }
    }
}

impl Provider {
    pub fn new(all: &Settings) -> Result<Option<Self>, AccessError> {
        let Some(settings) = all.oidc.clone() else {
            return Ok(None);
        };
        let bad = |key: &str, cause: &str| AccessError::Invalid(format!("http.{key}: {cause}"));
        let public_url = all.public_url.as_ref().ok_or_else(|| {
            bad(
                "public_url",
                "must be set, for the provider to send browsers back to",
            )
        })?;
        client::endpoint(&settings.issuer).map_err(|cause| bad("oidc.issuer", cause))?;
        if settings.client_id.is_empty() {
            return Err(bad("oidc.client_id", "must not be empty"));
        }
        if settings.roles.values().all(Vec::is_empty)
            || !settings
                .roles
                .keys()
                .all(|role| Role::OF_USERS.contains(role))
        {
            let cause = "must list the claim's values for advisor, supervisor or admin";
            return Err(bad("oidc.roles", cause));
        }
        Ok(Some(Self {
            redirect_uri: format!("{}/api/v1/session/oidc/callback", public_url.origin()),
            client: Client::new(settings.ca_file.as_deref())
                .map_err(|cause| bad("oidc.ca_file", &cause))?,
            discovered: Mutex::default(),
            settings,
        }))
    }

    pub fn name(&self) -> &str {
        self.settings.name.as_deref().unwrap_or("single sign-on")
    }

    /// Where to send a browser whose cookie holds `flow`.
    pub async fn begin(&self, flow: &str) -> Result<Url, Failure> {
        let metadata = self.discover().await?;
        let scopes = self.settings.scopes.as_ref();
        let scopes = scopes.map_or("profile email".into(), |scopes| scopes.join(" "));
        let scopes = scopes.split_whitespace().filter(|scope| *scope != "openid");
        let scopes: Vec<_> = std::iter::once("openid").chain(scopes).collect();
        let mut url = client::endpoint(&metadata.authorization_endpoint)
            .map_err(|cause| invalid(format!("its authorization endpoint {cause}")))?;
        url.query_pairs_mut()
            .append_pair("response_type", "code")
            .append_pair("client_id", &self.settings.client_id)
            .append_pair("redirect_uri", &self.redirect_uri)
            .append_pair("scope", &scopes.join(" "))
            .append_pair("state", &secret::derive("state", flow))
            .append_pair("nonce", &secret::derive("nonce", flow))
            .append_pair(
                "code_challenge",
                &secret::challenge(&secret::derive("pkce", flow)),
            )
            .append_pair("code_challenge_method", "S256");
        Ok(url)
    }

    pub async fn finish(&self, flow: &str, callback: Callback) -> Result<Person, Failure> {
        let state = callback.state.unwrap_or_default();
        match callback.error.as_deref() {
            Some("access_denied") => return Err(Failure::Denied),
            _ if !secret::same(state, secret::derive("state", flow)) => {
                return Err(Failure::Expired);
            }
            Some(error) => return Err(invalid(format!("it answered {}", client::code(error)))),
            None => {}
        }
        let metadata = self.discover().await?;
        // RFC 9207 §2.4.
        if callback.iss.is_some_and(|issuer| issuer != metadata.issuer) {
            return Err(invalid("the callback names another issuer"));
        }
        let code = callback
            .code
            .ok_or_else(|| invalid("the callback has no code"))?;
        let tokens = self.redeem(&metadata, &code, flow).await?;
        // Read for each sign-in, so that a new key works at once and a withdrawn one never does.
        let keys = self.client.get("key set", &metadata.jwks_uri, None).await?;
        let expected = claims::Expected {
            issuer: &metadata.issuer,
            client_id: &self.settings.client_id,
            nonce: &secret::derive("nonce", flow),
            now: Timestamp::now(),
        };
        let mut claims = Claims::verify(&tokens.id_token, &keys, &expected)?;
        // Some providers keep all but the subject for this endpoint (Core §5.4).
        if !claims.is_complete(&self.settings)
            && let (Some(url), Some(token)) = (&metadata.userinfo_endpoint, &tokens.access_token)
        {
            match self.client.get("userinfo endpoint", url, Some(token)).await {
                Ok(more) => claims.add(more)?,
                Err(failure) if !claims.has_roles(&self.settings) => return Err(failure),
                Err(_) => {}
            }
        }
        Ok(claims.person(&self.settings))
    }

    async fn redeem(&self, metadata: &Metadata, code: &str, flow: &str) -> Result<Tokens, Failure> {
        let (id, verifier) = (&self.settings.client_id, secret::derive("pkce", flow));
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", &verifier),
        ];
        let methods = &metadata.token_endpoint_auth_methods_supported;
        let takes = |method: &str| methods.iter().any(|offered| offered == method);
        let is_posted = takes("client_secret_post") && !takes("client_secret_basic");
        let secret = self.settings.client_secret.as_deref();
        let basic = secret
            .filter(|_| !is_posted)
            .map(|secret| (id.as_str(), secret));
        if basic.is_none() {
            form.push(("client_id", id));
            form.extend(secret.map(|secret| ("client_secret", secret)));
        }
        let url = &metadata.token_endpoint;
        self.client.post("token endpoint", url, &form, basic).await
    }

    async fn discover(&self) -> Result<Arc<Metadata>, Failure> {
        let known = self.discovered.lock().clone();
        if let Some((_, metadata)) = known.filter(|(at, _)| at.elapsed() < DISCOVERY_LASTS) {
            return Ok(metadata);
        }
        let issuer = self.settings.issuer.trim_end_matches('/');
        let url = format!("{issuer}/.well-known/openid-configuration");
        let metadata: Metadata = self.client.get("discovery document", &url, None).await?;
        // Discovery §4.3.
        if metadata.issuer.trim_end_matches('/') != issuer {
            return Err(invalid(format!("it calls itself {:?}", metadata.issuer)));
        }
        let metadata = Arc::new(metadata);
        *self.discovered.lock() = Some((Instant::now(), metadata.clone()));
        Ok(metadata)
    }
}
