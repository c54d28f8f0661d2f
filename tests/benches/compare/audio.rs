//! Plays the parties' RTP, and listens to what comes back.
//!
//! Each party hums its own tone. A frame is right if it has the other two tones and not the
//! listener's own. Once a second a vehicle sends a loud frame, whose arrival gives the delay.

use std::f64::consts::TAU;
use std::net::{Ipv4Addr, UdpSocket};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use mayday_codec::{Codec, Decoder, Encoder};

use crate::bodies::payload_type;
use crate::figures::percentile;

const TICK: Duration = Duration::from_millis(20);
/// Frames in a party's loop, which lasts a second.
const LOOP: usize = 50;
/// Each has a whole number of cycles in a frame, and none is another's harmonic.
const TONES: [f64; 3] = [450.0, 750.0, 1250.0];
const HUM: f64 = 2500.0;
const SHOUT: f64 = 24_000.0;
/// Calls whose PSAP is listened to frame by frame, on a thread of its own that times the arrival.
const PROBED_CALLS: usize = 10;
/// For jitter buffers to settle, before anything is counted.
pub const WARM_UP: Duration = Duration::from_secs(3);

/// The ports of one party: ours, and the mixer's. Three in a row are a call.
#[derive(Clone, Copy)]
pub struct Leg {
    pub local: u16,
    pub remote: u16,
}

pub fn local_port(leg: usize) -> u16 {
    (61_000 + 2 * leg).try_into().unwrap()
}

#[derive(Default)]
pub struct Heard {
    /// The share of the frames due that came, and were right where they were checked.
    pub right_percent: f64,
    pub median_ms: f64,
    pub p99_ms: f64,
}

#[derive(Default)]
struct Tally {
    due: usize,
    came: usize,
    checked: usize,
    right: usize,
    delays: Vec<f64>,
}

fn payloads(codec: Codec, party: usize) -> Vec<Vec<u8>> {
    let (rate, mut encoder) = (codec.sample_rate() as usize, Encoder::new(codec));
    let frame = |index: usize| {
        let level = if party == 0 && index.is_multiple_of(LOOP) {
            SHOUT
        } else {
            HUM
        };
        let sample =
            |n: usize| (level * (TAU * TONES[party] * n as f64 / rate as f64).sin()) as i16;
        let mut payload = Vec::new();
        encoder.encode(
            &(0..rate / LOOP).map(sample).collect::<Vec<_>>(),
            &mut payload,
        );
        payload
    };
    // The second time round, so that a codec's state at the end fits the beginning.
    (0..2 * LOOP).map(frame).collect::<Vec<_>>().split_off(LOOP)
}

/// The amplitude of each party's tone, by Goertzel's method.
fn levels(samples: &[i16]) -> [f64; 3] {
    TONES.map(|hertz| {
        let factor = 2.0 * (TAU * hertz / (samples.len() * LOOP) as f64).cos();
        let (a, b) = samples.iter().fold((0.0, 0.0), |(a, b), &sample| {
            (f64::from(sample) + factor * a - b, a)
        });
        (a * a + b * b - factor * a * b).max(0.0).sqrt() * 2.0 / samples.len() as f64
    })
}

impl Tally {
    /// Says whether the frame has the vehicle's shout, which is not judged.
    fn check(&mut self, decoder: &mut Decoder, packet: &[u8], listener: usize) -> bool {
        let mut samples = Vec::new();
        decoder.decode(&packet[12..], &mut samples);
        let levels = levels(&samples);
        let is_shout = listener != 0
            && samples
                .iter()
                .any(|sample| f64::from(*sample).abs() > 3.2 * HUM);
        if !is_shout {
            let is_right = |(party, level): (usize, f64)| {
                if party == listener {
                    level < HUM / 5.0
                } else {
                    level > HUM / 3.0
                }
            };
            self.checked += 1;
            self.right += usize::from(levels.into_iter().enumerate().all(is_right));
        }
        is_shout
    }
}

/// Blocks for `WARM_UP` and then `period`.
pub fn play(legs: &[Leg], codec: Codec, period: Duration) -> Heard {
    let open = |leg: &Leg| {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, leg.local)).unwrap();
        socket.connect((Ipv4Addr::LOCALHOST, leg.remote)).unwrap();
        socket
    };
    let sockets: Vec<_> = legs.iter().map(open).collect();
    let voices = [0, 1, 2].map(|party| payloads(codec, party));
    let stride = (legs.len() / 3).div_ceil(PROBED_CALLS);
    let is_probed = |leg: usize| leg % 3 == 1 && (leg / 3).is_multiple_of(stride);
    let shouts: Vec<_> = legs.chunks(3).map(|_| Mutex::new(None)).collect();
    let began = Instant::now();
    let (counted, ends) = (began + WARM_UP, began + WARM_UP + period);

    let probe = |leg: usize| {
        let (mut tally, mut decoder, mut packet) =
            (Tally::default(), Decoder::new(codec), [0; 1500]);
        sockets[leg].set_read_timeout(Some(5 * TICK)).unwrap();
        while Instant::now() < ends {
            let Ok(size) = sockets[leg].recv(&mut packet) else {
                continue;
            };
            let now = Instant::now();
            if now < counted {
                tally = Tally::default();
            }
            tally.came += 1;
            if tally.check(&mut decoder, &packet[..size], 1) {
                let sent: Option<Instant> = shouts[leg / 3].lock().unwrap().take();
                tally
                    .delays
                    .extend(sent.map(|sent| now.duration_since(sent).as_secs_f64() * 1000.0));
            }
        }
        tally
    };
    let speak = || {
        let (mut tally, mut packet) = (Tally::default(), [0; 1500]);
        for leg in (0..legs.len()).filter(|&leg| !is_probed(leg)) {
            sockets[leg].set_nonblocking(true).unwrap();
        }
        // Legs are spread over the milliseconds of a tick, as real calls are.
        for millisecond in 0..(WARM_UP + period).as_millis() as usize {
            let due = began + Duration::from_millis(millisecond as u64);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            let (frame, is_counted) = (millisecond / 20, due >= counted);
            for leg in (millisecond * 7 % 20..legs.len()).step_by(20) {
                let place = (frame + leg / 3) % LOOP;
                let clock = frame as u32 * (codec.clock_rate() / LOOP as u32);
                let header: [&[u8]; 4] = [
                    &[0x80, payload_type(codec)],
                    &(frame as u16).to_be_bytes(),
                    &clock.to_be_bytes(),
                    &(leg as u32 + 1).to_be_bytes(),
                ];
                if leg % 3 == 0 && place == 0 {
                    *shouts[leg / 3].lock().unwrap() = Some(Instant::now());
                }
                let _ =
                    sockets[leg].send(&[&header.concat()[..], &voices[leg % 3][place]].concat());
                tally.due += usize::from(is_counted);
                // A second read only now and then, since most would find nothing.
                let reads = if is_probed(leg) {
                    0
                } else if frame % 10 == 0 {
                    8
                } else {
                    1
                };
                for _ in 0..reads {
                    let Ok(size) = sockets[leg].recv(&mut packet) else {
                        break;
                    };
                    tally.came += usize::from(is_counted);
                    // G.711 has no state, so any frame can be checked by itself.
                    if is_counted && codec == Codec::Pcma && (frame + leg).is_multiple_of(23) {
                        tally.check(&mut Decoder::new(codec), &packet[..size], leg % 3);
                    }
                }
            }
        }
        tally
    };
    let tallies: Vec<Tally> = std::thread::scope(|threads| {
        let probes: Vec<_> = (0..legs.len())
            .filter(|&leg| is_probed(leg))
            .map(|leg| threads.spawn(move || probe(leg)))
            .collect();
        [speak()]
            .into_iter()
            .chain(probes.into_iter().map(|it| it.join().unwrap()))
            .collect()
    });

    let sum = |count: fn(&Tally) -> usize| tallies.iter().map(count).sum::<usize>() as f64;
    let delays: Vec<f64> = tallies
        .iter()
        .flat_map(|tally| tally.delays.clone())
        .collect();
    let delay = |percent| {
        if delays.is_empty() {
            f64::NAN
        } else {
            percentile(&delays, percent)
        }
    };
    Heard {
        right_percent: 100.0 * (sum(|it| it.came) / sum(|it| it.due)).min(1.0) * sum(|it| it.right)
            / sum(|it| it.checked),
        median_ms: delay(50),
        p99_ms: delay(99),
    }
}

/// The least that any mixer does: each tick, one read and one write for each leg.
pub fn only_move_packets(legs: &[Leg]) -> ! {
    let open = |leg: &Leg| {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, leg.remote)).unwrap();
        socket.connect((Ipv4Addr::LOCALHOST, leg.local)).unwrap();
        socket.set_nonblocking(true).unwrap();
        socket
    };
    let (sockets, mut packet, mut due): (Vec<_>, _, _) =
        (legs.iter().map(open).collect(), [0; 172], Instant::now());
    loop {
        due += TICK;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        for socket in &sockets {
            let _ = socket.recv(&mut packet);
            let _ = socket.send(&packet);
        }
    }
}
