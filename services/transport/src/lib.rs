//! SIP over UDP and TCP sockets (RFC 3261 18), on one port.
//!
//! Sending never waits: a datagram goes at once, and a stream has a bounded queue of its own, so
//! a stalled peer delays no other.

mod stream;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_sip::{Malformed, Message, Source, Transmit, Transport, Unsent};
use tokio::net::{TcpListener, UdpSocket};
use tokio::task::JoinSet;

use stream::Streams;

/// Room for a burst of calls while the reader is off the CPU. The kernel may grant less.
const RECEIVE_BUFFER: usize = 4 << 20;
/// A connection that finds the queue full waits a second to try again.
const BACKLOG: i32 = 4096;
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(2);

/// Told the branch of a request that could not be sent.
pub type Undelivered = Arc<dyn Fn(Unsent) + Send + Sync>;
type Deliver = Arc<dyn Fn(Message, Source) + Send + Sync>;

/// The bound sockets, not yet read.
pub struct Listener {
    tcp: TcpListener,
    sender: Sender,
}

#[derive(Clone)]
pub struct Sender {
    udp: Arc<UdpSocket>,
    streams: Arc<Streams>,
    address: SocketAddr,
}

impl Listener {
    /// With port 0, finds a port that is free for both UDP and TCP.
    pub async fn bind(address: SocketAddr) -> io::Result<Self> {
        let mut tries_left = if address.port() == 0 { 50 } else { 0 };
        let (tcp, udp) = loop {
            let tcp = TcpListener::bind(address).await?;
            match UdpSocket::bind(tcp.local_addr()?).await {
                Ok(udp) => break (tcp, udp),
                Err(_) if tries_left > 0 => tries_left -= 1,
                Err(error) => return Err(error),
            }
        };
        socket2::SockRef::from(&udp).set_recv_buffer_size(RECEIVE_BUFFER)?;
        socket2::SockRef::from(&tcp).listen(BACKLOG)?;
        let address = udp.local_addr()?;
        Ok(Self {
            tcp,
            sender: Sender {
                udp: Arc::new(udp),
                streams: Arc::new(Streams::new(address.ip())),
                address,
            },
        })
    }

    pub fn sender(&self) -> Sender {
        self.sender.clone()
    }

    /// Hands every well-formed message to `deliver`, which must not block, and refuses the rest.
    /// The sockets are read until the returned tasks are dropped.
    pub fn serve(self, deliver: impl Fn(Message, Source) + Send + Sync + 'static) -> JoinSet<()> {
        let deliver: Deliver = Arc::new(deliver);
        let mut tasks = JoinSet::new();
        tasks.spawn(
            self.sender
                .streams
                .clone()
                .accept(self.tcp, deliver.clone()),
        );
        tasks.spawn(self.sender.read_datagrams(deliver));
        tasks
    }
}

impl Sender {
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn send(&self, transmit: Transmit, undelivered: Option<&Undelivered>) {
        let Transmit { to, bytes, branch } = transmit;
        let parcel = Parcel {
            bytes,
            receipt: branch.zip(undelivered.cloned()),
        };
        let parcel = match to.flow {
            Some(flow) => self.streams.send_if_open(flow, parcel),
            None => Some(parcel),
        };
        let Some(parcel) = parcel else { return };
        let sender = self.clone();
        let host = to.host.clone();
        let send_to = move |ip: IpAddr, parcel| match to.transport {
            Transport::Udp => sender.send_datagram(SocketAddr::new(ip, to.port), parcel),
            Transport::Tls => {}
            Transport::Tcp => {
                sender
                    .streams
                    .send(SocketAddr::new(ip, to.port), parcel, to.udp_will_do)
            }
        };
        if let Ok(ip) = host.parse() {
            return send_to(ip, parcel);
        }
        let wants_v4 = self.address.is_ipv4();
        tokio::spawn(async move {
            let found =
                tokio::time::timeout(LOOKUP_TIMEOUT, tokio::net::lookup_host((host, 0))).await;
            if let Some(address) = found
                .into_iter()
                .flatten()
                .flatten()
                .find(|address| address.is_ipv4() == wants_v4)
            {
                send_to(address.ip(), parcel);
            }
        });
    }

    fn send_datagram(&self, to: SocketAddr, parcel: Parcel) {
        match socket2::SockRef::from(&*self.udp).send_to(&parcel.bytes, &to.into()) {
            Ok(size) if size > 1300 && parcel.receipt.is_some() => {
                tracing::warn!(%to, size, "a large request went by UDP, as TCP is not available; its fragments may be lost");
                parcel.delivered();
            }
            // A full buffer is one more way to lose a datagram, and SIP repeats those.
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => {
                tracing::debug!(%to, %error, "cannot send")
            }
            _ => parcel.delivered(),
        }
    }

    async fn read_datagrams(self, deliver: Deliver) {
        let mut buffer = vec![0; usize::from(u16::MAX)];
        loop {
            let Ok((size, address)) = self.udp.recv_from(&mut buffer).await else {
                continue;
            };
            let datagram = buffer.get(..size).unwrap_or_default();
            let is_keep_alive = datagram.trim_ascii().is_empty();
            if !is_keep_alive {
                let source = Source {
                    transport: Transport::Udp,
                    address: canonical(address),
                };
                match mayday_sip::parse(Bytes::copy_from_slice(datagram), source) {
                    Ok(message) => deliver(message, source),
                    Err(malformed) => refusal(malformed, source)
                        .into_iter()
                        .for_each(|reply| self.send(reply, None)),
                }
            }
        }
    }
}

/// Bytes on their way out. Dropping one that was not delivered reports it, so no path can forget to.
struct Parcel {
    bytes: Bytes,
    receipt: Option<(String, Undelivered)>,
}

impl Parcel {
    fn delivered(mut self) {
        self.receipt = None;
    }
}

impl Drop for Parcel {
    fn drop(&mut self) {
        if let Some((branch, undelivered)) = self.receipt.take() {
            undelivered(branch.into());
        }
    }
}

fn refusal(malformed: Malformed, source: Source) -> Option<Transmit> {
    tracing::debug!(from = %source.address, cause = malformed.cause, "malformed SIP");
    malformed.reply.map(|reply| *reply)
}

/// An IPv4 peer of a dual-stack socket is still an IPv4 peer.
fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}
