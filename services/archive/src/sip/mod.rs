//! The SIP messages of each case, as they were on the wire but for their secrets.

mod head;
mod ladder;
mod pcapng;
mod redact;
mod sorter;

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use bytes::{Buf, BufMut, Bytes};
use jiff::Timestamp;
use mayday_sip::Transport;
use mayday_transport::{Direction, Packet};
use serde::{Deserialize, Serialize};

pub use ladder::{Ladder, Rung};
pub use redact::redact;
pub use sorter::Sorter;

use crate::spool::{get_field, get_time, put_field};

/// What one node keeps of one case.
const MAX_MESSAGES: usize = 1000;
const MAX_BYTES: usize = 2 << 20;

const TRANSPORTS: [Transport; 3] = [Transport::Udp, Transport::Tcp, Transport::Tls];

#[derive(Debug, Clone)]
pub struct Captured {
    at: Timestamp,
    is_sent: bool,
    transport: Transport,
    local: SocketAddr,
    remote: SocketAddr,
    bytes: Vec<u8>,
}

#[derive(Default, Serialize, Deserialize)]
struct Label {
    /// The case has had more messages than are kept.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    truncated: bool,
}

impl From<Packet<'_>> for Captured {
    fn from(packet: Packet<'_>) -> Self {
        Self {
            at: packet.at.try_into().unwrap_or_default(),
            is_sent: packet.direction == Direction::Sent,
            transport: packet.transport,
            local: packet.local,
            remote: packet.remote,
            bytes: packet.bytes.to_vec(),
        }
    }
}

impl Captured {
    /// Appends it to a piece.
    fn put(&self, leg: u32, piece: &mut Vec<u8>) {
        let transport = TRANSPORTS.iter().position(|it| *it == self.transport);
        piece.put_u32(leg);
        piece.put_i64(self.at.as_microsecond());
        piece.put_u8(self.is_sent.into());
        piece.put_u8(transport.unwrap_or(0) as u8);
        for address in [self.local, self.remote] {
            piece.put_u128(as_v6(address.ip()).to_bits());
            piece.put_u16(address.port());
        }
        put_field(piece, &self.bytes);
    }

    /// The next message of a piece, and its leg.
    fn get(piece: &mut Bytes) -> Option<(u32, Self)> {
        let address = |piece: &mut Bytes| {
            let ip = Ipv6Addr::from_bits(piece.try_get_u128().ok()?);
            Some(SocketAddr::new(
                ip.to_canonical(),
                piece.try_get_u16().ok()?,
            ))
        };
        let leg = piece.try_get_u32().ok()?;
        let message = Self {
            at: get_time(piece)?,
            is_sent: piece.try_get_u8().ok()? != 0,
            transport: *TRANSPORTS.get(usize::from(piece.try_get_u8().ok()?))?,
            local: address(piece)?,
            remote: address(piece)?,
            bytes: get_field(piece)?.into(),
        };
        Some((leg, message))
    }
}

fn as_v6(ip: IpAddr) -> Ipv6Addr {
    match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped(),
        IpAddr::V6(ip) => ip,
    }
}
