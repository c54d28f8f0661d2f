//! One case's conference and its sockets.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use mayday_call::{Ports, custody};
use mayday_case::{Input, LegId};
use mayday_media::{Conference, Event, PartyId};
use mayday_room::{Fingerprint, Kind, OfferError};

use super::Engine;
use crate::sync::lock;

/// A party that floods its port can't take the thread from the others.
const MAX_PACKETS_PER_TICK: usize = 32;
const MAX_TICK_LENGTH: Duration = Duration::from_millis(400);

type Notify = Arc<dyn Fn(Input) + Send + Sync>;

/// The case's handle. Dropping it closes the ports.
pub struct Room {
    engine: Arc<Engine>,
    notify: Notify,
    /// Absent while there is no party, so that a waiting case costs the media threads nothing.
    mixer: Option<Arc<Mutex<Mixer>>>,
}

pub(super) struct Mixer {
    conference: Conference,
    ports: Vec<Port>,
    notify: Notify,
    /// Another node may have the case, or may come to.
    adoptable: bool,
    handed_over: bool,
}

struct Port {
    party: PartyId,
    socket: UdpSocket,
    last_heard: Option<Timestamp>,
}

#[derive(Clone, Copy)]
pub(super) struct Tick {
    pub now: Timestamp,
    /// What waits in the sockets is old, and shows nothing about the present.
    pub stalled: bool,
    pub holds_lease: bool,
}

impl Room {
    pub fn new(engine: Arc<Engine>, notify: impl Fn(Input) + Send + Sync + 'static) -> Self {
        Self {
            engine,
            notify: Arc::new(notify),
            mixer: None,
        }
    }

    pub fn with(&self, leg: LegId, act: impl FnOnce(&mut Conference, PartyId)) {
        self.with_mixer(|mixer| act(&mut mixer.conference, PartyId(leg.0)));
    }

    fn with_mixer<T>(&self, act: impl FnOnce(&mut Mixer) -> T) -> Option<T> {
        self.mixer.as_ref().map(|mixer| act(&mut lock(mixer)))
    }

    pub fn close(&mut self, leg: LegId) {
        let is_empty = self.with_mixer(|mixer| {
            mixer.conference.leave(PartyId(leg.0));
            mixer.ports.retain(|port| port.party.0 != leg.0);
            mixer.ports.is_empty()
        });
        self.mixer.take_if(|_| is_empty == Some(true));
    }

    /// When RTP last came from any party.
    pub fn last_heard(&self) -> Option<Timestamp> {
        self.with_mixer(|mixer| mixer.last_heard()).flatten()
    }

    pub fn set_adoptable(&self) {
        self.with_mixer(|mixer| mixer.adoptable = true);
    }

    /// From now on each party is sent audio only while it still sends its own here.
    pub fn set_handed_over(&self) {
        self.with_mixer(|mixer| mixer.handed_over = true);
    }
}

impl Ports for Room {
    fn fingerprint(&self) -> Fingerprint {
        self.engine.identity.fingerprint().clone()
    }

    fn answer_browser(&mut self, _: LegId, _: &str) -> Result<String, OfferError> {
        Err(OfferError::NoPort)
    }

    fn port(&mut self, leg: LegId, kind: Kind, _: Option<IpAddr>) -> Option<SocketAddr> {
        let open = self.with_mixer(|mixer| {
            let port = mixer.ports.iter().find(|port| port.party.0 == leg.0)?;
            port.socket.local_addr().ok()
        });
        if kind != Kind::Audio || open.flatten().is_some() {
            return open.flatten().filter(|_| kind == Kind::Audio);
        }
        let (socket, address) = self.engine.bind()?;
        let mixer = self.mixer.get_or_insert_with(|| {
            let notify = self.notify.clone();
            let mixer = Mixer {
                conference: Conference::new(),
                ports: Vec::new(),
                notify,
                adoptable: false,
                handed_over: false,
            };
            let mixer = Arc::new(Mutex::new(mixer));
            self.engine.enlist(&mixer);
            mixer
        });
        let (mut mixer, party) = (lock(mixer), PartyId(leg.0));
        mixer.conference.join(party, rand::random());
        mixer.ports.push(Port {
            party,
            socket,
            last_heard: None,
        });
        Some(address)
    }
}

impl Mixer {
    fn last_heard(&self) -> Option<Timestamp> {
        self.ports.iter().filter_map(|port| port.last_heard).max()
    }

    pub(super) fn tick(&mut self, tick: Tick, buffer: &mut [u8]) {
        for port in &mut self.ports {
            let mut heard = false;
            // After a stall the whole backlog goes, or it would pass for fresh audio on later ticks.
            for _ in 0..if tick.stalled {
                64 * MAX_PACKETS_PER_TICK
            } else {
                MAX_PACKETS_PER_TICK
            } {
                let Ok((size, source)) = port.socket.recv_from(buffer) else {
                    break;
                };
                self.conference
                    .receive(port.party, source, buffer.get(..size).unwrap_or_default());
                heard = true;
            }
            if heard && !tick.stalled {
                port.last_heard = Some(tick.now);
            }
        }
        let is_muted = self.adoptable
            && !tick.holds_lease
            && custody::has_gone_quiet(self.last_heard(), tick.now);
        let has_moved = |port: &Port| {
            self.handed_over
                && port
                    .last_heard
                    .is_none_or(|at| at + 2 * mayday_media::TICK < tick.now)
        };
        // The process may be paused in the middle of a tick, and have lost the call when it goes on.
        let is_late = || tick.now + MAX_TICK_LENGTH < crate::clock::now();
        let ports = &self.ports;
        self.conference.tick(|party, to, packet| {
            if let Some(port) = ports
                .iter()
                .find(|port| port.party == party && !is_muted && !has_moved(port) && !is_late())
            {
                // A packet that can't be sent now is of no use later.
                let _ = port.socket.send_to(packet, to);
            }
        });
        while let Some(event) = self.conference.poll_event() {
            (self.notify)(match event {
                Event::Key(party, key) => Input::Key {
                    leg: LegId(party.0),
                    key,
                },
                Event::Played(party) => Input::Spoken {
                    leg: LegId(party.0),
                },
            });
        }
    }
}
