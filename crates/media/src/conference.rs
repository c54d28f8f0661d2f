//! The parties of one call, and who hears whom.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::clip::Player;
use crate::limiter::Limiter;
use crate::receiver::Receiver;
use crate::sender::Sender;
use crate::{Clip, FRAME, Frame, Stats, Stream};

/// With this many events waiting, further key presses are dropped.
const MAX_EVENTS: usize = 64;

/// Names a party within its conference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PartyId(pub u32);

/// Whom a party hears, and who hears it. It hears its own clip in every case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Routing {
    /// Hears nobody, and is heard by nobody.
    #[default]
    Apart,
    /// Is listened to by the mixed parties, and hears nobody: early media.
    ListenOnly,
    /// Hears the others, and is heard by them.
    Mixed,
    /// Hears itself, and is heard by nobody: a test call.
    Echo,
}

/// Something that happened in a conference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The party pressed a key: `0` to `9`, `*`, `#` or `A` to `D`.
    Key(PartyId, char),
    /// A clip that does not repeat has been sent to its end.
    Played(PartyId),
}

struct Party {
    id: PartyId,
    stream: Stream,
    routing: Routing,
    receiver: Receiver,
    voice: Frame,
    player: Option<Player>,
    limiter: Limiter,
    sender: Sender,
}

/// The audio of one call. Calls that name a party who is not in it do nothing.
#[derive(Default)]
pub struct Conference {
    parties: Vec<Party>,
    events: VecDeque<Event>,
    datagram: Vec<u8>,
    /// Ticks so far.
    now: u64,
}

impl Conference {
    /// A conference with nobody in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a party, [`Routing::Apart`] and without a stream, unless it is here already. `seed`
    /// should be random: it gives the SSRC, first sequence number and clock that the party is sent.
    pub fn join(&mut self, id: PartyId, seed: u64) {
        if find(&mut self.parties, id).is_none() {
            self.parties.push(Party {
                id,
                stream: Stream::default(),
                routing: Routing::default(),
                receiver: Receiver::default(),
                voice: [0; FRAME],
                player: None,
                limiter: Limiter::default(),
                sender: Sender::new(seed),
            });
        }
    }

    /// Takes the result of new SDP, which opens latching again. The SSRC, sequence and clock that
    /// the party is sent stay steady.
    pub fn configure(&mut self, id: PartyId, stream: Stream) {
        if let Some(party) = find(&mut self.parties, id) {
            party.receiver.latch.signal(stream.remote, self.now);
            if stream.formats != party.stream.formats {
                party.receiver.format = None;
            }
            party.stream = stream;
        }
    }

    /// Changes whom a party hears and who hears it, from the next tick.
    pub fn set_routing(&mut self, id: PartyId, routing: Routing) {
        if let Some(party) = find(&mut self.parties, id) {
            party.routing = routing;
        }
    }

    /// Removes a party.
    pub fn leave(&mut self, id: PartyId) {
        self.stop(id);
        self.parties.retain(|party| party.id != id);
    }

    /// Plays a clip to this party alone, over whatever else it hears, in place of its last clip.
    /// With `repeat_after`, it plays again after each such pause until it is stopped. The clip
    /// waits while nothing can be sent to the party, so that no word of it is missed.
    pub fn play(&mut self, id: PartyId, clip: Clip, repeat_after: Option<Duration>) {
        self.stop(id);
        if let Some(party) = find(&mut self.parties, id) {
            party.player = Some(Player::new(clip, repeat_after));
        }
    }

    /// Stops the party's clip. No [`Event::Played`] follows for it.
    pub fn stop(&mut self, id: PartyId) {
        self.events.retain(|event| *event != Event::Played(id));
        if let Some(party) = find(&mut self.parties, id) {
            party.player = None;
        }
    }

    /// Takes a datagram that arrived on the party's port, whatever it holds.
    pub fn receive(&mut self, id: PartyId, source: SocketAddr, packet: &[u8]) {
        let Some(party) = find(&mut self.parties, id) else {
            return;
        };
        let pressed = |key| {
            if self.events.len() < MAX_EVENTS {
                self.events.push_back(Event::Key(id, key));
            }
        };
        party
            .receiver
            .receive(&party.stream, source, packet, self.now, pressed);
    }

    /// Moves on by one [`TICK`](crate::TICK), and gives `send` one packet for each party that has
    /// a destination and may be sent to.
    pub fn tick(&mut self, mut send: impl FnMut(PartyId, SocketAddr, &[u8])) {
        self.now += 1;
        let mut everyone = [0; FRAME];
        for party in &mut self.parties {
            party.receiver.pull(&mut party.voice);
            if matches!(party.routing, Routing::Mixed | Routing::ListenOnly) {
                for (sum, &sample) in everyone.iter_mut().zip(&party.voice) {
                    *sum += i32::from(sample);
                }
            }
        }
        for party in &mut self.parties {
            let first = party.stream.formats.first().copied();
            let format = party.receiver.format.or(first);
            let destination = party.receiver.latch.destination();
            let (true, Some(format), Some(destination)) = (party.stream.send, format, destination)
            else {
                party.sender.skip();
                continue;
            };
            let mut heard = match party.routing {
                Routing::Apart | Routing::ListenOnly => [0; FRAME],
                Routing::Mixed => std::array::from_fn(|n| everyone[n] - i32::from(party.voice[n])),
                Routing::Echo => party.voice.map(i32::from),
            };
            let finished = party.player.take_if(|player| player.add_to(&mut heard));
            if finished.is_some() {
                // Never dropped: there is at most one for each party.
                self.events.push_back(Event::Played(party.id));
            }
            let frame = party.limiter.apply(&heard);
            party.sender.write(format, &frame, &mut self.datagram);
            send(party.id, destination, &self.datagram);
        }
    }

    /// The oldest event not yet taken.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// What has come from a party.
    pub fn stats(&self, id: PartyId) -> Option<Stats> {
        let party = self.parties.iter().find(|party| party.id == id)?;
        Some(party.receiver.stats(self.now))
    }

    /// Whether nobody is in the conference.
    pub fn is_empty(&self) -> bool {
        self.parties.is_empty()
    }
}

fn find(parties: &mut [Party], id: PartyId) -> Option<&mut Party> {
    parties.iter_mut().find(|party| party.id == id)
}
