//! One case's media and its sockets. Whatever it sends passes one gate, which custody can shut.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use mayday_archive::Deck;
use mayday_call::custody;
use mayday_media::{PartyId, TICK};
use mayday_room::{Counters, Event, Io, Port};

use super::socket::Socket;

const MAX_TICK_LENGTH: Duration = Duration::from_millis(400);

pub type Notify = Arc<dyn Fn(Event) + Send + Sync>;

pub struct Mixer {
    pub room: mayday_room::Room,
    pub sockets: Vec<Socket>,
    notify: Notify,
    deck: Option<Deck>,
    /// Another node may have the case, or may come to.
    pub adoptable: bool,
    pub handed_over: bool,
    pub silent: bool,
    /// The latest. Nothing is sent before the first.
    tick: Option<Tick>,
}

#[derive(Clone, Copy)]
pub struct Tick {
    pub now: Timestamp,
    /// What waits in the sockets is old, and shows nothing about the present.
    pub stalled: bool,
    pub holds_lease: bool,
}

impl Mixer {
    pub fn new(room: mayday_room::Room, notify: Notify, deck: Option<Deck>) -> Self {
        Self {
            room,
            sockets: Vec::new(),
            notify,
            deck,
            adoptable: false,
            handed_over: false,
            silent: false,
            tick: None,
        }
    }

    pub fn last_heard(&self) -> Option<Timestamp> {
        last_heard(&self.sockets, |_| true)
    }

    pub fn tick(&mut self, tick: Tick, buffer: &mut [u8]) -> Counters {
        self.tick = Some(tick);
        self.read(buffer, |socket| socket.renew(tick.stalled));
        self.with_io(|room, io| room.tick(io));
        if let Some(deck) = &mut self.deck {
            deck.tick(tick.now, self.room.voices());
        }
        while let Some(event) = self.room.poll_event() {
            (self.notify)(event);
        }
        self.room.take_counters()
    }

    pub fn read_watched(&mut self, buffer: &mut [u8]) {
        self.read(buffer, |socket| socket.is_watched);
    }

    fn read(&mut self, buffer: &mut [u8], is_due: impl Fn(&mut Socket) -> bool) {
        let heard_at = self.tick.filter(|tick| !tick.stalled).map(|tick| tick.now);
        for place in 0..self.sockets.len() {
            if !is_due(&mut self.sockets[place]) {
                continue;
            }
            let port = self.sockets[place].port;
            while let Some((source, datagram)) = self.sockets[place].receive(buffer) {
                let is_witness = self.with_io(|room, io| room.receive(port, source, datagram, io));
                if is_witness && heard_at.is_some() {
                    self.sockets[place].last_heard = heard_at;
                }
            }
        }
    }

    pub fn with_io<T>(&mut self, act: impl FnOnce(&mut mayday_room::Room, &mut Io) -> T) -> T {
        let (sockets, adoptable, handed_over) = (&self.sockets, self.adoptable, self.handed_over);
        let may_send = |tick: Tick, party: PartyId| {
            let is_muted = adoptable
                && !tick.holds_lease
                && custody::has_gone_quiet(last_heard(sockets, |_| true), tick.now);
            let has_moved = handed_over
                && last_heard(sockets, |port| port.party == party)
                    .is_none_or(|at| at + 2 * TICK < tick.now);
            // The process may be paused in the middle of a tick, and have lost the call when it goes on.
            !is_muted && !has_moved && crate::clock::now() <= tick.now + MAX_TICK_LENGTH
        };
        let tick = self.tick.filter(|_| !self.silent);
        let mut send = |port: Port, to, datagram: &[u8]| {
            if let Some(socket) = sockets.iter().find(|socket| socket.port == port)
                && tick.is_some_and(|tick| may_send(tick, port.party))
            {
                // A packet that can't be sent now is of no use later.
                let _ = socket.udp.send_to(datagram, to);
            }
        };
        let wall = tick.and_then(|tick| tick.now.as_duration().try_into().ok());
        let mut io = Io {
            now: Instant::now(),
            wall: wall.unwrap_or_default(),
            send: &mut send,
        };
        act(&mut self.room, &mut io)
    }
}

fn last_heard(sockets: &[Socket], counts: impl Fn(Port) -> bool) -> Option<Timestamp> {
    let counted = sockets.iter().filter(|socket| counts(socket.port));
    counted.filter_map(|socket| socket.last_heard).max()
}
