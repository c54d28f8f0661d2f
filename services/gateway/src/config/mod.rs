//! The configuration's keys and their defaults.

mod console;
#[cfg(test)]
mod documented;
mod http;
mod load;
mod media;
mod recording;
mod retention;
mod secrets;
mod sip;
mod validate;

use std::path::PathBuf;
use std::time::Duration;

use mayday_announcement::{Phrasebook, Phrasebooks};
use mayday_case::{Policy, Provider, Rules};
use mayday_routing::lost;
use serde::Deserialize;

pub use console::Tiles;
pub use http::Http;
pub use load::read_file;
pub use mayday_access::Role;
pub use media::Media;
pub use sip::{Network, Sip};

use crate::error::{Context, Result};

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// Where this was read from, for errors to name.
    #[serde(skip)]
    pub file: PathBuf,
    pub node: Node,
    pub provider: Provider,
    pub http: Http,
    pub sip: Sip,
    pub media: Media,
    pub routing: Routing,
    #[serde(default)]
    pub console: console::Console,
    #[serde(default)]
    pub policy: Policy,
    #[serde(default)]
    pub recording: recording::Recording,
    #[serde(default)]
    pub retention: mayday_privacy::Periods,
    #[serde(default)]
    pub speech: mayday_speech::Config,
    #[serde(default)]
    pub store: Store,
    #[serde(default)]
    pub telemetry: mayday_telemetry::Config,
    #[serde(default)]
    pub tokens: Vec<Token>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Node {
    pub name: String,
    pub data_dir: PathBuf,
    #[serde(default = "default_max_calls")]
    pub max_calls: usize,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Routing {
    pub directory: PathBuf,
    #[serde(default = "seconds::<15>", with = "humantime_serde")]
    pub ring_timeout: Duration,
    #[serde(default = "seconds::<2>", with = "humantime_serde")]
    pub reach_timeout: Duration,
    #[serde(default = "seconds::<1>", with = "humantime_serde")]
    pub lost_timeout: Duration,
    /// Zero turns probes off.
    #[serde(default = "seconds::<30>", with = "humantime_serde")]
    pub probe_interval: Duration,
    #[serde(default)]
    pub lost: Vec<lost::Server>,
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Store {
    pub database_url: Option<String>,
    pub redis_url: Option<String>,
    pub redis_ca_file: Option<PathBuf>,
    #[serde(with = "humantime_serde")]
    pub lease: Duration,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Token {
    pub name: String,
    pub role: Role,
    pub sha256: Digest,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Digest(pub [u8; 32]);

fn seconds<const N: u64>() -> Duration {
    Duration::from_secs(N)
}

fn default_max_calls() -> usize {
    1000
}

impl Default for Store {
    fn default() -> Self {
        Self {
            database_url: None,
            redis_url: None,
            redis_ca_file: None,
            lease: mayday_cluster::DEFAULT_LEASE,
        }
    }
}

impl TryFrom<String> for Digest {
    type Error = &'static str;

    /// The value is not quoted, as it may be the token itself.
    fn try_from(text: String) -> std::result::Result<Self, Self::Error> {
        let mut digest = [0; 32];
        hex::decode_to_slice(text.trim(), &mut digest)
            .map_err(|_| "must be the token's SHA-256, as 64 hex digits")?;
        Ok(Self(digest))
    }
}

impl Config {
    /// How an error names a key.
    pub fn key(&self, key: &str) -> String {
        format!("{}: {key}", self.file.display())
    }

    pub fn rules(&self) -> Result<Rules> {
        const MAX_PHRASEBOOK: usize = 1 << 20;
        let mut phrasebooks = Phrasebooks::default();
        for (language, path) in &self.speech.phrasebooks {
            let key = self.key(&format!("speech.phrasebooks.{language}"));
            let text = emergency_data::text::decode(&read_file(path, MAX_PHRASEBOOK).at(&key)?);
            phrasebooks.add(
                language,
                Phrasebook::parse(&text).at(path.display()).at(&key)?,
            );
        }
        Ok(Rules {
            provider: self.provider.clone(),
            policy: self.policy.clone(),
            ring_timeout: self.routing.ring_timeout,
            reach_timeout: self.routing.reach_timeout,
            phrasebooks,
        })
    }

    pub fn store_settings(&self) -> mayday_store::Settings {
        let (data_dir, node) = (self.node.data_dir.clone(), self.node.name.clone());
        mayday_store::Settings {
            data_dir,
            node,
            database_url: self.store.database_url.clone(),
        }
    }

    pub fn cluster_settings(&self) -> mayday_cluster::Settings {
        let Store {
            redis_url,
            redis_ca_file,
            lease,
            ..
        } = self.store.clone();
        mayday_cluster::Settings {
            node: self.node.name.clone(),
            redis_url,
            redis_ca_file,
            lease,
        }
    }
}
