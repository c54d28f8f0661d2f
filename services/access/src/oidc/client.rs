//! Requests to the provider, each with a limit on its time and its size.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use reqwest::{Certificate, RequestBuilder, Url, header, redirect};
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;
use url::{Host, form_urlencoded};

use super::{Failure, invalid};

const DEADLINE: Duration = Duration::from_secs(5);
const MAX_ANSWER: usize = 1 << 20;
const MAX_AT_ONCE: usize = 16;

pub struct Client {
    http: reqwest::Client,
    places: Semaphore,
}

pub fn endpoint(text: &str) -> Result<Url, &'static str> {
    let is_local = |url: &Url| match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    };
    let url = Url::parse(text).ok();
    url.filter(|url| url.scheme() == "https" || (url.scheme() == "http" && is_local(url)))
        .ok_or("must be an https URL, or an http one on loopback")
}

/// An OAuth error code (RFC 6749 §5.2), made fit for a log.
pub fn code(error: &str) -> String {
    let plain = error
        .chars()
        .filter(|c| c.is_ascii_lowercase() || *c == '_');
    plain.take(40).collect()
}

impl Client {
    pub fn new(ca_file: Option<&Path>) -> Result<Self, String> {
        let mut builder = reqwest::Client::builder()
            .no_proxy()
            .redirect(redirect::Policy::none());
        if let Some(path) = ca_file {
            let at = |cause: &dyn std::fmt::Display| format!("{}: {cause}", path.display());
            let pem = std::fs::read(path).map_err(|error| at(&error))?;
            let roots = Certificate::from_pem_bundle(&pem).ok();
            let roots = roots.filter(|roots| !roots.is_empty());
            builder = builder.tls_certs_only(roots.ok_or_else(|| at(&"it has no certificate"))?);
        }
        Ok(Self {
            http: builder.build().map_err(|error| root_cause(&error))?,
            places: Semaphore::new(MAX_AT_ONCE),
        })
    }

    pub async fn get<T: DeserializeOwned>(
        &self,
        what: &str,
        url: &str,
        token: Option<&str>,
    ) -> Result<T, Failure> {
        self.send(what, url, |url| match token {
            Some(token) => self.http.get(url).bearer_auth(token),
            None => self.http.get(url),
        })
        .await
    }

    pub async fn post<T: DeserializeOwned>(
        &self,
        what: &str,
        url: &str,
        form: &[(&str, &str)],
        basic: Option<(&str, &str)>,
    ) -> Result<T, Failure> {
        // RFC 6749 §2.3.1.
        let encode =
            |text: &str| String::from_iter(form_urlencoded::byte_serialize(text.as_bytes()));
        self.send(what, url, |url| {
            let request = self.http.post(url).form(form);
            match basic {
                Some((id, secret)) => request.basic_auth(encode(id), Some(encode(secret))),
                None => request,
            }
        })
        .await
    }

    async fn send<T: DeserializeOwned>(
        &self,
        what: &str,
        url: &str,
        request: impl FnOnce(Url) -> RequestBuilder,
    ) -> Result<T, Failure> {
        let url = endpoint(url).map_err(|cause| invalid(format!("its {what} {cause}")))?;
        let away = |cause: String| Failure::Unreachable(format!("its {what}: {cause}"));
        let broken = |error: reqwest::Error| away(root_cause(&error.without_url()));
        let exchange = async {
            let _place = self.places.acquire().await;
            let request = request(url).header(header::ACCEPT, "application/json");
            let (mut response, mut body) = (request.send().await.map_err(broken)?, Vec::new());
            while let Some(chunk) = response.chunk().await.map_err(broken)? {
                body.extend_from_slice(&chunk);
                if body.len() > MAX_ANSWER {
                    return Err(invalid(format!("its {what} sent more than 1 MiB")));
                }
            }
            Ok((response.status(), body))
        };
        let late = |_| away(format!("no answer within {DEADLINE:?}"));
        let (status, body) = tokio::time::timeout(DEADLINE, exchange)
            .await
            .map_err(late)??;
        if status.is_server_error() {
            return Err(away(status.to_string()));
        }
        if !status.is_success() {
            let answer: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
            let error = code(answer["error"].as_str().unwrap_or_default());
            return Err(invalid(
                format!("its {what} answered {status} {error}").trim_end(),
            ));
        }
        // The parser's message might quote a token.
        serde_json::from_slice(&body).map_err(|_| {
            invalid(format!(
                "its {what} did not send what OpenID Connect requires"
            ))
        })
    }
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
