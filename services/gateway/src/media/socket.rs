//! One media port.

use std::net::{SocketAddr, UdpSocket};

use jiff::Timestamp;
use mayday_room::{Kind, Port};
use socket2::{Domain, SockRef, Type};

/// A party that floods its port can't take the thread from the others.
const MAX_PACKETS_PER_TICK: usize = 32;
/// A key frame comes as one burst. The kernel may allow less (`net.core.rmem_max`).
const VIDEO_PACKETS_PER_TICK: usize = 256;
const VIDEO_BUFFER: usize = 1 << 20;

pub fn bind(address: SocketAddr) -> std::io::Result<UdpSocket> {
    let socket = socket2::Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.is_ipv6() {
        // Or `::` would take the IPv4 port of the same number as well.
        socket.set_only_v6(true)?;
    }
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    Ok(socket.into())
}

pub struct Socket {
    pub port: Port,
    pub advertised: SocketAddr,
    pub udp: mio::net::UdpSocket,
    /// It is read when it has something, and not on every tick.
    pub is_watched: bool,
    /// How many more datagrams it may bring before the next tick.
    allowance: usize,
    /// When the party's audio last came to it.
    pub last_heard: Option<Timestamp>,
}

impl Socket {
    pub fn new(port: Port, advertised: SocketAddr, udp: UdpSocket, is_watched: bool) -> Self {
        // Without these the media still flows, only less well.
        if port.kind == Kind::Video && !port.is_rtcp {
            let _ = SockRef::from(&udp).set_recv_buffer_size(VIDEO_BUFFER);
            let _ = SockRef::from(&udp).set_send_buffer_size(VIDEO_BUFFER);
        }
        Self {
            port,
            advertised,
            udp: mio::net::UdpSocket::from_std(udp),
            is_watched,
            allowance: MAX_PACKETS_PER_TICK,
            last_heard: None,
        }
    }

    /// Gives it this tick's allowance, and tells whether it is to be read now. After a stall the
    /// whole backlog goes, or it would pass for fresh audio on later ticks.
    pub fn renew(&mut self, stalled: bool) -> bool {
        let has_backlog = self.allowance == 0;
        self.allowance = match self.port.kind {
            _ if stalled => 64 * MAX_PACKETS_PER_TICK,
            Kind::Video if !self.port.is_rtcp => VIDEO_PACKETS_PER_TICK,
            _ => MAX_PACKETS_PER_TICK,
        };
        has_backlog || !self.is_watched
    }

    pub fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> Option<(SocketAddr, &'a [u8])> {
        let left = self.allowance.checked_sub(1)?;
        let (size, source) = self.udp.recv_from(buffer).ok()?;
        self.allowance = left;
        Some((source, buffer.get(..size)?))
    }
}
