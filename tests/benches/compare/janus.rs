//! Janus AudioBridge, with a room of three plain RTP participants for each call.

use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use crate::audio::{Leg, local_port};
use crate::servers::Server;

/// Links one of Janus's modules into the server's folder, so that it loads no other.
fn link(server: &Server, kind: &str, name: &str) {
    let installed = format!(
        "/usr/lib/{}-linux-gnu/janus/{kind}/{name}",
        std::env::consts::ARCH
    );
    let folder = server.folder.path().join(kind);
    std::fs::create_dir(&folder).unwrap();
    std::os::unix::fs::symlink(installed, folder.join(name)).unwrap();
}

fn start() -> Option<(Server, UnixDatagram)> {
    let mut server = Server::new();
    link(&server, "plugins", "libjanus_audiobridge.so");
    link(&server, "transports", "libjanus_pfunix.so");
    let folder = server.folder.path().to_owned();
    let here = folder.display();
    let config = server.write("janus.jcfg", &format!(
        "general: {{ plugins_folder = \"{here}/plugins\"; transports_folder = \"{here}/transports\"; \
         events_folder = \"{here}\"; loggers_folder = \"{here}\"; session_timeout = 0; debug_level = 3 }}\n\
         nat: {{ ice_enforce_list = \"lo\" }}"
    ));
    server.write(
        "janus.plugin.audiobridge.jcfg",
        "general: { local_ip = \"127.0.0.1\"; rtp_port_range = \"20000-29999\" }",
    );
    server.write(
        "janus.transport.pfunix.jcfg",
        &format!("general: {{ enabled = true; type = \"SOCK_DGRAM\"; path = \"{here}/api\" }}"),
    );
    server.run(
        Command::new("janus")
            .arg("-F")
            .arg(&folder)
            .arg("-C")
            .arg(config),
    );
    std::thread::sleep(Duration::from_secs(2));
    let api = UnixDatagram::bind(folder.join("client")).unwrap();
    api.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    api.connect(folder.join("api")).ok()?;
    Some((server, api))
}

fn ask(api: &UnixDatagram, mut request: Value) -> Value {
    request["transaction"] = rand::random::<u64>().to_string().into();
    api.send(request.to_string().as_bytes()).unwrap();
    let mut buffer = [0; 16_384];
    loop {
        let size = api.recv(&mut buffer).unwrap();
        let reply: Value = serde_json::from_slice(&buffer[..size]).unwrap();
        if reply["transaction"] == request["transaction"] && reply["janus"] != "ack" {
            return reply;
        }
    }
}

/// The server, its size before the calls, and their legs.
pub fn rooms(calls: usize) -> (Server, f64, Vec<Leg>) {
    // Janus 1.1 now and then loses a race with its own socket thread, and exits at once.
    let (server, api) = (0..10).find_map(|_| start()).expect("Janus starts");
    let (idle, session) = (
        server.memory(),
        ask(&api, json!({"janus": "create"}))["data"]["id"].take(),
    );
    let join = |leg: usize| {
        let attach =
            json!({"janus": "attach", "session_id": session, "plugin": "janus.plugin.audiobridge"});
        let handle = ask(&api, attach)["data"]["id"].take();
        let tell = |body| {
            ask(
                &api,
                json!({"janus": "message", "session_id": session, "handle_id": handle, "body": body}),
            )
        };
        let (room, local) = (leg / 3 + 1, local_port(leg));
        if leg.is_multiple_of(3) {
            tell(
                json!({"request": "create", "room": room, "sampling_rate": 8000, "allow_rtp_participants": true}),
            );
        }
        let rtp = json!({"ip": "127.0.0.1", "port": local, "payload_type": 8});
        let joined = tell(json!({"request": "join", "room": room, "codec": "pcma", "rtp": rtp}));
        let remote = joined["plugindata"]["data"]["rtp"]["port"]
            .as_u64()
            .unwrap_or_else(|| panic!("{joined}"));
        Leg {
            local,
            remote: remote.try_into().unwrap(),
        }
    };
    let legs = (0..3 * calls).map(join).collect();
    (server, idle, legs)
}
