//! A room with the network's end of each port, and a clock that moves only when told.

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use mayday_media::rtp::{Header, Packet};
use mayday_media::{Codec, PartyId, Routing, Stream, TICK, rtcp};
use mayday_room::{Agreed, Counters, Event, Identity, Io, Kind, Port, Room, Transport, Video};
use proptest::test_runner::{Config, RngSeed};

pub const VEHICLE: PartyId = PartyId(1);
pub const PSAP: PartyId = PartyId(2);
pub const ADVISOR: PartyId = PartyId(3);
pub const TIMEOUT: Duration = Duration::from_secs(15);
pub static IDENTITY: LazyLock<Arc<Identity>> =
    LazyLock::new(|| Arc::new(Identity::generate().unwrap()));

pub struct Sent {
    pub port: Port,
    pub to: SocketAddr,
    pub datagram: Vec<u8>,
    pub at: Duration,
}

pub struct Bench {
    pub room: Room,
    start: Instant,
    pub elapsed: Duration,
    pub sent: Vec<Sent>,
    pub events: Vec<Event>,
}

pub fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(112),
        failure_persistence: None,
        cases: 64,
        ..Config::default()
    }
}

pub fn port(party: PartyId, kind: Kind, is_rtcp: bool) -> Port {
    Port {
        party,
        kind,
        is_rtcp,
    }
}

/// Where the party itself listens, and sends from.
pub fn address(port: Port) -> SocketAddr {
    let number = 4000 + 2 * port.kind as u16 + u16::from(port.is_rtcp);
    ([127, 0, 0, port.party.0 as u8], number).into()
}

pub fn remote(party: PartyId, kind: Kind) -> Option<SocketAddr> {
    Some(address(port(party, kind, false)))
}

/// Plain PCMU, both ways.
pub fn voice(party: PartyId) -> Agreed {
    let audio = Stream {
        remote: remote(party, Kind::Audio),
        formats: vec![(0, Codec::Pcmu)],
        send: true,
        receive: true,
        ..Stream::default()
    };
    Agreed {
        audio,
        ..Agreed::default()
    }
}

pub fn with_video(party: PartyId, change: impl FnOnce(&mut Video)) -> Agreed {
    let mut video = Video {
        remote: remote(party, Kind::Video),
        transport: Transport::default(),
        send: true,
        receive: true,
        payload_type: 100 + party.0 as u8,
        fragments: true,
        parameter_sets: None,
        pli: true,
        fir: true,
    };
    change(&mut video);
    Agreed {
        video: Some(video),
        ..voice(party)
    }
}

pub fn rtp(payload_type: u8, sequence: u16, timestamp: u32, payload: &[u8]) -> Vec<u8> {
    let header = Header {
        marker: false,
        payload_type,
        sequence,
        timestamp,
        ssrc: 0x0112_0112,
    };
    let mut datagram = Vec::new();
    Packet { header, payload }.write(&mut datagram);
    datagram
}

/// The packet with this place in a stream of PCMU that carries a square wave of 500 Hz.
pub fn tone(place: u32) -> Vec<u8> {
    let payload: Vec<u8> = (0..160)
        .map(|n| if n % 16 < 8 { 0xa0 } else { 0x20 })
        .collect();
    rtp(0, place as u16, place.wrapping_mul(160), &payload)
}

pub fn is_loud(packet: &[u8]) -> bool {
    let payload = Packet::parse(packet).unwrap().payload;
    payload.iter().filter(|byte| **byte & 0x7f < 0x40).count() > payload.len() / 2
}

/// A receiver report with no blocks, and what follows it.
pub fn report(feedback: &[u8]) -> Vec<u8> {
    [&[0x80, 201, 0, 1, 0x01, 0x12, 0x01, 0x12], feedback].concat()
}

impl Bench {
    pub fn new() -> Self {
        Self {
            room: Room::new(IDENTITY.clone(), TIMEOUT),
            start: Instant::now(),
            elapsed: Duration::ZERO,
            sent: Vec::new(),
            events: Vec::new(),
        }
    }

    pub fn now(&self) -> Instant {
        self.start + self.elapsed
    }

    pub fn with(mut self, party: PartyId, agreed: &Agreed) -> Self {
        self.room.join(
            party,
            0x5eed_0123_4567_89ab_u64.wrapping_mul(party.0.into()),
        );
        self.room.agree(party, agreed);
        self.room.set_routing(party, Routing::Mixed);
        self
    }

    pub fn with_io<T>(&mut self, act: impl FnOnce(&mut Room, &mut Io) -> T) -> T {
        let (now, at) = (self.now(), self.elapsed);
        let mut send = |port, to, datagram: &[u8]| {
            let datagram = datagram.to_vec();
            self.sent.push(Sent {
                port,
                to,
                datagram,
                at,
            });
        };
        let mut io = Io {
            now,
            wall: Duration::from_secs(1_800_000_000) + at,
            send: &mut send,
        };
        act(&mut self.room, &mut io)
    }

    pub fn receive_from(&mut self, source: SocketAddr, port: Port, datagram: &[u8]) -> bool {
        self.with_io(|room, io| room.receive(port, source, datagram, io))
    }

    /// From the address in the party's SDP, on the port that such a packet is meant for.
    pub fn receive(&mut self, party: PartyId, kind: Kind, datagram: &[u8]) -> bool {
        let port = port(party, kind, rtcp::is_rtcp(datagram));
        self.receive_from(address(port), port, datagram)
    }

    pub fn tick(&mut self) {
        self.elapsed += TICK;
        self.with_io(|room, io| room.tick(io));
        self.events
            .extend(std::iter::from_fn(|| self.room.poll_event()));
    }

    pub fn wait(&mut self, milliseconds: u64) {
        (0..milliseconds / 20).for_each(|_| self.tick());
    }

    /// Takes what has been sent from a port.
    pub fn take(&mut self, port: Port) -> Vec<Sent> {
        self.sent.extract_if(.., |sent| sent.port == port).collect()
    }

    pub fn take_media(&mut self, party: PartyId, kind: Kind) -> Vec<Vec<u8>> {
        let sent = self.take(port(party, kind, false));
        sent.into_iter().map(|sent| sent.datagram).collect()
    }

    /// Takes the events, less those of quality.
    pub fn news(&mut self) -> Vec<Event> {
        let is_news = |event: &Event| !matches!(event, Event::Quality(..));
        self.events.drain(..).filter(is_news).collect()
    }

    pub fn dropped(&mut self) -> Counters {
        self.wait(1000);
        self.room.take_counters()
    }
}
