//! Opening sockets, and their options.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};
use tokio::net::{TcpListener, TcpSocket, TcpStream, UdpSocket};

/// Room for a burst of calls while the reader is off the CPU. The kernel may grant less.
const RECEIVE_BUFFER: usize = 4 << 20;
/// A connection that finds the queue full waits a second to try again.
const BACKLOG: i32 = 4096;
const KEEP_ALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(15))
    .with_interval(Duration::from_secs(5))
    .with_retries(3);

/// Port 0 in `address` is replaced with one that is free, for UDP too if that is wanted.
pub(crate) fn listen(
    address: &mut SocketAddr,
    only_v6: bool,
    with_udp: bool,
) -> io::Result<(TcpListener, Option<UdpSocket>)> {
    let mut tries_left = if address.port() == 0 { 50 } else { 0 };
    loop {
        let tcp = bind(*address, Type::STREAM, only_v6)?;
        tcp.listen(BACKLOG)?;
        let tcp = TcpListener::from_std(tcp.into())?;
        let bound = tcp.local_addr()?;
        match with_udp
            .then(|| bind(bound, Type::DGRAM, only_v6))
            .transpose()
        {
            Ok(udp) => {
                *address = bound;
                let udp = udp.map(|udp| UdpSocket::from_std(udp.into()));
                return Ok((tcp, udp.transpose()?));
            }
            Err(_) if tries_left > 0 => tries_left -= 1,
            Err(error) => return Err(error),
        }
    }
}

fn bind(address: SocketAddr, kind: Type, only_v6: bool) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(only_v6)?;
    }
    if kind == Type::STREAM {
        socket.set_reuse_address(true)?;
    } else {
        socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
    }
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    Ok(socket)
}

/// From the listening address, so that the peer's access list sees the node that it knows.
pub(crate) async fn connect(local: IpAddr, peer: SocketAddr) -> io::Result<TcpStream> {
    let socket = match peer {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    if !local.is_unspecified() {
        socket.bind(SocketAddr::new(local, 0))?;
    }
    socket.connect(peer).await
}

/// A peer that vanishes is noticed within 30 s, and not after the kernel's quarter of an hour.
pub(crate) fn tune(stream: &TcpStream) -> io::Result<()> {
    let socket = SockRef::from(stream);
    socket.set_tcp_keepalive(&KEEP_ALIVE)?;
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(Duration::from_secs(30)))?;
    stream.set_nodelay(true)
}
