//! Cookies, and telling the console's requests from those that another site provokes.

use std::time::Duration;

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use cookie::{Cookie, SameSite};
use mayday_problem::Problem;

use crate::{PublicUrl, Settings, secret};

/// The session cookie's name. Under HTTPS, `__Host-` comes before it.
pub const COOKIE: &str = "mayday_session";

#[derive(Clone, Copy)]
pub struct Jar(&'static str, SameSite);

pub const SESSION: Jar = Jar(COOKIE, SameSite::Strict);
/// Lax, as it must come along when the provider sends the browser back.
pub const OIDC_FLOW: Jar = Jar("mayday_oidc", SameSite::Lax);

pub struct Browser {
    https: bool,
    public_url: Option<PublicUrl>,
}

pub fn csrf_token(session: &str) -> String {
    secret::derive("csrf", session)
}

impl Browser {
    pub fn new(settings: &Settings) -> Self {
        Self {
            https: settings.https,
            public_url: settings.public_url.clone(),
        }
    }

    /// A browser lets no other host, and no page without TLS, set a cookie with the prefix.
    fn name(&self, Jar(name, _): Jar) -> String {
        format!("{}{name}", if self.https { "__Host-" } else { "" })
    }

    /// Another application's cookies on this host may hold any bytes.
    pub fn read(&self, jar: Jar, headers: &HeaderMap) -> Option<String> {
        let name = self.name(jar);
        let lines = headers.get_all(header::COOKIE).into_iter();
        lines
            .flat_map(|line| Cookie::split_parse(String::from_utf8_lossy(line.as_bytes())))
            .flatten()
            .find(|cookie| cookie.name() == name && !cookie.value().is_empty())
            .map(|cookie| cookie.value().to_owned())
    }

    pub fn set(&self, jar: Jar, value: &str, lasts: Duration) -> (HeaderName, String) {
        let cookie = Cookie::build((self.name(jar), value))
            .path("/")
            .http_only(true)
            .secure(self.https)
            .same_site(jar.1)
            .max_age(lasts.try_into().unwrap_or_default());
        (header::SET_COOKIE, cookie.to_string())
    }

    pub fn clear(&self, jar: Jar) -> (HeaderName, String) {
        self.set(jar, "", Duration::ZERO)
    }

    /// A request with neither header is not a browser's, so nobody's cookie rides on it.
    pub fn check_origin(&self, request: &Parts) -> Result<(), Problem> {
        let text = |name| {
            request
                .headers
                .get(name)
                .map(|value| value.to_str().unwrap_or(""))
        };
        let is_own = match (text("sec-fetch-site"), text("origin")) {
            (Some(site), _) => site == "same-origin" || site == "none",
            (None, Some(origin)) => {
                let host = text("host").or(request.uri.authority().map(|host| host.as_str()));
                let is_plain = origin.strip_prefix("http://").filter(|_| !self.https);
                let theirs = origin.strip_prefix("https://").or(is_plain);
                theirs
                    .zip(host)
                    .is_some_and(|(a, b)| a.eq_ignore_ascii_case(b))
                    || self
                        .public_url
                        .as_ref()
                        .is_some_and(|url| url.origin() == origin)
            }
            (None, None) => true,
        };
        let cause = "this request came from another site; behind a proxy, set http.public_url";
        is_own
            .then_some(())
            .ok_or_else(|| Problem::new(StatusCode::FORBIDDEN, cause))
    }

    /// For a request that changes something, and has only the cookie to show.
    pub fn check_intent(&self, request: &Parts) -> Result<(), Problem> {
        self.check_origin(request)?;
        let expected = self
            .read(SESSION, &request.headers)
            .map(|own| csrf_token(&own));
        match (request.headers.get("x-csrf-token"), expected) {
            (Some(sent), Some(expected)) if secret::same(sent, &expected) => Ok(()),
            _ => Err(Problem::new(
                StatusCode::FORBIDDEN,
                "send this sign-in's `csrf`, as the header X-CSRF-Token",
            )),
        }
    }
}
