//! The DTLS 1.2 handshakes that key one port (RFC 5763, RFC 5764).

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::handshake::{Handshake, Keys, Progress};
use crate::{Fingerprint, Identity, Role};

/// How long a handshake under way is safe from a stranger's hello, and the pause after a failure.
const PATIENCE: Duration = Duration::from_secs(2);

pub(crate) struct Association {
    identity: Arc<Identity>,
    role: Role,
    fingerprints: Vec<Fingerprint>,
    signalled: Option<SocketAddr>,
    handshake: Option<Handshake>,
    /// The random of the hello that began it, which tells a repeat from a new handshake.
    hello: Option<[u8; 32]>,
    began: Option<Instant>,
    is_keyed: bool,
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
            hello: None,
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
        let progress = self
            .handshake
            .as_mut()
            .filter(is_its)?
            .receive(datagram, now, send);
        self.note(progress)
    }

    /// Begins a client's handshake, and repeats what has not been answered.
    pub fn wake(&mut self, now: Instant, send: &mut dyn FnMut(SocketAddr, &[u8])) -> Option<Keys> {
        if let (Role::Client, None, Some(peer)) = (self.role, &self.handshake, self.signalled)
            && !self.is_keyed
            && self.is_stale(now)
        {
            self.begin(peer, None, now);
        }
        let progress = self.handshake.as_mut()?.wake(now, send);
        self.note(progress)
    }

    fn is_stale(&self, now: Instant) -> bool {
        self.began.is_none_or(|at| at + PATIENCE <= now)
    }

    fn gives_way(&self, source: SocketAddr, hello: Option<[u8; 32]>, now: Instant) -> bool {
        self.handshake.as_ref().is_none_or(|current| {
            let is_known = source == current.peer || Some(source) == self.signalled;
            self.hello != hello && (is_known || self.is_stale(now))
        })
    }

    fn begin(&mut self, peer: SocketAddr, hello: Option<[u8; 32]>, now: Instant) {
        (self.began, self.hello) = (Some(now), hello);
        self.handshake = Handshake::new(&self.identity, self.role, &self.fingerprints, peer, now);
    }

    /// A handshake that fails is dropped, and leaves the way open for the next.
    fn note(&mut self, progress: Progress) -> Option<Keys> {
        match progress {
            Progress::Nothing => {}
            Progress::Failed => self.handshake = None,
            Progress::Keyed(keys) => {
                self.is_keyed = true;
                return Some(keys);
            }
        }
        None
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
