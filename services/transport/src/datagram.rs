//! UDP.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use mayday_sip::{Source, Transport};

use crate::backlog::Backlog;
use crate::kind::Kind;
use crate::parcel::Parcel;
use crate::refusals::Refusal;
use crate::{Direction, Shared, canonical};

/// Reading is far cheaper than parsing, and keeps the kernel's queue, which is not fair, short.
const READS_A_TURN: usize = 1024;
const PARSES_A_TURN: usize = 16;

fn source(address: SocketAddr) -> Source {
    let transport = Transport::Udp;
    Source { transport, address }
}

impl Shared {
    pub(crate) fn send_datagram(&self, to: SocketAddr, parcel: Parcel) {
        let found = self.settings.listener_for(to.ip());
        let Some((socket, local)) = found.and_then(|(at, local)| Some((self.udp.get(at)?, local)))
        else {
            return tracing::warn!(%to, "sip.listen has no address of this peer's IP version");
        };
        let at = std::time::SystemTime::now();
        match socket2::SockRef::from(socket).send_to(&parcel.bytes, &to.into()) {
            Ok(size) => {
                if size > 1300 && parcel.is_awaited() {
                    tracing::warn!(%to, size, "a large request went by UDP, as TCP is not available; its fragments may be lost");
                }
                self.tap(Direction::Sent, at, local, source(to), &parcel.bytes);
                parcel.delivered();
            }
            // A full buffer is one more way to lose a datagram, and SIP repeats those.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => parcel.delivered(),
            Err(error) => tracing::debug!(%to, %error, "cannot send"),
        }
    }

    pub(crate) async fn read_datagrams(self: Arc<Self>, index: usize) {
        let Some((socket, &local)) = self.udp.get(index).zip(self.settings.listen.get(index))
        else {
            return;
        };
        let (mut buffer, mut backlog) = (vec![0; usize::from(u16::MAX)], Backlog::default());
        loop {
            let mut reads = 0;
            while reads < READS_A_TURN
                && let Ok((size, from)) = socket.try_recv_from(&mut buffer)
            {
                reads += 1;
                let datagram = buffer.get(..size).unwrap_or_default();
                self.admit_datagram(datagram, canonical(from), &mut backlog);
            }
            for (datagram, from) in std::iter::from_fn(|| backlog.pop()).take(PARSES_A_TURN) {
                let at = std::time::SystemTime::now();
                self.tap(Direction::Received, at, local, source(from), &datagram);
                self.parse_datagram(datagram, source(from));
            }
            if backlog.is_empty() && reads < READS_A_TURN {
                let _ = socket.readable().await;
            } else {
                tokio::task::yield_now().await;
            }
        }
    }

    /// One that is over a limit is dropped unread. Its sender repeats it, or tries another node.
    fn admit_datagram(&self, datagram: &[u8], from: SocketAddr, backlog: &mut Backlog) {
        let is_keep_alive = datagram.trim_ascii().is_empty();
        if is_keep_alive {
            return;
        }
        let (kind, now, mut guard) = (Kind::of_bytes(datagram), Instant::now(), self.guard.lock());
        let account = guard.account(from.ip(), now);
        let verdict = guard.message(account, kind, now);
        drop(guard);
        match verdict {
            Ok(()) if backlog.push(account, kind, datagram, from) => {}
            Ok(()) => self.refusals.note(Refusal::Backlog, from),
            Err(refusal) => self.refusals.note(refusal, from),
        }
    }

    fn parse_datagram(self: &Arc<Self>, datagram: Bytes, source: Source) {
        match mayday_sip::parse(datagram, source) {
            Ok(message) => self.deliver(message, source),
            Err(malformed) => {
                if let Some(reply) = self.refuse(malformed, source) {
                    self.send(reply, None);
                }
            }
        }
    }
}
