//! A thread that moves media. Every 20 ms it reads its rooms' audio, mixes and sends. In between
//! it waits on all their other sockets at once, so that idle ones cost nothing and video is
//! passed on as it comes.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use mayday_media::TICK;
use mayday_room::Counters;
use mio::{Events, Interest, Poll, Registry, Token};
use parking_lot::Mutex;

use super::mixer::{Mixer, Tick};

/// After a longer stall the missed audio is given up, since sending it would only add delay.
const MAX_TICKS_BEHIND: u32 = 5;
/// A lease is regained a moment before the cases that were lost meanwhile have closed their rooms.
const SETTLE: Duration = Duration::from_millis(500);
/// A camera that sends no fragments sends datagrams of any size.
const MAX_DATAGRAM: usize = 1 << 16;

pub struct Thread {
    /// Each under the token of all its sockets.
    rooms: Mutex<HashMap<Token, Weak<Mutex<Mixer>>>>,
    next_token: AtomicUsize,
    registry: Registry,
}

impl Thread {
    /// It ends when the last handle to it is dropped.
    pub fn start(
        number: usize,
        counters: Arc<Mutex<Counters>>,
        holds_lease: impl Fn() -> bool + Send + 'static,
    ) -> std::io::Result<Arc<Self>> {
        let poll = Poll::new()?;
        let thread = Arc::new(Self {
            rooms: Mutex::default(),
            next_token: AtomicUsize::new(0),
            registry: poll.registry().try_clone()?,
        });
        let shared = Arc::downgrade(&thread);
        std::thread::Builder::new()
            .name(format!("media-{number}"))
            .spawn(move || run(&shared, poll, &counters, holds_lease))?;
        Ok(thread)
    }

    pub fn load(&self) -> usize {
        self.rooms.lock().len()
    }

    pub fn enlist(&self, mixer: &Arc<Mutex<Mixer>>) -> Token {
        let token = Token(self.next_token.fetch_add(1, Ordering::Relaxed));
        self.rooms.lock().insert(token, Arc::downgrade(mixer));
        token
    }

    /// Wakes the room when the socket has something. Closing the socket ends that.
    pub fn watch(&self, socket: &mut mio::net::UdpSocket, room: Token) -> std::io::Result<()> {
        self.registry.register(socket, room, Interest::READABLE)
    }
}

fn run(
    thread: &Weak<Thread>,
    mut poll: Poll,
    counters: &Mutex<Counters>,
    holds_lease: impl Fn() -> bool,
) {
    let (mut due, mut doubted) = (Instant::now() + TICK, Instant::now());
    let (mut buffer, mut live) = (vec![0; MAX_DATAGRAM], Vec::new());
    let mut ready = Events::with_capacity(1024);
    loop {
        // Only a signal interrupts the wait, and it leaves nothing ready.
        let _ = poll.poll(
            &mut ready,
            Some(due.saturating_duration_since(Instant::now())),
        );
        let Some(thread) = thread.upgrade() else {
            return;
        };
        for event in &ready {
            let mixer = thread
                .rooms
                .lock()
                .get(&event.token())
                .and_then(Weak::upgrade);
            if let Some(mixer) = mixer {
                guard(|| mixer.lock().read_watched(&mut buffer));
            }
        }
        if Instant::now() < due {
            continue;
        }
        let now = crate::clock::now();
        let stalled = due.elapsed() > TICK * MAX_TICKS_BEHIND;
        due = (if stalled { Instant::now() } else { due }) + TICK;
        thread
            .rooms
            .lock()
            .retain(|_, room| room.upgrade().map(|mixer| live.push(mixer)).is_some());
        if stalled || !holds_lease() {
            doubted = Instant::now();
        }
        let tick = Tick {
            now,
            stalled,
            holds_lease: doubted.elapsed() > SETTLE,
        };
        let mut dropped = Counters::default();
        for mixer in live.drain(..) {
            guard(|| dropped += mixer.lock().tick(tick, &mut buffer));
        }
        *counters.lock() += dropped;
    }
}

fn guard(act: impl FnOnce()) {
    if catch_unwind(AssertUnwindSafe(act)).is_err() {
        tracing::error!("a mixer failed, and one frame of its call was lost");
    }
}
