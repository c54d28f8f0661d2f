//! The processor time and memory of three-way G.711 calls, without sockets.
//!
//! `cargo bench -p mayday-media`

#[path = "../tests/media/signal.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod signal;

use std::hint::black_box;
use std::net::SocketAddr;
use std::time::Instant;

use mayday_media::rtp::{Header, Packet};
use mayday_media::{Codec, Conference, Encoder, PartyId, Routing, Stream};
use signal::{FRAME, Random};

const CALLS: usize = 100;
const SECONDS: usize = 20;
const TICKS: usize = SECONDS * 50;
const PARTIES: [PartyId; 3] = [PartyId(0), PartyId(1), PartyId(2)];
const PEER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 4000);

/// The datagrams that reach a call before each tick.
type Arrivals = Vec<Vec<(PartyId, Vec<u8>)>>;

fn arrivals(loss: f64, jitter_ms: f64) -> Arrivals {
    let mut random = Random(112);
    let mut arrivals = vec![Vec::new(); TICKS];
    for party in PARTIES {
        let mut voice = Vec::new();
        Encoder::new(Codec::Pcma).encode(&signal::speech(party.0.into(), SECONDS), &mut voice);
        for (number, payload) in voice.chunks(FRAME).enumerate() {
            let header = Header {
                marker: false,
                payload_type: 8,
                sequence: number as u16,
                timestamp: (number * FRAME) as u32,
                ssrc: party.0,
            };
            let mut datagram = Vec::new();
            Packet { header, payload }.write(&mut datagram);
            let tick = number + (random.unit() * jitter_ms / 20.0).ceil() as usize;
            if let Some(due) = arrivals.get_mut(tick).filter(|_| random.unit() >= loss) {
                due.push((party, datagram));
            }
        }
    }
    arrivals
}

fn three_way() -> Conference {
    let mut call = Conference::new();
    for party in PARTIES {
        let stream = Stream {
            remote: Some(PEER),
            formats: vec![(8, Codec::Pcma)],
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

fn run(arrivals: &Arrivals) -> Vec<Conference> {
    let mut calls: Vec<_> = (0..CALLS).map(|_| three_way()).collect();
    let mut sent = 0;
    for due in arrivals {
        for call in &mut calls {
            for (party, datagram) in due {
                call.receive(*party, PEER, datagram);
            }
            call.tick(|_, _, packet| sent += black_box(packet).len());
        }
    }
    assert_eq!(sent, CALLS * PARTIES.len() * TICKS * (12 + FRAME));
    calls
}

fn main() {
    for (network, loss, jitter_ms) in [("clean", 0.0, 0.0), ("5% loss, 60 ms jitter", 0.05, 60.0)] {
        let arrivals = arrivals(loss, jitter_ms);
        let memory = allocation_counter::measure(|| drop(run(&arrivals)));
        let mut costs = [0.0; 5].map(|_: f64| {
            let began = Instant::now();
            black_box(run(&arrivals));
            began.elapsed().as_secs_f64() * 1e6 / (CALLS * SECONDS) as f64
        });
        costs.sort_by(f64::total_cmp);
        let [least, _, median, _, most] = costs;
        let kibibytes = memory.bytes_max as f64 / 1024.0 / CALLS as f64;
        println!(
            "{network}: {median:.0} µs a call-second ({least:.0} to {most:.0}), {kibibytes:.1} KiB a call"
        );
    }
}
