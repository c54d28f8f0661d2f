//! LoST's HTTP binding (RFC 5222 14).

use std::time::Duration;

use mayday_routing::lost::{Lookup, MAX_RESPONSE_BYTES, MEDIA_TYPE, Mapping, Server, Step};

use crate::clock;
use crate::config::Config;
use crate::error::{Context, Result};

pub struct Client {
    pub servers: Vec<Server>,
    timeout: Duration,
    http: reqwest::Client,
}

impl Client {
    /// A position goes to the configured servers and nowhere else: no proxy, and no HTTP redirect.
    pub fn new(config: &Config) -> Result<Self> {
        let builder = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none());
        let http = builder.build().at(config.key("routing.lost"))?;
        Ok(Self {
            servers: config.routing.lost.clone(),
            timeout: config.routing.lost_timeout,
            http,
        })
    }

    pub async fn find(&self, mut lookup: Lookup) -> std::result::Result<Mapping, String> {
        let follow = async {
            loop {
                let response = self.post(lookup.request()).await.map_err(describe)?;
                match lookup.handle(&response, clock::now()) {
                    Step::Found(mapping) => return Ok(mapping),
                    Step::Redirected => {}
                    Step::Failed(error) => return Err(error.to_string()),
                }
            }
        };
        let in_time = tokio::time::timeout(self.timeout, follow).await;
        in_time.unwrap_or_else(|_| Err(format!("no answer came within {:?}", self.timeout)))
    }

    async fn post(&self, (url, body): (String, String)) -> reqwest::Result<Vec<u8>> {
        let request = self
            .http
            .post(url)
            .header("Content-Type", MEDIA_TYPE)
            .header("Cache-Control", "no-cache");
        let mut response = request.body(body).send().await?.error_for_status()?;
        let mut bytes = Vec::new();
        while bytes.len() <= MAX_RESPONSE_BYTES
            && let Some(chunk) = response.chunk().await?
        {
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }
}

/// Without the URL, which may hold a credential.
fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
        error.source()
    });
    format!("the request failed: {}", causes.last().unwrap_or(&error))
}
