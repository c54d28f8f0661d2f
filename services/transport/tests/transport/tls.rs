//! TLS against OpenSSL, as a client and as a server.

use std::net::SocketAddr;
use std::process::Stdio;

use mayday_sip::{Headers, Hop, Transport};
use mayday_testbed::free_port;
use mayday_tls::testing::Authority;
use mayday_tls::{Clients, Identity, Settings};
use tempfile::TempDir;
use tokio::net::TcpStream;
use tokio::process::{Child, Command};

use crate::peer::{Node, Stream, binary, closed_port, edited, options, until};

struct Site {
    _folder: TempDir,
    ca: Authority,
    node: Node,
    address: SocketAddr,
    peers: Vec<Child>,
}

impl Site {
    fn new(required: bool) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let ca = Authority::new(folder.path(), "ca");
        let tls = Settings {
            identity: Some(ca.issue("node", &["node.test"])),
            ca: Some(ca.file.clone()),
            clients: Some(Clients {
                ca: ca.file.clone(),
                required,
            }),
            ..Settings::default()
        };
        let node = Node::with_tls(tls, |settings| {
            settings.trusted_names = vec!["carrier.test".into()]
        });
        let address = node.sender.settings().listen_tls[0];
        Self {
            _folder: folder,
            ca,
            node,
            address,
            peers: Vec::new(),
        }
    }

    /// What is written to the stream OpenSSL sends, and what it receives can be read there.
    fn openssl(&mut self, arguments: &str, identity: Option<Identity>) -> Stream {
        let mut command = Command::new("openssl");
        command
            .args(arguments.split(' '))
            .args(["-quiet", "-verify_return_error", "-CAfile"])
            .arg(&self.ca.file);
        if let Some(Identity { certificate, key }) = identity {
            command.arg("-cert").arg(certificate).arg("-key").arg(key);
        }
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut child = command.kill_on_drop(true).spawn().unwrap();
        let pipes = tokio::io::join(child.stdout.take().unwrap(), child.stdin.take().unwrap());
        self.peers.push(child);
        Stream::over(pipes)
    }

    fn client(&mut self, version: &str, name: Option<&str>) -> Stream {
        let arguments = format!(
            "s_client -connect {} -verify_hostname node.test {version}",
            self.address
        );
        self.openssl(&arguments, name.map(|name| self.ca.issue(name, &[name])))
    }

    /// It demands our certificate.
    async fn server(&mut self, identity: Identity) -> (Stream, SocketAddr) {
        let address = SocketAddr::from(([127, 0, 0, 1], free_port()));
        let stream = self.openssl(
            &format!("s_server -accept {address} -Verify 1"),
            Some(identity),
        );
        until(|| std::net::TcpStream::connect(address).is_ok()).await;
        (stream, address)
    }

    fn send(&self, name: &str, to: SocketAddr, id: &str) {
        let to = Hop {
            name: Some(name.into()),
            ..Hop::new(Transport::Tls, to)
        };
        self.node.send(to, id, options(id, self.address, b""));
    }
}

#[tokio::test]
async fn a_client_is_answered_on_its_connection_and_certified_only_by_a_trusted_name() {
    let mut site = Site::new(false);
    let _stalled = TcpStream::connect(site.address).await.unwrap();
    for (version, name, is_certified) in [
        ("-tls1_3", None, false),
        ("-tls1_3", Some("other.test"), false),
        ("-tls1_3", Some("carrier.test"), true),
        ("-tls1_2", Some("carrier.test"), true),
    ] {
        let (mut client, body) = (site.client(version, name), binary(40_000));
        client.write(&options("in", site.address, &body)).await;
        let (request, source) = site.node.request().await;
        assert_eq!((source.transport, &*request.body), (Transport::Tls, &*body));
        assert_eq!(
            site.node.sender.is_certified(source),
            is_certified,
            "{name:?}"
        );
        site.node
            .sender
            .send(request.reply(200, Headers::default(), source), None);
        client.expect("SIP/2.0 200 ", "in").await;
    }
}

#[tokio::test]
async fn a_client_without_a_required_certificate_or_without_tls_is_refused() {
    let mut site = Site::new(true);
    let mut client = site.client("-tls1_3", None);
    client.write(&options("anonymous", site.address, b"")).await;
    let mut plain = Stream::new(TcpStream::connect(site.address).await.unwrap());
    plain.write(&options("plain", site.address, b"")).await;
    site.node.refused("tls", 2).await;
    assert!(site.node.inbox.is_empty());
}

#[tokio::test]
async fn a_server_gets_requests_only_for_a_name_that_it_proves() {
    let mut site = Site::new(false);
    let (mut server, address) = site
        .server(site.ca.issue("psap", &["sip:psap.test", "sip:twin.test"]))
        .await;
    site.send("elsewhere.test", address, "wrong name");
    assert_eq!(site.node.reported().await, "wrong name");
    for (name, id) in [("psap.test", "1"), ("psap.test", "2"), ("twin.test", "3")] {
        site.send(name, address, id);
        server.expect("OPTIONS ", id).await;
    }
    assert_eq!(site.node.sender.connections(), 1);

    let unknown = Authority::new(site.ca.file.parent().unwrap(), "unknown");
    let (_impostor, address) = site.server(unknown.issue("impostor", &["psap.test"])).await;
    site.send("psap.test", address, "wrong authority");
    assert_eq!(site.node.reported().await, "wrong authority");
    site.node.refused("tls", 2).await;
}

#[tokio::test]
async fn a_clients_connection_is_reused_only_for_the_name_in_its_certificate() {
    let (mut site, (_held, listening)) = (Site::new(false), closed_port());
    let aliased = edited(&options("alias", listening, b""), ";rport", ";alias");
    let mut anonymous = site.client("-tls1_3", None);
    anonymous.write(&aliased).await;
    site.node.request().await;
    site.send("carrier.test", listening, "unproved");
    assert_eq!(site.node.reported().await, "unproved");

    let mut carrier = site.client("-tls1_3", Some("carrier.test"));
    carrier.write(&aliased).await;
    site.node.request().await;
    site.send("other.test", listening, "another name");
    assert_eq!(site.node.reported().await, "another name");
    site.send("carrier.test", listening, "reused");
    carrier.expect("OPTIONS ", "reused").await;
}
