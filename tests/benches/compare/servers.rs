//! The programs that are measured, each in a folder of its own, and what they use of the machine.

use std::fs::{self, File};
use std::net::{SocketAddr, UdpSocket};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::Duration;

use serde_json::json;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

/// The run has a network namespace to itself, so ports can be fixed.
pub const SIP: SocketAddr =
    SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 5060);
pub const PSAP_PORT: u16 = 5070;
pub const API: &str = "http://127.0.0.1:8080/api/v1";
pub const TOKEN: &str = "benchmark";
const RTPENGINE_PORT: u16 = 2223;

/// Dropping it kills its processes.
pub struct Server {
    pub folder: TempDir,
    leaders: Vec<Child>,
}

impl Server {
    pub fn new() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            leaders: Vec::new(),
        }
    }

    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        let file = self.folder.path().join(name);
        fs::write(&file, text).unwrap();
        file
    }

    pub fn run(&mut self, command: &mut Command) {
        let log = File::options()
            .create(true)
            .append(true)
            .open(self.folder.path().join("log"))
            .unwrap();
        command
            .current_dir(&self.folder)
            .process_group(0)
            .stdout(log.try_clone().unwrap())
            .stderr(log);
        self.leaders.push(
            command
                .spawn()
                .unwrap_or_else(|error| panic!("{command:?}: {error}")),
        );
    }

    /// Until something is bound to this UDP port.
    pub async fn listens_on(&self, port: u16) {
        let entry = format!(" 0100007F:{port:04X} ");
        for _ in 0..200 {
            tokio::time::sleep(Duration::from_millis(50)).await;
            if fs::read_to_string("/proc/self/net/udp")
                .unwrap()
                .contains(&entry)
            {
                return;
            }
        }
        panic!("nothing listens on port {port}");
    }

    /// The folder in /proc of each process, and the fields of its `stat` from the third on.
    fn processes(&self) -> Vec<(PathBuf, Vec<String>)> {
        let ours = |entry: std::io::Result<fs::DirEntry>| {
            let folder = entry.ok()?.path();
            let stat = fs::read_to_string(folder.join("stat")).ok()?;
            let fields: Vec<String> = stat
                .rsplit_once(") ")?
                .1
                .split(' ')
                .map(str::to_owned)
                .collect();
            self.leaders
                .iter()
                .any(|leader| leader.id().to_string() == fields[2])
                .then_some((folder, fields))
        };
        fs::read_dir("/proc").unwrap().filter_map(ours).collect()
    }

    /// User and system time so far, in milliseconds, with that of threads that have ended.
    pub fn cpu(&self) -> f64 {
        let ticks = |(_, fields): &(_, Vec<String>)| {
            fields[11..13]
                .iter()
                .map(|it| it.parse::<f64>().unwrap())
                .sum::<f64>()
        };
        self.processes().iter().map(ticks).sum::<f64>() * 10.0
    }

    /// The proportional set size, in KiB.
    pub fn memory(&self) -> f64 {
        let size = |(folder, _): &(PathBuf, _)| {
            let sizes = fs::read_to_string(folder.join("smaps_rollup")).unwrap();
            sizes
                .split_once("\nPss:")
                .unwrap()
                .1
                .split_whitespace()
                .next()
                .unwrap()
                .parse::<f64>()
                .unwrap()
        };
        self.processes().iter().map(size).sum()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        for leader in &mut self.leaders {
            let _ = Command::new("sh")
                .args(["-c", &format!("kill -s KILL -- -{}", leader.id())])
                .status();
            let _ = leader.wait();
        }
        // A leader's children may outlive it by a moment, and hold its port.
        for _ in 0..100 {
            if UdpSocket::bind(SIP).is_err() {
                std::thread::sleep(Duration::from_millis(20));
            }
        }
        if std::thread::panicking() {
            let log = fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
            log.lines()
                .rev()
                .take(20)
                .for_each(|line| eprintln!("{line}"));
        }
    }
}

/// One node with every default. With `stores`, a second stands by, and both are counted.
pub async fn mayday(stores: Option<(String, String)>) -> Server {
    gateway(stores, None).await
}

pub async fn mayday_limited_to(max_calls: Option<usize>) -> Server {
    gateway(None, max_calls).await
}

async fn gateway(stores: Option<(String, String)>, max_calls: Option<usize>) -> Server {
    let mut server = Server::new();
    let psap = json!({"id": "denver", "name": "Example Dispatch", "uri": format!("sip:psap@127.0.0.1:{PSAP_PORT}"), "profile": "ng-acn", "default": true});
    let directory = json!({"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": null, "properties": psap}]});
    server.write("psaps.geojson", &directory.to_string());
    let digest = hex::encode(Sha256::digest(TOKEN));
    let mut config = include_str!("../../../examples/mayday.toml").to_owned();
    config +=
        &format!("\n[[tokens]]\nname = 'benchmark'\nrole = 'supervisor'\nsha256 = '{digest}'\n");
    if let Some((database, redis)) = &stores {
        config += &format!("[store]\ndatabase_url = '{database}'\nredis_url = '{redis}'\n");
    }
    let config = server.write("mayday.toml", &config);
    let serve = || {
        let mut command = Command::new(
            std::env::var_os("GATEWAY_BINARY").unwrap_or(env!("CARGO_BIN_EXE_mayday").into()),
        );
        command.args(["serve", "--config"]).arg(&config);
        command.envs(max_calls.map(|limit| ("MAYDAY_NODE__MAX_CALLS", limit.to_string())));
        command
    };
    server.run(&mut serve());
    if stores.is_some() {
        server.run(serve().envs([
            ("MAYDAY_NODE__NAME", "standby"),
            ("MAYDAY_NODE__DATA_DIR", "standby"),
            ("MAYDAY_HTTP__LISTEN", "127.0.0.1:8081"),
            ("MAYDAY_SIP__LISTEN", "127.0.0.1:5062"),
            ("MAYDAY_MEDIA__PORTS", "[10000, 19999]"),
        ]));
    }
    server.listens_on(SIP.port()).await;
    // Past its migrations, and the prompt that it prepares.
    tokio::time::sleep(Duration::from_secs(3)).await;
    server
}

/// A stateful, record-routing proxy, with rtpengine anchoring the media.
pub async fn kamailio() -> Server {
    let mut server = Server::new();
    let arguments = format!(
        "--config-file=none --foreground --log-stderr --log-level=3 --table=-1 --interface=127.0.0.1 \
         --listen-ng=127.0.0.1:{RTPENGINE_PORT} --port-min=20000 --port-max=29999 --num-threads=2 --delete-delay=0"
    );
    server.run(Command::new("rtpengine").args(arguments.split(' ')));
    server.listens_on(RTPENGINE_PORT).await;
    let script = server.write("kamailio.cfg", include_str!("kamailio.cfg"));
    // TLSF is the fastest of its allocators here.
    server.run(
        Command::new("kamailio")
            .args("-DD -E -n 2 -m 256 -M 16 -x tlsf -X tlsf -Y . -w . -f".split(' '))
            .arg(script),
    );
    server.listens_on(SIP.port()).await;
    tokio::time::sleep(Duration::from_secs(1)).await;
    server
}
