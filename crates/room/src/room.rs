//! The legs of one call, and what passes between them.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mayday_media::{Clip, Conference, PartyId, Routing, Voice};
use mayday_srtp::Identity;
use mayday_webrtc::Browser;

use crate::browser::BrowserEnd;
use crate::channel::first_header;
use crate::leg::{End, Leg};
use crate::link::Link;
use crate::video::Screen;
use crate::{Agreed, Counters, Event, Heard, Io, Kind, Port, ticks};

const BETWEEN_STOCK_TAKINGS: u64 = ticks(1000);

/// The media of one call. Calls that name a party who is not in it do nothing.
pub struct Room {
    legs: Vec<Leg>,
    shared: Shared,
}

/// What every leg has to do with.
pub(crate) struct Shared {
    pub conference: Conference,
    pub identity: Arc<Identity>,
    pub events: VecDeque<Event>,
    pub counters: Counters,
    /// The ticks after which a party that sends nothing has stopped.
    pub timeout: u64,
    /// Ticks so far.
    pub now: u64,
}

impl Room {
    /// A party that sends nothing for `timeout` has [stopped](Event::Stopped), unless that is zero.
    pub fn new(identity: Arc<Identity>, timeout: Duration) -> Self {
        let timeout = u64::try_from(timeout.as_millis()).unwrap_or(u64::MAX);
        let shared = Shared {
            conference: Conference::new(),
            identity,
            events: VecDeque::new(),
            counters: Counters::default(),
            timeout: ticks(timeout).max(timeout.min(1)),
            now: 0,
        };
        let legs = Vec::new();
        Self { legs, shared }
    }

    /// Adds a SIP party, apart and with nothing agreed, unless it is here already. `seed` should be
    /// random: it gives the SSRCs, sequence numbers and clocks that the party is sent.
    pub fn join(&mut self, party: PartyId, seed: u64) {
        let link = Box::new(Link::new(party, Kind::Audio));
        let unkeyed = None;
        self.add(party, seed, End::Sip { link, unkeyed });
    }

    /// Adds a browser whose offer has been answered.
    pub fn join_browser(&mut self, party: PartyId, seed: u64, connection: Browser) {
        let browser = BrowserEnd {
            connection,
            wants_key_frame: false,
        };
        self.add(party, seed, End::Browser(Box::new(browser)));
    }

    fn add(&mut self, party: PartyId, seed: u64, end: End) {
        if find(&mut self.legs, party).is_none() {
            self.shared.conference.join(party, seed);
            self.legs.push(Leg::new(party, seed, end, self.shared.now));
        }
    }

    /// Removes a party, and says goodbye to it.
    pub fn leave(&mut self, party: PartyId, io: &mut Io) {
        if let Some(leg) = find(&mut self.legs, party) {
            leg.take_stock(&mut self.shared);
            leg.goodbye(&mut self.shared, io);
        }
        self.shared.conference.leave(party);
        self.shared.events.retain(|event| event.party() != party);
        self.legs.retain(|leg| leg.party != party);
    }

    /// Takes the result of a SIP party's offer and answer.
    pub fn agree(&mut self, party: PartyId, agreed: &Agreed) {
        if let Some(leg) = find(&mut self.legs, party) {
            leg.agree(agreed, &mut self.shared);
        }
    }

    /// Changes whom a party hears and who hears it.
    pub fn set_routing(&mut self, party: PartyId, routing: Routing) {
        self.shared.conference.set_routing(party, routing);
        // A party that rings may put its handshake off until it answers.
        if let Some(leg) = find(&mut self.legs, party) {
            leg.watch.expect_keys(self.shared.now);
        }
    }

    /// Plays a clip to the party, as [`Conference::play`] does.
    pub fn play(&mut self, party: PartyId, clip: Clip, repeat_after: Option<Duration>) {
        self.shared.conference.play(party, clip, repeat_after);
    }

    /// Stops the party's clip.
    pub fn stop(&mut self, party: PartyId) {
        self.shared.conference.stop(party);
    }

    /// Sends text to a SIP party, as soon as it has a stream for it and as fast as it can take it.
    pub fn send_text(&mut self, party: PartyId, text: &str) {
        if let Some(leg) = find(&mut self.legs, party) {
            leg.text(self.shared.now).write(text);
        }
    }

    /// Shows a party the video of another from its next key frame on, or shows it none.
    pub fn show(&mut self, party: PartyId, source: Option<PartyId>) {
        if let Some(leg) = find(&mut self.legs, party)
            && (source.is_some() || leg.screen.is_some())
        {
            let new = || Box::new(Screen::new(first_header(leg.seed, Kind::Video)));
            leg.screen.get_or_insert_with(new).set_source(source);
        }
    }

    /// Takes a datagram, whatever it holds. True if it is the audio of a SIP party, which shows
    /// that no other node has moved that party away. A browser can't be moved, and shows nothing.
    pub fn receive(
        &mut self,
        port: Port,
        source: SocketAddr,
        datagram: &[u8],
        io: &mut Io,
    ) -> bool {
        let heard = find(&mut self.legs, port.party)
            .and_then(|leg| leg.receive((port, source, datagram), &mut self.shared, io));
        if port.kind == Kind::Video {
            self.relay_video(io);
        }
        port.kind == Kind::Audio && heard == Some(Heard::Rtp)
    }

    /// Moves on by one [`TICK`](mayday_media::TICK).
    pub fn tick(&mut self, io: &mut Io) {
        let (legs, shared, wall) = (&mut self.legs, &mut self.shared, io.wall);
        shared.now += 1;
        let mut send = |party, to, packet: &[u8]| {
            if let Some(leg) = find(legs, party) {
                leg.send_audio(to, packet, io);
            }
        };
        shared.conference.tick(&mut send);
        shared.conference.report(wall, &mut send);
        for leg in legs {
            leg.tick(shared, io);
            if shared.now.is_multiple_of(BETWEEN_STOCK_TAKINGS) {
                leg.take_stock(shared);
            }
        }
        self.relay_video(io);
    }

    fn relay_video(&mut self, io: &mut Io) {
        let now = self.shared.now;
        for place in 0..self.legs.len() {
            let leg = self.legs.get_mut(place);
            let Some((source, mut video)) =
                leg.and_then(|leg| Some((leg.party, leg.video.take()?)))
            else {
                continue;
            };
            let is_viewer = |leg: &&mut Leg| {
                leg.party != source && leg.screen.as_ref().and_then(|s| s.source()) == Some(source)
            };
            while let Some(shot) = video.camera.next_shot(now) {
                for viewer in self.legs.iter_mut().filter(is_viewer) {
                    if let (Some(packing), Some(screen)) = (viewer.packing(), &mut viewer.screen) {
                        screen.show(&shot, &mut video.camera, packing, now);
                    }
                }
            }
            for viewer in self.legs.iter_mut().filter(is_viewer) {
                video.camera.wants_key_frame |= viewer.flush_screen(&mut self.shared, io);
            }
            if let Some(leg) = self.legs.get_mut(place) {
                leg.video = Some(video);
            }
        }
    }

    /// The oldest event not yet taken. Take them all after each tick.
    pub fn poll_event(&mut self) -> Option<Event> {
        match self.shared.conference.poll_event() {
            Some(mayday_media::Event::Key(party, key)) => Some(Event::Key(party, key)),
            Some(mayday_media::Event::Played(party)) => Some(Event::Played(party)),
            None => self.shared.events.pop_front(),
        }
    }

    /// The parties that are heard to speak now.
    pub fn speaking(&self) -> impl Iterator<Item = PartyId> {
        self.shared.conference.speaking()
    }

    /// Each party's own voice in the latest tick, for recording.
    pub fn voices(&self) -> impl Iterator<Item = Voice<'_>> {
        self.shared.conference.voices()
    }

    /// What has been dropped since the last call.
    pub fn take_counters(&mut self) -> Counters {
        std::mem::take(&mut self.shared.counters)
    }
}

fn find(legs: &mut [Leg], party: PartyId) -> Option<&mut Leg> {
    legs.iter_mut().find(|leg| leg.party == party)
}
