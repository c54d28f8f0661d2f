//! The threads that move audio: each wakes every 20 ms, reads its rooms' sockets, mixes and sends.
//! They share nothing with signalling but a room's short lock, and never wait for a store.

mod room;
mod voice;

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use mayday_media::TICK;

pub use room::Room;
pub use voice::Voice;

use crate::error::{Context, Result};
use crate::sync::lock;
use room::Mixer;

/// After a longer stall the missed audio is given up, since sending it would only add delay.
const MAX_TICKS_BEHIND: u32 = 5;
/// A lease is regained a moment before the cases that were lost meanwhile have closed their rooms.
const SETTLE: Duration = Duration::from_millis(500);

type Rooms = Mutex<Vec<Weak<Mutex<Mixer>>>>;

pub struct Engine {
    address: IpAddr,
    identity: mayday_room::Identity,
    /// RTP takes the even ports (RFC 3550 11).
    ports: Vec<u16>,
    next_port: AtomicUsize,
    threads: Vec<Arc<Rooms>>,
}

impl Engine {
    /// `holds_lease` says whether this node is sure that its calls are still its own.
    pub fn start(
        config: &crate::config::Media,
        holds_lease: impl Fn() -> bool + Clone + Send + 'static,
    ) -> Result<Self> {
        UdpSocket::bind((config.address, 0)).at("media.address")?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut threads = Vec::new();
        for number in 0..cores.div_ceil(2) {
            let rooms = Arc::new(Rooms::default());
            let (shared, holds_lease) = (Arc::downgrade(&rooms), holds_lease.clone());
            let thread = std::thread::Builder::new().name(format!("media-{number}"));
            thread
                .spawn(move || run(&shared, holds_lease))
                .at("starting a media thread")?;
            threads.push(rooms);
        }
        let ports = (config.ports.0..config.ports.1)
            .filter(|port| port % 2 == 0)
            .collect();
        Ok(Self {
            address: config.address,
            identity: mayday_room::Identity::generate().at("media")?,
            ports,
            // After a restart the parties still send to the last run's ports, and must not be mixed up.
            next_port: AtomicUsize::new(rand::random::<u16>().into()),
            threads,
        })
    }

    /// How many three-way calls the ports are enough for.
    pub fn capacity(&self) -> usize {
        (self.ports.len() / 3).max(1)
    }

    /// Ports are taken in turn, so that one call's stray packets don't reach the next.
    fn bind(&self) -> Option<(UdpSocket, SocketAddr)> {
        for _ in 0..self.ports.len() {
            let port = *self
                .ports
                .get(self.next_port.fetch_add(1, Ordering::Relaxed) % self.ports.len())?;
            let address = SocketAddr::new(self.address, port);
            match UdpSocket::bind(address)
                .and_then(|socket| socket.set_nonblocking(true).map(|()| socket))
            {
                Ok(socket) => return Some((socket, address)),
                Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => {}
                Err(error) => {
                    tracing::error!(%error, "cannot open an RTP port");
                    return None;
                }
            }
        }
        tracing::error!("every port in media.ports is in use");
        None
    }

    fn enlist(&self, mixer: &Arc<Mutex<Mixer>>) {
        if let Some(rooms) = self.threads.iter().min_by_key(|rooms| lock(rooms).len()) {
            lock(rooms).push(Arc::downgrade(mixer));
        }
    }
}

fn run(rooms: &Weak<Rooms>, holds_lease: impl Fn() -> bool) {
    let (mut due, mut buffer, mut live) = (Instant::now(), [0; 2048], Vec::new());
    let mut doubted = Instant::now();
    loop {
        due += TICK;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        let now = crate::clock::now();
        let stalled = due.elapsed() > TICK * MAX_TICKS_BEHIND;
        if stalled {
            due = Instant::now();
        }
        let Some(rooms) = rooms.upgrade() else { return };
        lock(&rooms).retain(|room| room.upgrade().map(|mixer| live.push(mixer)).is_some());
        if stalled || !holds_lease() {
            doubted = Instant::now();
        }
        let tick = room::Tick {
            now,
            stalled,
            holds_lease: doubted.elapsed() > SETTLE,
        };
        for mixer in live.drain(..) {
            let mix = std::panic::AssertUnwindSafe(|| lock(&mixer).tick(tick, &mut buffer));
            if std::panic::catch_unwind(mix).is_err() {
                tracing::error!("a mixer failed, and one frame of its call was lost");
            }
        }
    }
}
