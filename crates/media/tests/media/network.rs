//! One speaker's packets, sent through a bad network and traced to where they came out.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::LazyLock;

use mayday_media::Stats;

use crate::call::{ADVISOR, Call, VEHICLE, quantised};
use crate::signal::{FRAME, speech};

/// Audio passes unchanged, so this many samples tell which moment of the speech they are.
const TRACE: usize = 20;
const LOOP_SECONDS: usize = 10;

static SPEECH: LazyLock<Vec<i16>> = LazyLock::new(|| quantised(&speech(1, LOOP_SECONDS)));
static MOMENTS: LazyLock<HashMap<&[i16], usize>> =
    LazyLock::new(|| SPEECH.windows(TRACE).zip(0..).collect());

#[derive(Clone, Copy)]
pub struct Talker {
    pub seconds: usize,
    pub packet_ms: usize,
    /// How much faster its clock runs than ours, in parts per million.
    pub drift: f64,
}

impl Talker {
    pub fn lasting(seconds: usize) -> Self {
        Talker {
            seconds,
            packet_ms: 20,
            drift: 0.0,
        }
    }

    /// Sends `voice`. Given when a packet is sent, `network` says when it arrives, in milliseconds.
    pub fn send(self, voice: Vec<i16>, mut network: impl FnMut(f64) -> Option<f64>) -> Call {
        let (mut call, mut flying) = (Call::one_way(voice), Vec::new());
        let interval = self.packet_ms as f64 / (1.0 + self.drift / 1e6);
        let mut sent_at = 0.0;
        for tick in 0..self.seconds * 50 {
            let now = tick as f64 * 20.0;
            while sent_at <= now {
                let packet = call.phone(VEHICLE).speak(self.packet_ms * 8);
                flying.extend(network(sent_at).map(|arrival| (arrival, packet)));
                sent_at += interval;
            }
            flying.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (_, packet) in flying.extract_if(.., |(arrival, _)| *arrival <= now) {
                call.deliver(VEHICLE, &packet);
            }
            call.tick();
        }
        call
    }

    pub fn speak(self, network: impl FnMut(f64) -> Option<f64>) -> Outcome {
        let mut call = self.send(SPEECH.clone(), network);
        let (rate, length) = (1.0 + self.drift / 1e6, SPEECH.len());
        let mut outcome = Outcome {
            delays: Vec::new(),
            frames_heard: Vec::new(),
            stats: call.stats(VEHICLE),
        };
        // The first sample of the speech that has not been heard yet.
        let mut next = 0;
        for (index, trace) in call.phone(ADVISOR).heard.chunks(TRACE).enumerate() {
            let spoken = (index * TRACE) as f64 * rate;
            let moment = if SPEECH[next % length..].starts_with(trace) {
                Some(next)
            } else {
                let latest = spoken as usize + FRAME;
                let unwound = |at: &usize| latest.checked_sub((latest + length - at) % length);
                // Concealment repeats real audio, which must not count again.
                MOMENTS
                    .get(trace)
                    .and_then(unwound)
                    .filter(|&at| at >= next)
            };
            outcome
                .delays
                .push(moment.map(|at| (spoken - at as f64) / 8.0));
            if let Some(at) = moment {
                outcome.frames_heard.push((at + TRACE / 2) / FRAME);
                next = at + TRACE;
            }
        }
        outcome.frames_heard.dedup();
        outcome
    }
}

pub struct Outcome {
    /// For each trace that was real audio, the milliseconds since that audio was sent.
    delays: Vec<Option<f64>>,
    /// The numbers of the sender's 20 ms frames that were played, whole or in part.
    pub frames_heard: Vec<usize>,
    pub stats: Stats,
}

impl Outcome {
    fn during(&self, seconds: Range<usize>) -> &[Option<f64>] {
        &self.delays[seconds.start * 8000 / TRACE..seconds.end * 8000 / TRACE]
    }

    pub fn longest_delay(&self, seconds: Range<usize>) -> f64 {
        let delays = self.during(seconds).iter().flatten().copied();
        delays.reduce(f64::max).unwrap()
    }

    /// The share of the time that was made up, cross-faded or silent.
    pub fn spoiled(&self, seconds: Range<usize>) -> f64 {
        let traces = self.during(seconds);
        traces.iter().filter(|delay| delay.is_none()).count() as f64 / traces.len() as f64
    }
}
