//! The `[telemetry]` section.

use std::collections::HashMap;
use std::time::Duration;

use serde::Deserialize;
use url::Url;

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub otlp_endpoint: Option<Endpoint>,
    pub otlp_headers: HashMap<String, String>,
    /// Between pushes of metrics.
    #[serde(with = "humantime_serde")]
    pub otlp_interval: Duration,
    pub log_format: LogFormat,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            otlp_endpoint: None,
            otlp_headers: HashMap::new(),
            otlp_interval: Duration::from_secs(15),
            log_format: LogFormat::default(),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

/// The base URL of a collector's OTLP/HTTP receiver.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Endpoint(Url);

impl TryFrom<String> for Endpoint {
    type Error = &'static str;

    /// The value is not quoted, as it may hold a password.
    fn try_from(text: String) -> Result<Self, Self::Error> {
        Url::parse(&text)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .map(Self)
            .ok_or("must be the http:// or https:// URL of an OTLP/HTTP receiver, such as http://127.0.0.1:4318")
    }
}

impl Endpoint {
    pub(crate) fn of(&self, signal: &str) -> String {
        let mut url = self.0.clone();
        url.set_path(&format!("{}/v1/{signal}", url.path().trim_end_matches('/')));
        url.into()
    }
}
