//! The processor time and memory of three-way calls in each codec, without sockets.
//!
//! `cargo bench -p mayday-media [-- WORD]` runs the workloads whose names hold the word.

#[path = "../tests/media/signal.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod signal;

use std::hint::black_box;
use std::net::SocketAddr;
use std::time::Instant;

use mayday_codec::AmrFormat;
use mayday_media::rtp::Header;
use mayday_media::{Codec, Conference, Encoder, PartyId, Routing, Stream, TICK};
use signal::{FRAME, Random};

const SECONDS: usize = 20;
const TICKS: usize = SECONDS * 50;
const PARTIES: [PartyId; 3] = [PartyId(0), PartyId(1), PartyId(2)];
const PEER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 4000);
const PAYLOAD_TYPE: u8 = 96;
const AMR: Codec = Codec::Amr(AmrFormat::BANDWIDTH_EFFICIENT);
const AMR_WB: Codec = Codec::AmrWb(AmrFormat::BANDWIDTH_EFFICIENT);

/// A name, each party's codec, and a number of calls that keeps the run short.
const WORKLOADS: [(&str, [Codec; 3], usize); 6] = [
    ("PCMA", [Codec::Pcma; 3], 100),
    ("G.722", [Codec::G722; 3], 10),
    ("Opus", [Codec::OPUS; 3], 2),
    ("AMR", [AMR; 3], 1),
    ("AMR-WB", [AMR_WB; 3], 1),
    (
        "AMR-WB, Opus and PCMA",
        [AMR_WB, Codec::OPUS, Codec::Pcma],
        1,
    ),
];

/// The datagrams that reach a call before each tick.
type Arrivals = Vec<Vec<(PartyId, Vec<u8>)>>;

fn arrivals(codecs: [Codec; 3], loss: f64, jitter_ms: f64) -> Arrivals {
    let mut random = Random(112);
    let mut arrivals = vec![Vec::new(); TICKS];
    for (party, codec) in PARTIES.into_iter().zip(codecs) {
        let (mut encoder, scale) = (Encoder::new(codec), codec.sample_rate() as usize / 8000);
        let voice = signal::speech(party.0.into(), SECONDS).into_iter();
        let voice: Vec<_> = voice
            .flat_map(|sample| std::iter::repeat_n(sample, scale))
            .collect();
        for (number, frame) in voice.chunks(FRAME * scale).enumerate() {
            let header = Header {
                marker: false,
                payload_type: PAYLOAD_TYPE,
                sequence: number as u16,
                timestamp: number as u32 * codec.clock_rate() / 50,
                ssrc: party.0,
            };
            let mut datagram = Vec::new();
            header.write(&mut datagram);
            encoder.encode(frame, &mut datagram);
            let tick = number + (random.unit() * jitter_ms / 20.0).ceil() as usize;
            if let Some(due) = arrivals.get_mut(tick).filter(|_| random.unit() >= loss) {
                due.push((party, datagram));
            }
        }
    }
    arrivals
}

fn three_way(codecs: [Codec; 3]) -> Conference {
    let mut call = Conference::new();
    for (party, codec) in PARTIES.into_iter().zip(codecs) {
        let stream = Stream {
            remote: Some(PEER),
            formats: vec![(PAYLOAD_TYPE, codec)],
            events_payload_type: Some(101),
            send: true,
            receive: true,
            ..Stream::default()
        };
        call.join(party, party.0.into());
        call.configure(party, stream);
        call.set_routing(party, Routing::Mixed);
    }
    call
}

fn run(codecs: [Codec; 3], count: usize, arrivals: &Arrivals) -> Vec<Conference> {
    let mut calls: Vec<_> = (0..count).map(|_| three_way(codecs)).collect();
    let mut sent = 0;
    for (due, tick) in arrivals.iter().zip(0..) {
        let wall = TICK * tick;
        for call in &mut calls {
            for (party, datagram) in due {
                call.receive(*party, PEER, datagram);
            }
            call.tick(|_, _, packet| sent += usize::from(black_box(packet).len() > 12));
            call.report(wall, |_, _, packet| _ = black_box(packet));
        }
    }
    assert_eq!(sent, count * PARTIES.len() * TICKS);
    calls
}

fn main() {
    let word = std::env::args()
        .skip(1)
        .find(|argument| !argument.starts_with('-'));
    for (name, codecs, count) in WORKLOADS {
        if word.as_ref().is_some_and(|word| !name.contains(word)) {
            continue;
        }
        for (network, loss, jitter_ms) in
            [("clean", 0.0, 0.0), ("5% loss, 60 ms jitter", 0.05, 60.0)]
        {
            let arrivals = arrivals(codecs, loss, jitter_ms);
            let memory = allocation_counter::measure(|| drop(run(codecs, count, &arrivals)));
            let mut costs = [0.0; 5].map(|_: f64| {
                let began = Instant::now();
                black_box(run(codecs, count, &arrivals));
                began.elapsed().as_secs_f64() * 1e6 / (count * SECONDS) as f64
            });
            costs.sort_by(f64::total_cmp);
            let [least, _, median, _, most] = costs;
            let kibibytes = memory.bytes_max as f64 / 1024.0 / count as f64;
            println!(
                "{name}, {network}: {median:.0} µs a call-second ({least:.0} to {most:.0}), {kibibytes:.1} KiB a call"
            );
        }
    }
}
