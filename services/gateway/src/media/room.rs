//! A case's handle on its media.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use mayday_archive::{Recorder, Speaker};
use mayday_call::Ports;
use mayday_case::{LegId, LegView};
use mayday_media::PartyId;
use mayday_room::{Browser, Event, Fingerprint, Kind, OfferError, Port};
use mio::Token;
use parking_lot::Mutex;

use super::Engine;
use super::mixer::{Mixer, Notify};
use super::socket::Socket;
use super::thread::Thread;

/// Dropping it closes the ports, and tells the parties nothing.
pub struct Room {
    engine: Arc<Engine>,
    timeout: Duration,
    notify: Notify,
    recorder: Option<Recorder>,
    /// Absent while there is no party, so that a waiting case costs the media threads nothing.
    running: Option<Running>,
}

struct Running {
    mixer: Arc<Mutex<Mixer>>,
    thread: Arc<Thread>,
    token: Token,
}

impl Room {
    /// `timeout` is how long a party may send nothing before `notify` is told.
    pub fn new(
        engine: Arc<Engine>,
        timeout: Duration,
        recorder: Option<Recorder>,
        notify: impl Fn(Event) + Send + Sync + 'static,
    ) -> Self {
        Self {
            engine,
            timeout,
            notify: Arc::new(notify),
            recorder,
            running: None,
        }
    }

    pub fn speaking(&self) -> Vec<LegId> {
        let legs = |mixer: &mut Mixer| mixer.room.speaking().map(|party| LegId(party.0)).collect();
        self.with_mixer(legs).unwrap_or_default()
    }

    /// Tells the recording whose voice is on each leg.
    pub fn name(&self, legs: &[LegView]) {
        if let Some(recorder) = &self.recorder {
            recorder.name(legs.iter().map(Speaker::on));
        }
    }

    pub fn with(&self, leg: LegId, act: impl FnOnce(&mut mayday_room::Room, PartyId)) {
        self.with_mixer(|mixer| act(&mut mixer.room, PartyId(leg.0)));
    }

    fn with_mixer<T>(&self, act: impl FnOnce(&mut Mixer) -> T) -> Option<T> {
        (self.running.as_ref()).map(|running| act(&mut running.mixer.lock()))
    }

    pub fn close(&mut self, leg: LegId) {
        let is_empty = self.with_mixer(|mixer| {
            mixer.with_io(|room, io| room.leave(PartyId(leg.0), io));
            *self.engine.counters.lock() += mixer.room.take_counters();
            mixer.sockets.retain(|socket| socket.port.party.0 != leg.0);
            mixer.sockets.is_empty()
        });
        self.running.take_if(|_| is_empty == Some(true));
    }

    /// When audio last came from any SIP party.
    pub fn last_heard(&self) -> Option<Timestamp> {
        self.with_mixer(|mixer| mixer.last_heard()).flatten()
    }

    pub fn set_adoptable(&self) {
        self.with_mixer(|mixer| mixer.adoptable = true);
    }

    /// From now on each party is sent media only while it still sends its audio here.
    pub fn set_handed_over(&self) {
        self.with_mixer(|mixer| mixer.handed_over = true);
    }

    /// Nothing more is sent, not even a goodbye.
    pub fn set_silent(&self) {
        self.with_mixer(|mixer| mixer.silent = true);
    }

    fn run(&mut self) -> Option<&Running> {
        if self.running.is_none() {
            let thread = self.engine.idlest_thread()?.clone();
            let room = mayday_room::Room::new(self.engine.identity.clone(), self.timeout);
            let deck = self.recorder.as_ref().map(Recorder::deck);
            let mixer = Arc::new(Mutex::new(Mixer::new(room, self.notify.clone(), deck)));
            let token = thread.enlist(&mixer);
            self.running = Some(Running {
                mixer,
                thread,
                token,
            });
        }
        self.running.as_ref()
    }

    /// Adds all of the sockets or none, and the party with them.
    fn add(
        &mut self,
        mut sockets: Vec<Socket>,
        join: impl FnOnce(&mut mayday_room::Room),
    ) -> Option<()> {
        let running = self.run()?;
        let mut mixer = running.mixer.lock();
        for socket in sockets.iter_mut().filter(|socket| socket.is_watched) {
            let watched = running.thread.watch(&mut socket.udp, running.token);
            (watched.inspect_err(|error| tracing::error!(%error, "cannot watch a media port")))
                .ok()?;
        }
        mixer.sockets.append(&mut sockets);
        join(&mut mixer.room);
        Some(())
    }
}

fn port(leg: LegId, kind: Kind, is_rtcp: bool) -> Port {
    let party = PartyId(leg.0);
    Port {
        party,
        kind,
        is_rtcp,
    }
}

impl Ports for Room {
    fn port(&mut self, leg: LegId, kind: Kind, peer: Option<IpAddr>) -> Option<SocketAddr> {
        let (rtp, rtcp) = (port(leg, kind, false), port(leg, kind, true));
        let open = self.with_mixer(|mixer| {
            let socket = mixer.sockets.iter().find(|socket| socket.port == rtp)?;
            Some(socket.advertised)
        });
        if let Some(address) = open.flatten() {
            return Some(address);
        }
        let pair = self.engine.bind(peer)?;
        let sockets = vec![
            // Audio comes on every tick, so waiting for it would only add wake-ups.
            Socket::new(rtp, pair.advertised, pair.rtp, kind != Kind::Audio),
            Socket::new(rtcp, pair.advertised, pair.rtcp, true),
        ];
        self.add(sockets, |room| room.join(rtp.party, rand::random()))?;
        Some(pair.advertised)
    }

    fn fingerprint(&self) -> Fingerprint {
        self.engine.identity.fingerprint().clone()
    }

    fn answer_browser(&mut self, leg: LegId, offer: &str) -> Result<String, OfferError> {
        let pair = self.engine.bind(None).ok_or(OfferError::NoPort)?;
        let (browser, answer) = Browser::answer(
            offer,
            pair.advertised,
            &self.engine.identity,
            Instant::now(),
        )?;
        let port = port(leg, Kind::Audio, false);
        let socket = Socket::new(port, pair.advertised, pair.rtp, true);
        self.add(vec![socket], |room| {
            room.join_browser(port.party, rand::random(), browser)
        })
        .ok_or(OfferError::NoPort)?;
        Ok(answer)
    }
}
