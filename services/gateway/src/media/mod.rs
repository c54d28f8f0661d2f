//! The node's media: its ports, its certificate, and the threads that move packets.
//! They share nothing with signalling but a room's short lock, and never wait for a store.

mod mixer;
mod room;
mod socket;
mod thread;
mod voice;

use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use mayday_room::{Counters, Identity};
use parking_lot::Mutex;

pub use room::Room;
pub use voice::Voice;

use crate::config::Media;
use crate::error::{Context, Result};
use thread::Thread;

pub struct Engine {
    config: Media,
    identity: Arc<Identity>,
    /// RTP takes the even ports, and RTCP the odd ones after them (RFC 3550 11).
    ports: Vec<u16>,
    next_port: AtomicUsize,
    threads: Vec<Arc<Thread>>,
    counters: Arc<Mutex<Counters>>,
}

/// The sockets of one stream.
struct Pair {
    rtp: UdpSocket,
    rtcp: UdpSocket,
    advertised: SocketAddr,
}

impl Engine {
    /// `holds_lease` says whether this node is sure that its calls are still its own.
    pub fn start(
        config: &Media,
        holds_lease: impl Fn() -> bool + Clone + Send + 'static,
    ) -> Result<Self> {
        for interface in config.second().into_iter().chain([config.main()]) {
            UdpSocket::bind((interface.local, 0)).at(interface.key)?;
        }
        let counters = Arc::default();
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // Half the cores, but two where there are two: a few hundred calls fill one.
        let threads = (0..cores.div_ceil(2).max(cores.min(2)))
            .map(|number| Thread::start(number, Arc::clone(&counters), holds_lease.clone()))
            .collect::<std::io::Result<_>>()
            .at("starting a media thread")?;
        let ports = (config.ports.0..config.ports.1)
            .filter(|port| port % 2 == 0)
            .collect();
        Ok(Self {
            config: config.clone(),
            identity: Arc::new(Identity::generate().at("media")?),
            ports,
            // After a restart the parties still send to the last run's ports, and must not be mixed up.
            next_port: AtomicUsize::new(rand::random::<u16>().into()),
            threads,
            counters,
        })
    }

    /// How many three-way calls the ports are enough for.
    pub fn capacity(&self) -> usize {
        (self.ports.len() / 3).max(1)
    }

    /// The packets that were dropped since the node started.
    pub fn counters(&self) -> Counters {
        *self.counters.lock()
    }

    /// Ports are taken in turn, so that one call's stray packets don't reach the next.
    fn bind(&self, peer: Option<IpAddr>) -> Option<Pair> {
        let interface = self.config.facing(peer);
        for _ in 0..self.ports.len() {
            let port = *self
                .ports
                .get(self.next_port.fetch_add(1, Ordering::Relaxed) % self.ports.len())?;
            let bind = |port| socket::bind(SocketAddr::new(interface.local, port));
            match bind(port).and_then(|rtp| Ok((rtp, bind(port + 1)?))) {
                Ok((rtp, rtcp)) => {
                    let advertised = SocketAddr::new(interface.advertised, port);
                    return Some(Pair {
                        rtp,
                        rtcp,
                        advertised,
                    });
                }
                Err(error) if error.kind() == ErrorKind::AddrInUse => {}
                Err(error) => {
                    tracing::error!(%error, "cannot open an RTP port");
                    return None;
                }
            }
        }
        tracing::error!("every port in media.ports is in use");
        None
    }

    fn idlest_thread(&self) -> Option<&Arc<Thread>> {
        self.threads.iter().min_by_key(|thread| thread.load())
    }
}
