//! The DTLS 1.2 handshakes that key one port (RFC 5763, RFC 5764).

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dimpl::{Config, Dtls, Output, SrtpProfile};

use crate::{Fingerprint, Identity, Key, Role, Suite};

/// Shorter than RFC 6347's second, since nobody hears anything until the handshake is done.
const FIRST_RETRY: Duration = Duration::from_millis(200);
/// How long a handshake under way is safe from a stranger's hello, and the pause after a failure.
const PATIENCE: Duration = Duration::from_secs(2);

/// Ours and theirs.
pub(crate) type Keys = (Key, Key);

pub(crate) struct Association {
    identity: Arc<Identity>,
    role: Role,
    fingerprints: Vec<Fingerprint>,
    signalled: Option<SocketAddr>,
    handshake: Option<Handshake>,
    began: Option<Instant>,
    is_keyed: bool,
}

struct Handshake {
    dtls: Dtls,
    peer: SocketAddr,
    /// The random of the hello that began it, which tells a repeat from a new handshake.
    hello: Option<[u8; 32]>,
    due: Option<Instant>,
    is_vouched_for: bool,
}

impl Association {
    pub fn new(
        identity: Arc<Identity>,
        role: Role,
        fingerprints: Vec<Fingerprint>,
        signalled: Option<SocketAddr>,
    ) -> Self {
        Self {
            identity,
            role,
            fingerprints,
            signalled,
            handshake: None,
            began: None,
            is_keyed: false,
        }
    }

    pub fn receive(
        &mut self,
        source: SocketAddr,
        datagram: &[u8],
        now: Instant,
        send: &mut dyn FnMut(SocketAddr, &[u8]),
    ) -> Option<Keys> {
        let hello = client_random(datagram);
        if self.role == Role::Server && hello.is_some() && self.gives_way(source, hello, now) {
            self.begin(source, hello, now);
        }
        // A server may answer from another address than the one that it is sent to.
        let is_its = |handshake: &&mut Handshake| {
            handshake.peer == source || self.role == Role::Client && !self.is_keyed
        };
        let handshake = self.handshake.as_mut().filter(is_its)?;
        let result = handshake.dtls.handle_packet(datagram);
        self.drain(result.is_ok(), now, send)
    }

    /// Begins a client's handshake, and repeats what has not been answered.
    pub fn wake(&mut self, now: Instant, send: &mut dyn FnMut(SocketAddr, &[u8])) -> Option<Keys> {
        if let (Role::Client, None, Some(peer)) = (self.role, &self.handshake, self.signalled)
            && !self.is_keyed
            && self.is_stale(now)
        {
            self.begin(peer, None, now);
        }
        let is_due = |handshake: &&mut Handshake| handshake.due.is_none_or(|at| at <= now);
        let handshake = self.handshake.as_mut().filter(is_due)?;
        let result = handshake.dtls.handle_timeout(now);
        self.drain(result.is_ok(), now, send)
    }

    fn is_stale(&self, now: Instant) -> bool {
        self.began.is_none_or(|at| at + PATIENCE <= now)
    }

    fn gives_way(&self, source: SocketAddr, hello: Option<[u8; 32]>, now: Instant) -> bool {
        self.handshake.as_ref().is_none_or(|current| {
            let is_known = source == current.peer || Some(source) == self.signalled;
            current.hello != hello && (is_known || self.is_stale(now))
        })
    }

    fn begin(&mut self, peer: SocketAddr, hello: Option<[u8; 32]>, now: Instant) {
        self.began = Some(now);
        let config = Config::builder().flight_start_rto(FIRST_RETRY).build();
        self.handshake = config.ok().and_then(|config| {
            let mut dtls = Dtls::new_12(Arc::new(config), self.identity.certificate.clone(), now);
            dtls.set_active(self.role == Role::Client);
            // The library takes no packet before it has been told the time.
            dtls.handle_timeout(now).ok()?;
            Some(Handshake {
                dtls,
                peer,
                hello,
                due: None,
                is_vouched_for: false,
            })
        });
    }

    /// A handshake that fails is dropped, and leaves the way open for the next.
    fn drain(
        &mut self,
        is_sound: bool,
        now: Instant,
        send: &mut dyn FnMut(SocketAddr, &[u8]),
    ) -> Option<Keys> {
        let mut handshake = self.handshake.take().filter(|_| is_sound)?;
        let (mut buffer, mut keys) = (vec![0; 2048], None);
        loop {
            match handshake.dtls.poll_output(&mut buffer) {
                Output::Packet(packet) => send(handshake.peer, packet),
                Output::BufferTooSmall { needed } => buffer.resize(needed, 0),
                Output::PeerCert(certificate) => {
                    let matches = |known: &Fingerprint| known.matches(certificate);
                    handshake.is_vouched_for = self.fingerprints.iter().any(matches);
                    if !handshake.is_vouched_for {
                        return None;
                    }
                }
                Output::KeyingMaterial(material, profile) => {
                    keys = split(&material, profile, self.role);
                }
                Output::Timeout(at) => {
                    // Often enough that the library knows the time when the next flight leaves.
                    handshake.due = Some(at.min(now + FIRST_RETRY / 4));
                    break;
                }
                _ => {}
            }
        }
        let keys = keys.filter(|_| handshake.is_vouched_for);
        self.is_keyed |= keys.is_some();
        self.handshake = Some(handshake);
        keys
    }
}

/// The random in the first fragment of a ClientHello (RFC 6347 4.1 and 4.2.2).
pub(crate) fn client_random(datagram: &[u8]) -> Option<[u8; 32]> {
    let (record, message) = datagram.split_at_checked(13)?;
    match (record, message) {
        ([22, _, _, 0, 0, ..], [1, _, _, _, _, _, 0, 0, 0, _, _, _, _, _, rest @ ..]) => {
            rest.first_chunk().copied()
        }
        _ => None,
    }
}

/// Both keys come first, then both salts, the client's before the server's (RFC 5764 4.2).
fn split(material: &[u8], profile: SrtpProfile, role: Role) -> Option<Keys> {
    let suite = match profile {
        SrtpProfile::AES128_CM_SHA1_80 => Suite::AesCm128Sha80,
        SrtpProfile::AEAD_AES_128_GCM => Suite::Gcm128,
        SrtpProfile::AEAD_AES_256_GCM => Suite::Gcm256,
        _ => return None,
    };
    let (key, salt) = suite.lengths();
    let (keys, salts) = material.split_at_checked(2 * key)?;
    let mut both = (keys.chunks_exact(key).zip(salts.chunks_exact(salt)))
        .map(|(key, salt)| Key::generate(suite, |to| to.copy_from_slice(&[key, salt].concat())));
    let (client, server) = (both.next()?, both.next()?);
    Some(match role {
        Role::Client => (client, server),
        Role::Server => (server, client),
    })
}
