//! One call's RTP: what the party says, the keys that it presses, and what it hears.

mod analysis;
mod clock;
mod recording;

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use mayday_media::rtp::{Header, KeyReport, Packet};
use mayday_media::{Clip, Conference, PartyId, Stream};
use mayday_sip::sdp;
use parking_lot::Mutex;

pub(crate) use analysis::EVIDENCE;
pub use recording::Recording;
pub(crate) use recording::Tape;

use crate::call::Record;
use crate::{Error, Observation};

// These lie above most of the energy of speech, and away from the tones of keys, fax and modems.
/// What a vehicle hums by default, in hertz.
pub const VEHICLE_TONE: u32 = 1800;
/// What a PSAP hums by default.
pub const PSAP_TONE: u32 = 2300;
/// What a phone hums by default.
pub const PHONE_TONE: u32 = 2800;

const RATE: u32 = 8000;
const FRAME: usize = 160;
/// Quiet enough that several tones and speech can be mixed without a limiter's help.
const HUM: f64 = 4000.0;
const PEER: PartyId = PartyId(0);

/// A press lasts five ticks, its end is sent three times (RFC 4733 2.5.1.4), and a pause follows.
const KEY_HELD: u16 = 5;
const KEY_REPORTS: u16 = KEY_HELD + 2;
const KEY_PERIOD: u16 = KEY_REPORTS + 3;
const MAX_KEYS: usize = 64;
/// A flood on one port must not hold up the other calls.
const MAX_PACKETS_A_TICK: usize = 64;
/// While the address in the SDP has sent within this time, other sources are ignored.
const LIVE: Duration = Duration::from_secs(1);

/// What a party says.
#[derive(Debug, Clone)]
pub enum Voice {
    /// Packets flow all the same.
    Silence,
    /// In hertz, from 200 to 3400. Keep the tones of one call 300 Hz apart.
    Tone(u32),
    /// Played over and over.
    Clip(Clip),
}

pub(crate) struct Audio {
    socket: UdpSocket,
    record: Arc<Record>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Used only to send. It never learns where packets come from, so audio goes where the SDP
    /// says and a peer whose SDP is wrong is found out.
    mouth: Conference,
    stream: Stream,
    keys: Keys,
    signalled_heard_at: Option<Instant>,
    /// The SSRC and timestamp of the last key heard.
    last_key: Option<(u32, u32)>,
}

impl Audio {
    /// It runs until it is dropped.
    pub fn open(
        ip: IpAddr,
        record: Arc<Record>,
        voice: &Voice,
        seed: u64,
    ) -> io::Result<(Arc<Self>, SocketAddr)> {
        let socket = UdpSocket::bind((ip, 0))?;
        socket.set_nonblocking(true)?;
        let address = socket.local_addr()?;
        let mut state = State::default();
        state.mouth.join(PEER, seed);
        let audio = Arc::new(Self {
            socket,
            record,
            state: Mutex::new(state),
        });
        audio.say(voice);
        clock::drive(&audio)?;
        Ok((audio, address))
    }

    pub fn configure(&self, agreed: &sdp::Audio) {
        let codec = |format: &sdp::Format| Some((format.payload_type, format.codec()?));
        let stream = Stream {
            remote: agreed.path.remote,
            formats: agreed.formats.iter().filter_map(codec).collect(),
            events_payload_type: agreed.events_payload_type,
            send: agreed.path.send,
            receive: agreed.path.receive,
            ..Stream::default()
        };
        let mut state = self.state.lock();
        if state.stream.remote != stream.remote {
            state.signalled_heard_at = None;
        }
        state.mouth.configure(PEER, stream.clone());
        state.stream = stream;
    }

    pub fn say(&self, voice: &Voice) {
        let clip = match voice {
            Voice::Silence => return self.state.lock().mouth.stop(PEER),
            Voice::Tone(hertz) => {
                // A whole number of cycles, so that it repeats without a click.
                let length = if hertz.is_multiple_of(50) {
                    RATE / 50
                } else {
                    RATE
                };
                let step = TAU * f64::from(*hertz) / f64::from(RATE);
                let samples: Vec<_> = (0..length)
                    .map(|n| (HUM * (step * f64::from(n)).sin()) as i16)
                    .collect();
                Clip::new(&samples, RATE)
            }
            Voice::Clip(clip) => clip.clone(),
        };
        self.state
            .lock()
            .mouth
            .play(PEER, clip, Some(Duration::ZERO));
    }

    pub fn press(&self, keys: &str) -> Result<(), Error> {
        let mut state = self.state.lock();
        let is_key = |key| {
            KeyReport {
                key,
                end: false,
                duration: 0,
            }
            .payload()
            .is_some()
        };
        let cause = if !keys.chars().all(is_key) {
            "a telephone has only 0 to 9, *, # and A to D"
        } else if state.stream.events_payload_type.is_none() {
            "the other end has not agreed to telephone-event"
        } else if state.keys.waiting.len() + keys.len() > MAX_KEYS {
            "more than 64 keys would be waiting"
        } else {
            state.keys.waiting.extend(keys.chars());
            return Ok(());
        };
        Err(Error::invalid(format!("keys {keys:?}"), cause))
    }

    /// Takes what has arrived, and sends a packet for each tick that is due.
    fn run(&self, ticks: u32, buffer: &mut [u8]) {
        let mut state = self.state.lock();
        // Audio that overtakes the answer waits in the socket until its codec is known.
        if state.stream.formats.is_empty() {
            return;
        }
        for _ in 0..MAX_PACKETS_A_TICK {
            let Ok((size, source)) = self.socket.recv_from(buffer) else {
                break;
            };
            if let Some(Ok(packet)) = buffer.get(..size).map(Packet::parse) {
                self.hear(&mut state, packet, source);
            }
        }
        let State {
            mouth,
            keys,
            stream,
            ..
        } = &mut *state;
        for _ in 0..ticks {
            mouth.tick(|_, to, voice| {
                let key = stream
                    .events_payload_type
                    .and_then(|number| keys.replace(voice, number));
                // A packet that can't be sent is one more lost packet.
                let _ = self.socket.send_to(key.as_deref().unwrap_or(voice), to);
            });
        }
    }

    fn hear(&self, state: &mut State, Packet { header, payload }: Packet, source: SocketAddr) {
        let now = Instant::now();
        if state.stream.remote == Some(source) {
            state.signalled_heard_at = Some(now);
        } else if state.signalled_heard_at.is_some_and(|at| now - at < LIVE) {
            return;
        }
        let format = state
            .stream
            .formats
            .iter()
            .find(|(number, _)| *number == header.payload_type);
        if let Some((_, codec)) = format {
            self.record.tape.lock().add(now, *codec, payload);
        } else if state.stream.events_payload_type == Some(header.payload_type)
            && let Some(report) = payload.first_chunk().copied().and_then(KeyReport::parse)
        {
            let press = Some((header.ssrc, header.timestamp));
            if std::mem::replace(&mut state.last_key, press) != press {
                self.record.note([Observation::Key(report.key)]);
            }
        }
    }
}

/// The keys still to be sent, the first of which may be down.
#[derive(Default)]
struct Keys {
    waiting: VecDeque<char>,
    ticks: u16,
    began: u32,
}

impl Keys {
    /// The event to send in place of a voice packet, with its SSRC and sequence number.
    fn replace(&mut self, voice: &[u8], payload_type: u8) -> Option<Vec<u8>> {
        let key = *self.waiting.front()?;
        let header = Packet::parse(voice).ok()?.header;
        self.ticks += 1;
        match self.ticks {
            1 => self.began = header.timestamp,
            KEY_PERIOD => {
                self.waiting.pop_front();
                self.ticks = 0;
                return None;
            }
            ticks if ticks > KEY_REPORTS => return None,
            _ => {}
        }
        let duration = self.ticks.min(KEY_HELD) * FRAME as u16;
        let payload = &KeyReport {
            key,
            end: self.ticks >= KEY_HELD,
            duration,
        }
        .payload()?;
        let header = Header {
            marker: self.ticks == 1,
            payload_type,
            timestamp: self.began,
            ..header
        };
        let mut datagram = Vec::new();
        Packet { header, payload }.write(&mut datagram);
        Some(datagram)
    }
}
