//! A conference with a telephone for each party, on a perfect network.

use std::net::SocketAddr;

use mayday_media::rtp::{Header, Packet};
use mayday_media::{Codec, Conference, Decoder, Encoder, Event, PartyId, Routing, Stats, Stream};

use crate::signal::{FRAME, amplitude, tone};

pub const VEHICLE: PartyId = PartyId(0);
pub const ADVISOR: PartyId = PartyId(1);
pub const PSAP: PartyId = PartyId(2);
pub const LEVEL: f64 = 6000.0;
pub const EVENTS: u8 = 101;

/// What each party hums.
pub const HERTZ: [u16; 3] = [500, 1100, 1700];

pub fn address(port: u16) -> SocketAddr {
    SocketAddr::from(([127, 0, 0, 1], port))
}

pub fn stream(port: u16) -> Stream {
    Stream {
        remote: Some(address(port)),
        formats: vec![(8, Codec::Pcma), (0, Codec::Pcmu)],
        events_payload_type: Some(EVENTS),
        send: true,
        receive: true,
        ..Stream::default()
    }
}

pub fn datagram(header: Header, payload: &[u8]) -> Vec<u8> {
    let mut datagram = Vec::new();
    Packet { header, payload }.write(&mut datagram);
    datagram
}

/// A sound as it is after A-law.
pub fn quantised(sound: &[i16]) -> Vec<i16> {
    let (mut payload, mut samples) = (Vec::new(), Vec::new());
    Encoder::new(Codec::Pcma).encode(sound, &mut payload);
    Decoder::new(Codec::Pcma).decode(&payload, &mut samples);
    samples
}

fn codec(payload_type: u8) -> Codec {
    match payload_type {
        0 => Codec::Pcmu,
        _ => Codec::Pcma,
    }
}

pub struct Phone {
    pub source: SocketAddr,
    pub next: Header,
    /// Looped. With none, the phone sends nothing.
    pub voice: Vec<i16>,
    position: usize,
    pub heard: Vec<i16>,
    pub got: Vec<(SocketAddr, Header)>,
}

impl Phone {
    pub fn new(port: u16, voice: Vec<i16>) -> Self {
        Phone {
            source: address(port),
            next: Header {
                marker: false,
                payload_type: 8,
                sequence: 30_000,
                timestamp: 1_000_000,
                ssrc: port.into(),
            },
            voice,
            position: 0,
            heard: Vec::new(),
            got: Vec::new(),
        }
    }

    /// The next packet of its voice.
    pub fn speak(&mut self, length: usize) -> Vec<u8> {
        let sample = |n| self.voice[(self.position + n) % self.voice.len()];
        let (samples, mut payload) = ((0..length).map(sample).collect::<Vec<_>>(), Vec::new());
        Encoder::new(codec(self.next.payload_type)).encode(&samples, &mut payload);
        let packet = self.packet(self.next.payload_type, &payload);
        self.pause(length);
        packet
    }

    /// The next packet in its sequence, with anything in it.
    pub fn packet(&mut self, payload_type: u8, payload: &[u8]) -> Vec<u8> {
        let mut header = self.next;
        header.payload_type = payload_type;
        self.next.sequence = header.sequence.wrapping_add(1);
        datagram(header, payload)
    }

    /// Lets its clock run on.
    pub fn pause(&mut self, length: usize) {
        self.position += length;
        self.next.timestamp = self.next.timestamp.wrapping_add(length as u32);
    }

    /// The last `frames` that it heard.
    pub fn lately(&self, frames: usize) -> &[i16] {
        &self.heard[self.heard.len() - frames * FRAME..]
    }

    /// The parties whose tones are in the last frame, at the level that they were sent.
    pub fn hears(&self) -> Vec<PartyId> {
        let present = |party: &PartyId| {
            let level = amplitude(self.lately(1), HERTZ[party.0 as usize]) / LEVEL;
            assert!(level < 0.03 || (level - 1.0).abs() < 0.03, "level {level}");
            level > 0.5
        };
        [VEHICLE, ADVISOR, PSAP]
            .into_iter()
            .filter(present)
            .collect()
    }

    pub fn reached_at(&self) -> u16 {
        self.got.last().unwrap().0.port()
    }
}

pub struct Call {
    pub conference: Conference,
    pub phones: Vec<Phone>,
}

impl Call {
    /// Mixed parties on ports 4000, 4002 and so on.
    pub fn of(voices: impl IntoIterator<Item = Vec<i16>>) -> Self {
        let (mut conference, mut phones) = (Conference::new(), Vec::new());
        for (voice, index) in voices.into_iter().zip(0u16..) {
            let (party, port) = (PartyId(index.into()), 4000 + 2 * index);
            conference.join(party, index.into());
            conference.configure(party, stream(port));
            conference.set_routing(party, Routing::Mixed);
            phones.push(Phone::new(port, voice));
        }
        Call { conference, phones }
    }

    pub fn three_way() -> Self {
        Call::of(HERTZ.map(|hertz| tone(hertz, LEVEL)))
    }

    /// The vehicle speaks, and the advisor listens.
    pub fn one_way(voice: Vec<i16>) -> Self {
        Call::of([voice, Vec::new()])
    }

    pub fn phone(&mut self, party: PartyId) -> &mut Phone {
        &mut self.phones[party.0 as usize]
    }

    pub fn deliver(&mut self, party: PartyId, packet: &[u8]) {
        let source = self.phone(party).source;
        self.conference.receive(party, source, packet);
    }

    /// A tick in which no phone sends.
    pub fn tick(&mut self) {
        self.conference.tick(|party, to, packet| {
            let phone = &mut self.phones[party.0 as usize];
            let Packet { header, payload } = Packet::parse(packet).unwrap();
            assert_eq!(payload.len(), FRAME);
            Decoder::new(codec(header.payload_type)).decode(payload, &mut phone.heard);
            phone.got.push((to, header));
        });
    }

    /// Ticks in which every phone with a voice sends 20 ms of it.
    pub fn run(&mut self, ticks: usize) {
        for _ in 0..ticks {
            for (phone, party) in self.phones.iter_mut().zip(0..) {
                if !phone.voice.is_empty() {
                    let packet = phone.speak(FRAME);
                    self.conference
                        .receive(PartyId(party), phone.source, &packet);
                }
            }
            self.tick();
        }
    }

    pub fn stats(&self, party: PartyId) -> Stats {
        self.conference.stats(party).unwrap()
    }

    pub fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.conference.poll_event()).collect()
    }
}
