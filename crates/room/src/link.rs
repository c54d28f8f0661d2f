//! A stream's pair of ports: what is encrypted on the way out, and checked on the way in.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;

use mayday_media::PartyId;
use mayday_srtp::{Identity, Keying, Protocol, Refusal, Session};

use crate::{Counters, Io, Kind, Port, Rtcp, Transport};

pub(crate) struct Link {
    party: PartyId,
    kind: Kind,
    rtcp: Rtcp,
    session: Session,
    /// With DTLS, a separate RTCP port has a handshake and keys of its own (RFC 5764 4.1).
    rtcp_session: Option<Box<Session>>,
}

impl Rtcp {
    pub(crate) fn address(self) -> Option<SocketAddr> {
        match self {
            Self::At(address) => Some(address),
            _ => None,
        }
    }
}

impl Link {
    pub fn new(party: PartyId, kind: Kind) -> Self {
        Self {
            party,
            kind,
            rtcp: Rtcp::default(),
            session: Session::default(),
            rtcp_session: None,
        }
    }

    pub fn configure(
        &mut self,
        remote: Option<SocketAddr>,
        transport: &Transport,
        identity: &Arc<Identity>,
    ) {
        let Transport { rtcp, keying } = transport;
        self.rtcp = *rtcp;
        self.session.configure(keying, remote, identity);
        if let (Keying::Dtls { .. }, Rtcp::NextPort | Rtcp::At(_)) = (keying, rtcp) {
            let next = |rtp: SocketAddr| Some((rtp.ip(), rtp.port().checked_add(1)?).into());
            let remote = rtcp.address().or_else(|| next(remote?));
            (self.rtcp_session.get_or_insert_default()).configure(keying, remote, identity);
        } else {
            self.rtcp_session = None;
        }
    }

    pub fn awaits_keys(&self) -> bool {
        self.session.awaits_keys()
    }

    /// Keeps its handshakes going.
    pub fn wake(&mut self, io: &mut Io) {
        let (rtp, rtcp) = (self.port(false), self.port(true));
        (self.session).wake(io.now, &mut |to, datagram| (io.send)(rtp, to, datagram));
        if let Some(session) = &mut self.rtcp_session {
            session.wake(io.now, &mut |to, datagram| (io.send)(rtcp, to, datagram));
        }
    }

    /// The RTP or RTCP in a datagram, if it holds any and is authentic.
    pub fn open<'a>(
        &mut self,
        port: Port,
        source: SocketAddr,
        datagram: &'a [u8],
        counters: &mut Counters,
        io: &mut Io,
    ) -> Option<Cow<'a, [u8]>> {
        let has_own_session = !port.is_rtcp || self.rtcp_session.is_some();
        let session = self.session(port.is_rtcp);
        match Protocol::of(datagram) {
            Protocol::Dtls if has_own_session => {
                let mut reply = |to, datagram: &[u8]| (io.send)(port, to, datagram);
                session.handshake(source, datagram, io.now, &mut reply);
            }
            Protocol::Rtp if port.is_rtcp => counters.stray += 1,
            Protocol::Rtp | Protocol::Rtcp => match session.open(datagram, io.now) {
                Ok(packet) => return Some(packet),
                Err(Refusal::Unauthentic) => counters.unauthentic += 1,
                Err(Refusal::Replayed) => counters.replayed += 1,
            },
            Protocol::Dtls => counters.stray += 1,
            // Keep-alives (RFC 6263 4).
            Protocol::Stun => {}
            Protocol::Unknown => counters.malformed += u64::from(!datagram.is_empty()),
        }
        None
    }

    /// Sends RTP or RTCP from the port that is right for it, and never in clear if it has to be keyed.
    pub fn send(&mut self, to: SocketAddr, packet: &[u8], io: &mut Io) {
        let is_rtcp = match (Protocol::of(packet), self.rtcp) {
            (Protocol::Rtcp, Rtcp::Off) => return,
            (Protocol::Rtcp, Rtcp::NextPort | Rtcp::At(_)) => true,
            _ => false,
        };
        if let Some(datagram) = self.session(is_rtcp).seal(packet) {
            (io.send)(self.port(is_rtcp), to, &datagram);
        }
    }

    fn session(&mut self, is_rtcp: bool) -> &mut Session {
        match &mut self.rtcp_session {
            Some(session) if is_rtcp => session,
            _ => &mut self.session,
        }
    }

    fn port(&self, is_rtcp: bool) -> Port {
        Port {
            party: self.party,
            kind: self.kind,
            is_rtcp,
        }
    }
}
