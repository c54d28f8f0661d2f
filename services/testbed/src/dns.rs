//! A name server for the zone `test`, which asks no other server.

use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::free_port;

pub struct Dnsmasq {
    pub address: SocketAddr,
    child: Child,
}

impl Dnsmasq {
    /// `records` are its own options, such as `host-record=a.test,127.0.0.1`. Their TTL is a second.
    pub fn start(records: &[impl AsRef<str>]) -> Self {
        Self::start_at((Ipv4Addr::LOCALHOST, free_port()).into(), records)
    }

    pub fn start_at(address: SocketAddr, records: &[impl AsRef<str>]) -> Self {
        let path = std::env::var("PATH").unwrap_or_default() + ":/usr/sbin";
        let child = Command::new("dnsmasq")
            .env("PATH", path)
            .args([
                "--no-daemon",
                "--conf-file=/dev/null",
                "--no-resolv",
                "--no-hosts",
            ])
            .args(["--bind-interfaces", "--local=/test/", "--local-ttl=1"])
            .arg(format!("--listen-address={}", address.ip()))
            .arg(format!("--port={}", address.port()))
            .args(
                records
                    .iter()
                    .map(|record| format!("--{}", record.as_ref())),
            )
            .stderr(Stdio::null())
            .spawn()
            .expect("dnsmasq is installed");
        let (server, began) = (Self { address, child }, Instant::now());
        while TcpStream::connect(address).is_err() {
            assert!(began.elapsed().as_secs() < 30, "dnsmasq did not start");
            std::thread::sleep(Duration::from_millis(10));
        }
        server
    }
}

impl Drop for Dnsmasq {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
