//! A conference whose parties each have a codec of their own.

use mayday_media::rtp::{Header, Packet};
use mayday_media::{Codec, Conference, Decoder, Encoder, PartyId, Routing, Stats, Stream};

use crate::call::{address, datagram};
use crate::signal::{amplitude_at, tone_at};

pub const LEVEL: f64 = 4000.0;

/// One of each codec, with both of AMR's packings among them.
pub fn each_codec() -> impl Iterator<Item = Codec> {
    [8, 9, 111, 96, 99].into_iter().map(codec)
}

pub fn codec(payload_type: u8) -> Codec {
    Codec::offer()
        .find(|format| format.0 == payload_type)
        .unwrap()
        .1
}

pub fn format(codec: Codec) -> (u8, Codec) {
    Codec::offer().find(|format| format.1 == codec).unwrap()
}

/// Agrees on every codec, with this one first.
pub fn stream(first: Codec) -> Stream {
    let others = Codec::offer().filter(|format| format.1 != first);
    Stream {
        formats: [format(first)].into_iter().chain(others).collect(),
        ..crate::call::stream(4000)
    }
}

pub struct Handset {
    pub encoder: Encoder,
    pub next: Header,
    /// What it hums. With none, it sends nothing.
    pub hertz: Vec<u16>,
    milliseconds: usize,
    decoder: Decoder,
    pub heard: Vec<i16>,
    /// With the samples in each.
    pub got: Vec<(Header, usize)>,
}

impl Handset {
    pub fn new(codec: Codec, hertz: &[u16]) -> Self {
        Handset {
            encoder: Encoder::new(codec),
            next: crate::call::Phone::new(4000, Vec::new()).next,
            hertz: hertz.to_vec(),
            milliseconds: 0,
            decoder: Decoder::new(codec),
            heard: Vec::new(),
            got: Vec::new(),
        }
    }

    /// The payload for the next stretch of its hum.
    pub fn hum(&mut self, ptime: usize) -> Vec<u8> {
        let rate = self.encoder.codec().sample_rate();
        let [from, to] = [0, ptime].map(|ms| (self.milliseconds % 100 + ms) * rate as usize / 1000);
        let mut sound = vec![0; to - from];
        for &hertz in &self.hertz {
            assert_eq!(hertz % 10, 0, "it must repeat in 100 ms");
            let tone = tone_at(rate, hertz.into(), LEVEL, to);
            sound
                .iter_mut()
                .zip(&tone[from..])
                .for_each(|(sum, sample)| *sum += sample);
        }
        self.milliseconds += ptime;
        let mut payload = Vec::new();
        self.encoder.encode(&sound, &mut payload);
        payload
    }

    /// The next packet of its stream.
    pub fn wrap(&mut self, payload: &[u8], ptime: usize) -> Vec<u8> {
        self.next.payload_type = format(self.encoder.codec()).0;
        let packet = datagram(self.next, payload);
        self.next.sequence = self.next.sequence.wrapping_add(1);
        self.pause(ptime);
        packet
    }

    pub fn pause(&mut self, milliseconds: usize) {
        let units = milliseconds as u32 * (self.encoder.codec().clock_rate() / 1000);
        self.next.timestamp = self.next.timestamp.wrapping_add(units);
    }

    pub fn speak(&mut self, ptime: usize) -> Vec<u8> {
        let payload = self.hum(ptime);
        self.wrap(&payload, ptime)
    }

    fn hear(&mut self, packet: &[u8]) {
        let Packet { header, payload } = Packet::parse(packet).unwrap();
        let codec = codec(header.payload_type);
        if codec != self.decoder.codec() {
            (self.decoder, self.heard) = (Decoder::new(codec), Vec::new());
        }
        self.decoder.decode(payload, &mut self.heard);
        self.got.push((header, codec.samples_in(payload).unwrap()));
    }

    /// How loud a tone was in the last 100 ms, against how it was sent.
    pub fn level(&self, hertz: u16) -> f64 {
        let rate = self.decoder.codec().sample_rate();
        amplitude_at(
            rate,
            &self.heard[self.heard.len() - rate as usize / 10..],
            hertz,
        ) / LEVEL
    }
}

pub struct Meeting {
    pub conference: Conference,
    pub handsets: Vec<Handset>,
}

impl Meeting {
    pub fn of(parties: &[(Codec, &[u16])]) -> Self {
        let mut conference = Conference::new();
        for (&(codec, _), number) in parties.iter().zip(0..) {
            conference.join(PartyId(number), number.into());
            conference.configure(PartyId(number), stream(codec));
            conference.set_routing(PartyId(number), Routing::Mixed);
        }
        let handsets = parties
            .iter()
            .map(|&(codec, hertz)| Handset::new(codec, hertz));
        Meeting {
            conference,
            handsets: handsets.collect(),
        }
    }

    /// Hands over a packet from the first party.
    pub fn deliver(&mut self, packet: &[u8]) {
        self.conference.receive(PartyId(0), address(4000), packet);
    }

    /// Of the first party.
    pub fn stats(&self) -> Stats {
        self.conference.stats(PartyId(0)).unwrap()
    }

    pub fn tick(&mut self) {
        self.conference
            .tick(|party, _, packet| self.handsets[party.0 as usize].hear(packet));
    }

    pub fn run(&mut self, ticks: usize) {
        for _ in 0..ticks {
            for (handset, number) in self.handsets.iter_mut().zip(0..) {
                if !handset.hertz.is_empty() {
                    self.conference
                        .receive(PartyId(number), address(4000), &handset.speak(20));
                }
            }
            self.tick();
        }
    }
}
