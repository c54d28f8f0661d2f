//! Against ffmpeg's SRTP and OpenSSL's DTLS.

use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use mayday_srtp::{Identity, Key, Keying, Opener, Protocol, Role, Sealer, Session, Suite};

use crate::{key, rtp};

const PATIENCE: Duration = Duration::from_secs(60);

struct Peer(Child);

impl Peer {
    fn start(command: &str, folder: &Path) -> Self {
        let mut words = command.split_whitespace();
        let child = Command::new(words.next().unwrap())
            .args(words)
            .current_dir(folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn();
        Self(child.unwrap_or_else(|error| panic!("{command}: {error}")))
    }

    fn output(mut self) -> Vec<u8> {
        let mut output = Vec::new();
        std::io::copy(&mut self.0.stdout.take().unwrap(), &mut output).unwrap();
        assert!(self.0.wait().unwrap().success());
        output
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn socket() -> (UdpSocket, SocketAddr) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket
        .set_read_timeout(Some(Duration::from_millis(20)))
        .unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

#[test]
fn ffmpegs_packets_open_and_seal_again_to_the_same_bytes_across_a_wrap() {
    for suite in [Suite::AesCm128Sha80, Suite::AesCm128Sha32] {
        let ((socket, address), key) = (socket(), key(suite, 7));
        let options = key.to_sdp().replace(" inline:", " -srtp_out_params ");
        let command = format!(
            "ffmpeg -f lavfi -i sine=r=8000:d=0.4:samples_per_frame=160 -c:a pcm_mulaw -f rtp \
             -seq 65530 -srtp_out_suite {options} srtp://{address}?rtcpport={}",
            address.port()
        );
        Peer::start(&command, Path::new(".")).output();
        let (mut sealer, mut opener) = (Sealer::new(key.clone()), Opener::new(key));
        let (mut buffer, mut media, mut reports) = ([0; 2048], 0, 0);
        while let Ok(size) = socket.recv(&mut buffer) {
            let opened = opener.open(&buffer[..size], Instant::now());
            if Protocol::of(&buffer) == Protocol::Rtp {
                assert_eq!(sealer.seal(&opened.unwrap()).unwrap(), buffer[..size]);
                media += 1;
            } else {
                reports += usize::from(opened.is_ok());
            }
        }
        assert_eq!(media, 20);
        // With the short tag ffmpeg shortens SRTCP's too, against RFC 4568 6.2.2.
        assert!(reports > 0 || suite == Suite::AesCm128Sha32);
    }
}

#[test]
fn a_handshake_with_openssl_gives_the_same_keys_in_either_role() {
    let folder = tempfile::tempdir().unwrap();
    let openssl = |command: &str| Peer::start(&format!("openssl {command}"), folder.path());
    for (name, kind) in [
        ("ec", "ec -pkeyopt ec_paramgen_curve:P-256"),
        ("rsa", "rsa:2048"),
    ] {
        let files = format!("-keyout {name}.key -out {name}.pem");
        openssl(&format!(
            "req -x509 -newkey {kind} -nodes -subj /CN=peer {files}"
        ))
        .output();
    }
    let identity = Arc::new(Identity::generate().unwrap());
    let cases = [
        (
            Role::Server,
            "256",
            "SRTP_AES128_CM_SHA1_80",
            Suite::AesCm128Sha80,
            (16, 14),
        ),
        (
            Role::Client,
            "1",
            "SRTP_AES128_CM_SHA1_80",
            Suite::AesCm128Sha80,
            (16, 14),
        ),
        (
            Role::Server,
            "512",
            "SRTP_AEAD_AES_256_GCM",
            Suite::Gcm256,
            (32, 12),
        ),
        (
            Role::Client,
            "256",
            "SRTP_AEAD_AES_128_GCM",
            Suite::Gcm128,
            (16, 12),
        ),
    ];
    let with_each_key = cases
        .into_iter()
        .flat_map(|case| [("ec", case), ("rsa", case)]);
    for (name, (role, hash, profile, suite, lengths)) in with_each_key {
        let printed = openssl(&format!(
            "x509 -in {name}.pem -noout -fingerprint -sha{hash}"
        ))
        .output();
        let digest = str::from_utf8(&printed).unwrap().split_once('=').unwrap().1;
        let ((socket, ours), (_, theirs)) = (socket(), socket());
        let end = match role {
            Role::Server => format!("s_client -connect {ours} -bind {theirs}"),
            Role::Client => format!("s_server -accept {theirs} -Verify 1"),
        };
        let mut peer = openssl(&format!(
            "{end} -dtls1_2 -cert {name}.pem -key {name}.key -use_srtp {profile} \
             -keymatexport EXTRACTOR-dtls_srtp -keymatexportlen {}",
            2 * (lengths.0 + lengths.1)
        ));
        let (found, material) = mpsc::channel();
        let lines = BufReader::new(peer.0.stdout.take().unwrap()).lines();
        std::thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                if let Some(digits) = line.trim().strip_prefix("Keying material: ") {
                    let _ = found.send(hex::decode(digits).unwrap());
                }
            }
        });

        let keying = Keying::Dtls {
            role,
            theirs: vec![format!("sha-{hash} {digest}").parse().unwrap()],
            tls_id: None,
        };
        let (mut session, mut buffer, began) = (Session::default(), [0; 4096], Instant::now());
        session.configure(&keying, Some(theirs), &identity);
        let mut send = |to, datagram: &[u8]| drop(socket.send_to(datagram, to));
        let material = loop {
            assert!(
                began.elapsed() < PATIENCE,
                "no handshake as {role:?} with {profile} and {name}"
            );
            session.wake(Instant::now(), &mut send);
            if let Ok((size, source)) = socket.recv_from(&mut buffer) {
                session.handshake(source, &buffer[..size], Instant::now(), &mut send);
            }
            if !session.awaits_keys()
                && let Ok(material) = material.try_recv()
            {
                break material;
            }
        };

        let (keys, salts) = material.split_at(2 * lengths.0);
        let key_of = |role: Role| {
            let key = keys.chunks(lengths.0).nth(role as usize).unwrap();
            let salt = salts.chunks(lengths.1).nth(role as usize).unwrap();
            Key::generate(suite, |bytes| bytes.copy_from_slice(&[key, salt].concat()))
        };
        let other = if role == Role::Client {
            Role::Server
        } else {
            Role::Client
        };
        let (plain, now) = (rtp(1), Instant::now());
        let sealed = Sealer::new(key_of(other)).seal(&plain).unwrap();
        assert_eq!(session.open(&sealed, now).unwrap(), plain);
        let sealed = session.seal(&plain).unwrap();
        assert_eq!(
            Opener::new(key_of(role)).open(&sealed, now),
            Ok(plain.clone())
        );
    }
}
