//! A gateway's folder: its configuration and its PSAP directory.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use mayday_simulator::Psap;
use mayday_testbed::free_port;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tempfile::TempDir;
use toml::Table;

use super::Gateway;

/// Each role has one token, whose name and secret are both the role's name.
const ROLES: [&str; 4] = ["advisor", "supervisor", "admin", "telematics"];

pub struct Setup {
    folder: TempDir,
    config: Table,
    pub sip: SocketAddr,
    pub http: SocketAddr,
}

impl Setup {
    /// A node with a name and ports of its own, on SQLite, with probes off.
    pub fn new(directory: &Directory) -> Self {
        let [sip, http] = [(); 2].map(|()| SocketAddr::from((Ipv4Addr::LOCALHOST, free_port())));
        let (name, ports) = (sip.port(), media_ports());
        let mut text = format!(
            r#"
            node = {{ name = "node-{name}", data_dir = "data" }}
            provider = {{ name = "Example Assist", id = "assist.example", contact = "tel:+12025550100", languages = ["en"] }}
            http = {{ listen = "{http}" }}
            sip = {{ listen = "{sip}", trusted = ["127.0.0.1/32"] }}
            media = {{ address = "127.0.0.1", ports = {ports:?} }}
            # A loaded machine must not make a PSAP look dead.
            routing = {{ directory = "psaps.geojson", probe_interval = "0s", reach_timeout = "15s" }}
            "#
        );
        for role in ROLES {
            let digest = hex::encode(Sha256::digest(role));
            text += &format!("[[tokens]]\nname = '{role}'\nrole = '{role}'\nsha256 = '{digest}'\n");
        }
        let setup = Self {
            folder: tempfile::tempdir().unwrap(),
            config: text.parse().unwrap(),
            sip,
            http,
        };
        setup.write_directory(directory);
        setup
    }

    /// Sets keys of one section from lines of TOML: `.set("policy", "data_wait = '1s'")`.
    pub fn set(mut self, section: &str, keys: &str) -> Self {
        let section = self.config.entry(section).or_insert(Table::new().into());
        let keys: Table = keys.parse().unwrap();
        section.as_table_mut().unwrap().extend(keys);
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes the configuration, and says where.
    pub fn config_file(&self) -> PathBuf {
        let file = self.path("mayday.toml");
        std::fs::write(&file, self.config.to_string()).unwrap();
        file
    }

    pub fn write_directory(&self, directory: &Directory) {
        let collection = json!({"type": "FeatureCollection", "features": directory.features});
        std::fs::write(self.path("next.geojson"), collection.to_string()).unwrap();
        std::fs::rename(self.path("next.geojson"), self.path("psaps.geojson")).unwrap();
    }

    /// Returns once the gateway is ready.
    pub async fn start(self) -> Gateway {
        Gateway::start(self).await
    }
}

/// A range below those of `free_port`, and apart from those of the 99 gateways before.
fn media_ports() -> [u32; 2] {
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| rand::random_range(0..100).into());
    let first = 10_000 + NEXT.fetch_add(1, Ordering::Relaxed) % 100 * 100;
    [first, first + 99]
}

/// Entries that all lead to one simulated PSAP, each with its id as the URI's user.
#[derive(Clone)]
pub struct Directory {
    address: SocketAddr,
    features: Vec<Value>,
}

impl Directory {
    /// Only the default entry, whose id is `default`.
    pub fn new(psaps: &Psap) -> Self {
        let (address, features) = (psaps.address(), Vec::new());
        Self { address, features }.with("default", json!({"default": true}))
    }

    /// Adds an English `ng-ecall` entry with these properties besides, or changes the one that has
    /// this id. The property `geometry` becomes the feature's geometry.
    pub fn with(mut self, id: &str, properties: Value) -> Self {
        let is_it = |feature: &Value| feature["properties"]["id"] == id;
        if !self.features.iter().any(is_it) {
            self.features.push(json!({"type": "Feature", "geometry": null, "properties": {
                "id": id, "name": format!("Example {id}"), "uri": format!("sip:{id}@{}", self.address),
                "profile": "ng-ecall", "language": "en",
            }}));
        }
        let feature = self.features.iter_mut().find(|f| is_it(f)).unwrap();
        for (key, value) in properties.as_object().unwrap() {
            match key.as_str() {
                "geometry" => feature[key] = value.clone(),
                _ => feature["properties"][key] = value.clone(),
            }
        }
        self
    }
}
