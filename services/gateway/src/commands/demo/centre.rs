//! The demo's gateway and the parties around it, in a folder that goes when the demo does.

use std::net::TcpListener;
use std::time::Duration;

use mayday_simulator::{
    Call, LOOPBACK, Phone, Psap, Reply, Service, Telematics, Vehicle, VehicleConfig,
};
use serde_json::Value;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::config::Config;
use crate::error::{Context, Error, Result};
use crate::node::{Node, Running};

const CONFIG: &str = include_str!("../../../../../examples/mayday.toml");
const DIRECTORY: &str = include_str!("../../../../../examples/psaps.geojson");
const HOTLINE: &str = "+12025550100";

pub struct Centre {
    /// Every PSAP of the example directory, on one port.
    pub psaps: Psap,
    pub phone: Phone,
    pub token: String,
    /// A vehicle maker's.
    pub telematics_token: String,
    admin_token: String,
    running: Running,
    http: reqwest::Client,
    _folder: TempDir,
}

impl Centre {
    /// With `usual_ports`, the example's ports are taken where they are free.
    pub async fn open(usual_ports: bool) -> Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix("mayday-demo-")
            .tempdir()
            .at("making a temporary folder")?;
        let psaps = Psap::bind(LOOPBACK).await.at("the simulated PSAPs")?;
        let phone = Phone::bind(LOOPBACK).await.at("the simulated phone")?;
        let directory = DIRECTORY.replace("127.0.0.1:5070", &psaps.address().to_string());
        std::fs::write(folder.path().join("psaps.geojson"), directory)
            .at(folder.path().display())?;

        let mut text = CONFIG.to_owned();
        let holders = [
            ("demo-advisor", "supervisor"),
            ("demo-maker", "telematics"),
            ("demo-admin", "admin"),
        ];
        let [token, telematics_token, admin_token] = holders.map(|(name, role)| {
            let token = hex::encode(rand::random::<[u8; 12]>());
            let digest = hex::encode(Sha256::digest(&token));
            text +=
                &format!("\n[[tokens]]\nname = '{name}'\nrole = '{role}'\nsha256 = '{digest}'\n");
            token
        });
        // The environment is not read: it could point the demo at a real database or trunk.
        let mut config = Config::parse(
            &text,
            &folder.path().join("mayday.toml"),
            std::iter::empty(),
        )?;
        for listen in config
            .sip
            .listen
            .0
            .iter_mut()
            .chain([&mut config.http.listen])
        {
            if !usual_ports
                || TcpListener::bind(*listen)
                    .and(std::net::UdpSocket::bind(*listen))
                    .is_err()
            {
                listen.set_port(0);
            }
        }
        // Time for a newcomer to take a call, and a queue that does not fill with old ones.
        config.policy.bridge_manual_after = Duration::from_secs(90);
        config.policy.callback_window = Duration::from_secs(120);
        // Nobody real is recorded but the newcomer, and that goes with the folder.
        config.recording.enabled = true;
        let running = Node::start(config).await?;
        for psap in running
            .node
            .router
            .directory()
            .psaps()
            .filter(|psap| psap.profile == mayday_routing::Profile::Voice)
        {
            psaps.set_behaviour_for(&psap.id, Reply::Legacy);
        }
        let http = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .build()
            .at("the HTTP client")?;
        Ok(Self {
            psaps,
            phone,
            token,
            telematics_token,
            admin_token,
            running,
            http,
            _folder: folder,
        })
    }

    pub fn node(&self) -> &Node {
        &self.running.node
    }

    pub fn console(&self) -> String {
        format!("http://{}/", self.running.http)
    }

    pub async fn subscribe(&self, vin: &str, record: Value) -> Result<()> {
        let request = self.http.put(format!("{}/subscribers/{vin}", self.api()));
        let response = request
            .bearer_auth(&self.admin_token)
            .json(&record)
            .send()
            .await;
        response
            .and_then(reqwest::Response::error_for_status)
            .map(drop)
            .at("a subscriber")
    }

    pub fn api(&self) -> String {
        format!("http://{}/api/v1", self.running.http)
    }

    pub fn sip_uri(&self) -> String {
        format!("sip:{}", self.running.node.settings.address)
    }

    /// An automatic crash of a car that has no NG-eCall: its maker reports it, and it rings the hotline.
    pub async fn report(&self, config: VehicleConfig) -> Result<(Telematics, Vehicle, Call)> {
        let vehicle = Vehicle::bind(LOOPBACK, config.voice_only())
            .await
            .at("a simulated vehicle")?;
        let (api, token) = (self.api(), &self.telematics_token);
        let report = Telematics::report(&api, token, config, &Service::Automatic)
            .await
            .at("a simulated maker")?;
        let call = vehicle
            .dial(Service::Number(HOTLINE.to_owned()), &self.sip_uri())
            .at("a simulated vehicle")?;
        Ok((report, vehicle, call))
    }

    /// A GET, or with a body a POST.
    pub async fn call(&self, path: &str, body: Option<Value>) -> Result<Value> {
        let url = self.api() + path;
        let request = body.map_or_else(
            || self.http.get(&url),
            |body| self.http.post(&url).body(body.to_string()),
        );
        let response = request.bearer_auth(&self.token).send().await.at(path)?;
        let status = response.status();
        let answer: Value = serde_json::from_slice(&response.bytes().await.at(path)?).at(path)?;
        if status.is_success() {
            Ok(answer)
        } else {
            Err(Error(format!("{path}: {status}: {}", answer["detail"])))
        }
    }

    pub async fn close(self) {
        self.running.node.stop().await;
    }
}
