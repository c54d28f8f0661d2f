//! The protection of one port, through every change of keys.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::dtls::{Association, client_random};
use crate::handshake::Keys;
use crate::{Identity, Keying, Opener, Refusal, Sealer};

/// How long the old key is still taken once the peer has used the new one.
const OVERLAP: Duration = Duration::from_secs(2);

/// What passes through one port. It is plain, and costs nothing, until it is given keys.
#[derive(Default)]
pub struct Session {
    keying: Keying,
    remote: Option<SocketAddr>,
    /// These outlive a spell without SRTP, so that a key that comes back repeats no keystream.
    sealer: Option<Sealer>,
    opener: Option<Opener>,
    /// The peer's previous key, and when it lapses.
    former: Option<(Opener, Option<Instant>)>,
    association: Option<Box<Association>>,
    /// A hello can overtake the answer that says who is to send it (RFC 5763 5).
    early_hello: Option<(SocketAddr, Vec<u8>)>,
}

impl Session {
    /// Takes the result of new SDP. A key that stays keeps its counters, and the old keys of DTLS
    /// serve until a new handshake is done.
    pub fn configure(
        &mut self,
        keying: &Keying,
        remote: Option<SocketAddr>,
        identity: &Arc<Identity>,
    ) {
        let has_moved = remote.is_some() && remote != self.remote;
        match keying {
            Keying::Plain => self.association = None,
            Keying::Sdes { ours, theirs } => {
                self.association = None;
                self.install((ours.clone(), theirs.clone()));
            }
            // A peer that moves and has no `tls-id` may or may not expect a handshake (RFC 8842 4).
            Keying::Dtls { role, theirs, .. } if *keying != self.keying || has_moved => {
                let association = Association::new(identity.clone(), *role, theirs.clone(), remote);
                self.association = Some(Box::new(association));
            }
            Keying::Dtls { .. } => {}
        }
        self.keying.clone_from(keying);
        self.remote = remote.or(self.remote);
    }

    fn install(&mut self, (ours, theirs): Keys) {
        if self.sealer.as_ref().is_none_or(|old| old.key != ours) {
            self.sealer = Some(Sealer::new(ours));
        }
        if self.opener.as_ref().is_none_or(|old| old.key != theirs) {
            let returning = self.former.take().filter(|(old, _)| old.key == theirs);
            let opener = returning.map_or_else(|| Opener::new(theirs), |(old, _)| old);
            self.former = self.opener.replace(opener).map(|old| (old, None));
        }
    }

    /// Whether media has to wait for a handshake.
    pub fn awaits_keys(&self) -> bool {
        self.association.is_some() && self.sealer.is_none()
    }

    /// Takes a datagram of [`Protocol::Dtls`](crate::Protocol::Dtls).
    pub fn handshake(
        &mut self,
        source: SocketAddr,
        datagram: &[u8],
        now: Instant,
        send: &mut dyn FnMut(SocketAddr, &[u8]),
    ) {
        match &mut self.association {
            Some(association) => {
                if let Some(keys) = association.receive(source, datagram, now, send) {
                    self.install(keys);
                }
            }
            None if client_random(datagram).is_some() => {
                self.early_hello = Some((source, datagram.to_vec()));
            }
            None => {}
        }
    }

    /// Keeps a handshake going. Call it every few tens of milliseconds.
    pub fn wake(&mut self, now: Instant, send: &mut dyn FnMut(SocketAddr, &[u8])) {
        let Some(association) = &mut self.association else {
            return;
        };
        if let Some(keys) = association.wake(now, send) {
            self.install(keys);
        }
        if let Some((source, hello)) = self.early_hello.take() {
            self.handshake(source, &hello, now, send);
        }
    }

    /// The RTP or RTCP in a datagram.
    pub fn open<'a>(&mut self, datagram: &'a [u8], now: Instant) -> Result<Cow<'a, [u8]>, Refusal> {
        if matches!(self.keying, Keying::Plain) {
            return Ok(datagram.into());
        }
        let opener = self.opener.as_mut().ok_or(Refusal::Unauthentic)?;
        (self.former).take_if(|(_, until)| until.is_some_and(|at| at <= now));
        let opened = match (opener.open(datagram, now), &mut self.former) {
            (Ok(plain), Some((_, until))) => {
                until.get_or_insert(now + OVERLAP);
                Ok(plain)
            }
            (Err(refusal), Some((former, _))) => former.open(datagram, now).or(Err(refusal)),
            (opened, None) => opened,
        };
        opened.map(Cow::from)
    }

    /// The datagram for an RTP or RTCP packet, or `None` while there are no keys.
    pub fn seal<'a>(&mut self, packet: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        match self.keying {
            Keying::Plain => Some(packet.into()),
            _ => self.sealer.as_mut()?.seal(packet).map(Cow::from),
        }
    }
}
