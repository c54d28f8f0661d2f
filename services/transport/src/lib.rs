//! SIP over UDP, TCP and TLS (RFC 3261 18), on IPv4 and IPv6.
//!
//! Sending never waits: a datagram goes at once, a stream has a bounded queue of its own, and a
//! name is looked up by a task of its own, so a stalled peer or name server delays no other.

mod backlog;
mod connections;
mod datagram;
mod dns;
mod guard;
mod kind;
mod locate;
mod parcel;
mod reading;
mod refusals;
mod settings;
mod sockets;
mod stream;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use mayday_sip::{Hop, Message, Source, Transmit, Transport};
use mayday_tls::Tls;
use parking_lot::Mutex;
use tokio::net::{TcpListener, UdpSocket};
use tokio::sync::watch;
use tokio::task::JoinSet;

pub use parcel::Undelivered;
pub use settings::{Allowance, Direction, Limits, Packet, Settings, Tap};

use connections::Connections;
use guard::Guard;
use locate::Locator;
use parcel::Parcel;
use refusals::Refusals;

type Deliver = Box<dyn Fn(Message, Source) + Send + Sync>;

/// The bound sockets, not yet read.
pub struct Listener {
    streams: Vec<(Transport, TcpListener)>,
    sender: Sender,
}

#[derive(Clone)]
pub struct Sender(Arc<Shared>);

struct Shared {
    /// With the ports that were really bound.
    settings: Settings,
    /// The first of `settings.listen`.
    address: SocketAddr,
    /// One for each of `settings.listen`.
    udp: Vec<UdpSocket>,
    tls: Tls,
    connections: Mutex<Connections>,
    guard: Mutex<Guard>,
    refusals: Refusals,
    locator: Locator,
    /// Set once the listener serves. The watch closes when it stops.
    serving: OnceLock<(Deliver, watch::Receiver<()>)>,
}

#[derive(Debug)]
pub struct BindError {
    pub is_tls: bool,
    pub address: SocketAddr,
    pub cause: io::Error,
}

impl Listener {
    /// UDP and TCP on one address, with the default settings.
    pub async fn bind(address: SocketAddr) -> io::Result<Self> {
        let tls = Tls::load(mayday_tls::Settings {
            names: mayday_tls::Names::Sip { wildcards: false },
            ..mayday_tls::Settings::default()
        });
        Self::open(Settings::new(address), tls.map_err(io::Error::other)?)
            .map_err(|error| error.cause)
    }

    /// With port 0, finds a port that is free.
    pub fn open(mut settings: Settings, tls: Tls) -> Result<Self, BindError> {
        let (mut streams, mut udp) = (Vec::new(), Vec::new());
        for (transport, addresses) in [
            (Transport::Tcp, &mut settings.listen),
            (Transport::Tls, &mut settings.listen_tls),
        ] {
            let only_v6 = addresses.iter().any(SocketAddr::is_ipv4);
            for address in addresses {
                let is_tls = transport == Transport::Tls;
                let (stream, datagrams) =
                    sockets::listen(address, only_v6, !is_tls).map_err(|cause| BindError {
                        is_tls,
                        address: *address,
                        cause,
                    })?;
                streams.push((transport, stream));
                udp.extend(datagrams);
            }
        }
        let none = SocketAddr::from(([0; 4], 0));
        let sender = Sender(Arc::new(Shared {
            address: settings.listen.first().copied().unwrap_or(none),
            udp,
            tls,
            connections: Mutex::default(),
            guard: Mutex::new(Guard::new(&settings, Instant::now())),
            refusals: Refusals::default(),
            locator: Locator::new(&settings),
            serving: OnceLock::new(),
            settings,
        }));
        Ok(Self { streams, sender })
    }

    pub fn sender(&self) -> Sender {
        self.sender.clone()
    }

    /// Hands every well-formed message to `deliver`, which must not block, and refuses the rest.
    /// The sockets are read until the returned tasks are dropped.
    pub fn serve(self, deliver: impl Fn(Message, Source) + Send + Sync + 'static) -> JoinSet<()> {
        let (shared, (alive, stopped)) = (self.sender.0, watch::channel(()));
        let _ = shared.serving.set((Box::new(deliver), stopped));
        let mut tasks = JoinSet::new();
        tasks.spawn(async move { alive.closed().await });
        for (transport, listener) in self.streams {
            tasks.spawn(shared.clone().accept(transport, listener));
        }
        for index in 0..shared.udp.len() {
            tasks.spawn(shared.clone().read_datagrams(index));
        }
        tasks
    }
}

impl Sender {
    /// The first address for UDP and TCP.
    pub fn address(&self) -> SocketAddr {
        self.0.address
    }

    /// With the ports that were really bound.
    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// A request to a name is not sent. `undelivered` is told where the name leads.
    pub fn send(&self, transmit: Transmit, undelivered: Option<&Undelivered>) {
        self.0.send(transmit, undelivered);
    }

    /// Where a hop leads, in the order to try (RFC 3263).
    pub async fn locate(&self, hop: &Hop) -> Vec<Hop> {
        self.0.locator.locate(hop).await
    }

    /// Whether the far end of this connection proved one of the trusted names.
    pub fn is_certified(&self, source: Source) -> bool {
        source.transport == Transport::Tls && self.0.connections.lock().is_certified(source)
    }

    /// How many are open, whichever side opened them.
    pub fn connections(&self) -> usize {
        self.0.connections.lock().count()
    }

    /// How often each limit has been met, or each fault seen, since the start.
    pub fn refusals(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.0.refusals.counts()
    }
}

impl Shared {
    fn send(self: &Arc<Self>, transmit: Transmit, undelivered: Option<&Undelivered>) {
        let Transmit { to, bytes, branch } = transmit;
        let mut parcel = Parcel::new(bytes, branch.zip(undelivered.cloned()));
        if let Some(address) = to.flow {
            let transport = to.transport;
            match self
                .connections
                .lock()
                .send_on(Source { transport, address }, parcel)
            {
                Ok(()) => return,
                Err(refused) => parcel = refused,
            }
        }
        let Some(ip) = to.ip() else {
            return self.look_up(to, parcel);
        };
        let address = canonical(SocketAddr::new(ip, to.port));
        if !parcel.is_response() {
            self.guard.lock().befriend(address.ip(), Instant::now());
        }
        if to.name.is_some() && parcel.is_awaited() {
            self.locator.asked(address);
        }
        match to.transport {
            Transport::Udp => self.send_datagram(address, parcel),
            Transport::Tcp | Transport::Tls => self.send_on_stream(address, to, parcel),
        }
    }

    fn deliver(&self, message: Message, source: Source) {
        if matches!(message, Message::Response(_)) {
            self.locator.heard(source.address);
        }
        if let Some((deliver, _)) = self.serving.get() {
            deliver(message, source);
        }
    }

    fn tap(
        &self,
        direction: Direction,
        at: std::time::SystemTime,
        local: SocketAddr,
        remote: Source,
        bytes: &[u8],
    ) {
        if let Some(tap) = &self.settings.tap {
            tap(Packet {
                at,
                direction,
                transport: remote.transport,
                local,
                remote: remote.address,
                bytes,
            });
        }
    }
}

/// An IPv4 peer of a dual-stack socket is still an IPv4 peer.
fn canonical(mut address: SocketAddr) -> SocketAddr {
    address.set_ip(address.ip().to_canonical());
    address
}
