//! The parties of one call, and who hears whom.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::clip::Player;
use crate::mix::Mix;
use crate::party::Party;
use crate::receiver::Datagram;
use crate::{Clip, RATE, Stats, Stream};

/// With this many events waiting, further key presses are dropped.
const MAX_EVENTS: usize = 64;

/// Names a party within its conference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PartyId(pub u32);

/// Whom a party hears, and who hears it. It hears its own clip in every case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Routing {
    /// Hears nobody, and is heard by nobody: also a party on hold.
    #[default]
    Apart,
    /// Is listened to by the mixed parties, and hears nobody: early media.
    ListenOnly,
    /// Hears the others, and is heard by them.
    Mixed,
    /// Hears itself, and is heard by nobody: a test call.
    Echo,
    /// Hears the others, and is heard by nobody.
    Muted,
}

impl Routing {
    pub(crate) fn is_heard(self) -> bool {
        matches!(self, Routing::Mixed | Routing::ListenOnly)
    }
}

/// Something that happened in a conference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The party pressed a key: `0` to `9`, `*`, `#` or `A` to `D`.
    Key(PartyId, char),
    /// A clip that does not repeat has been sent to its end.
    Played(PartyId),
}

/// What one party said in the latest tick, as the mixer took it.
#[derive(Clone, Copy)]
pub struct Voice<'a> {
    /// Who said it.
    pub party: PartyId,
    /// Whether the others heard it.
    pub routing: Routing,
    /// Samples a second: 8000 or 16000, which can change with the party's codec.
    pub rate: u32,
    /// One tick of audio.
    pub samples: &'a [i16],
}

/// The audio of one call. Calls that name a party who is not in it do nothing.
#[derive(Default)]
pub struct Conference {
    parties: Vec<Party>,
    mix: Mix,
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
            self.parties.push(Party::new(id, seed, self.now));
        }
    }

    /// Takes the result of new SDP, which opens latching again. The SSRC, sequence and clock that
    /// the party is sent stay steady.
    pub fn configure(&mut self, id: PartyId, stream: Stream) {
        if let Some(party) = find(&mut self.parties, id) {
            party.configure(stream, self.now);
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

    /// Takes a datagram that arrived on the party's RTP port, whatever it holds, and tells whether
    /// it was RTP or RTCP from the party.
    pub fn receive(&mut self, id: PartyId, source: SocketAddr, bytes: &[u8]) -> bool {
        let now = self.now;
        let pressed = |key| {
            if self.events.len() < MAX_EVENTS {
                self.events.push_back(Event::Key(id, key));
            }
        };
        find(&mut self.parties, id)
            .is_some_and(|party| party.receive(Datagram { source, bytes, now }, pressed))
    }

    /// The same for the party's RTCP port.
    pub fn receive_rtcp(&mut self, id: PartyId, source: SocketAddr, bytes: &[u8]) -> bool {
        let now = self.now;
        find(&mut self.parties, id)
            .is_some_and(|party| party.receive_rtcp(Datagram { source, bytes, now }))
    }

    /// Moves on by one [`TICK`](crate::TICK), and gives `send` the RTP for each party that has a
    /// destination and may be sent to: one packet, unless its packet time is not a tick.
    pub fn tick(&mut self, mut send: impl FnMut(PartyId, SocketAddr, &[u8])) {
        self.now += 1;
        self.parties.iter_mut().for_each(Party::listen);
        let voices = self.parties.iter();
        let sums = self
            .mix
            .add(voices.map(|party| (party.voice(), party.routing.is_heard())));
        for party in &mut self.parties {
            let id = party.id;
            let send = |to, packet: &[u8]| send(id, to, packet);
            if party.play(&sums, self.now, &mut self.datagram, send) {
                // Never dropped: there is at most one for each party.
                self.events.push_back(Event::Played(id));
            }
        }
    }

    /// Gives `send` the RTCP that is due, whatever the direction of each stream. `wall` is the time
    /// since 1970.
    pub fn report(&mut self, wall: Duration, mut send: impl FnMut(PartyId, SocketAddr, &[u8])) {
        for Party { id, receiver, .. } in &mut self.parties {
            if receiver.session.is_due(self.now)
                && let Some(to) = receiver.path.destination(&receiver.latch)
                && receiver.session.report(self.now, wall, &mut self.datagram)
            {
                send(*id, to, &self.datagram);
            }
        }
    }

    /// Gives `send` the RTCP BYE for a party that is about to [`leave`](Self::leave), unless it was
    /// never sent anything (RFC 3550 section 6.3.7).
    pub fn goodbye(&mut self, id: PartyId, wall: Duration, send: impl FnOnce(SocketAddr, &[u8])) {
        if let Some(Party { receiver, .. }) = find(&mut self.parties, id)
            && receiver.session.has_sent()
            && let Some(to) = receiver.path.destination(&receiver.latch)
        {
            receiver.session.goodbye(self.now, wall, &mut self.datagram);
            send(to, &self.datagram);
        }
    }

    /// The parties that are heard, and are speaking.
    pub fn speaking(&self) -> impl Iterator<Item = PartyId> {
        let heard = self.parties.iter().filter(|party| party.routing.is_heard());
        heard.filter_map(|party| party.activity.is_speaking().then_some(party.id))
    }

    /// Each party's own voice in the latest tick, for recording.
    pub fn voices(&self) -> impl Iterator<Item = Voice<'_>> {
        self.parties.iter().map(|party| Voice {
            party: party.id,
            routing: party.routing,
            rate: RATE * party.scale() as u32,
            samples: party.voice(),
        })
    }

    /// The SSRC of what the party is sent.
    pub fn ssrc(&self, id: PartyId) -> Option<u32> {
        let party = self.parties.iter().find(|party| party.id == id)?;
        Some(party.receiver.session.ssrc())
    }

    /// The oldest event not yet taken.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// What has come from a party.
    pub fn stats(&self, id: PartyId) -> Option<Stats> {
        let party = self.parties.iter().find(|party| party.id == id)?;
        Some(party.stats(self.now))
    }

    /// Whether nobody is in the conference.
    pub fn is_empty(&self) -> bool {
        self.parties.is_empty()
    }
}

fn find(parties: &mut [Party], id: PartyId) -> Option<&mut Party> {
    parties.iter_mut().find(|party| party.id == id)
}
