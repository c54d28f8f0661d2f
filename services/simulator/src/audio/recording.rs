//! What a party has heard, in the order that it arrived.

use std::collections::VecDeque;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fmt, io};

use mayday_media::{Codec, Decoder, TICK};

use super::{EVIDENCE, FRAME, RATE, analysis};
use crate::Error;

/// The latest audio of a call, still encoded: most of it is never listened to.
pub(crate) struct Tape {
    packets: VecDeque<(Instant, Codec, Box<[u8]>)>,
    /// G.711 has a byte for each sample.
    samples: usize,
    limit: usize,
    /// When the latest packet that was dropped had arrived.
    forgotten: Option<Instant>,
}

impl Tape {
    pub fn new(limit: Duration) -> Self {
        let limit = (limit.max(2 * EVIDENCE).as_secs_f64() * f64::from(RATE)) as usize;
        Self {
            packets: VecDeque::new(),
            samples: 0,
            limit,
            forgotten: None,
        }
    }

    pub fn add(&mut self, at: Instant, codec: Codec, payload: &[u8]) {
        if payload.is_empty() {
            return;
        }
        self.packets.push_back((at, codec, payload.into()));
        self.samples += payload.len();
        while self.samples > self.limit
            && let Some((at, _, payload)) = self.packets.pop_front()
        {
            self.samples -= payload.len();
            self.forgotten = Some(at);
        }
    }

    pub fn cut(&self, since: Instant, until: Instant) -> Recording {
        let first = self.packets.partition_point(|(at, ..)| *at < since);
        let (mut samples, mut arrivals) = (Vec::new(), Vec::new());
        for (at, codec, payload) in self.packets.range(first..) {
            Decoder::new(*codec).decode(payload, &mut samples);
            arrivals.resize(samples.len() / FRAME, *at);
        }
        Recording {
            samples,
            arrivals,
            since,
            until,
            whole: self.forgotten.is_none_or(|at| at < since),
        }
    }
}

/// A stretch of what a party heard, at 8 kHz. Time in which no packet came takes no room in it.
#[derive(Clone)]
pub struct Recording {
    samples: Vec<i16>,
    /// When each whole 20 ms of the samples had arrived.
    arrivals: Vec<Instant>,
    since: Instant,
    until: Instant,
    whole: bool,
}

impl Recording {
    pub fn samples(&self) -> &[i16] {
        &self.samples
    }

    pub fn duration(&self) -> Duration {
        Duration::from_secs_f64(self.samples.len() as f64 / f64::from(RATE))
    }

    /// Whether anything in it is louder than line noise.
    pub fn has_sound(&self) -> bool {
        analysis::has_sound(&self.samples)
    }

    /// Whether the tone is held for about half a second, alone or under other tones and speech.
    pub fn has_tone(&self, hertz: u32) -> bool {
        analysis::has_tone(&self.samples, hertz)
    }

    /// Whether it holds sound richer than three tones. Music and loud noise count too.
    pub fn has_speech(&self) -> bool {
        analysis::has_speech(&self.samples)
    }

    /// The longest time in which the tone did not arrive, at the start and the end too, whether
    /// packets stopped or went on without it. It is good to about 20 ms. It fails if the start
    /// is older than the party's recording limit.
    pub fn longest_gap(&self, hertz: u32) -> Result<Duration, Error> {
        if !self.whole {
            return Err(Error::invalid(
                "the longest gap",
                "its start is older than the recording limit",
            ));
        }
        let frames = self
            .arrivals
            .iter()
            .zip(analysis::tone_by_frame(&self.samples, hertz));
        let heard = frames.filter_map(|(at, present)| present.then_some(*at));
        let (mut longest, mut last) = (Duration::ZERO, self.since);
        for at in heard.chain([self.until]) {
            longest = longest.max(at.saturating_duration_since(last));
            last = at;
        }
        Ok(longest.saturating_sub(TICK))
    }

    /// Writes 16-bit mono PCM.
    pub fn write_wav(&self, path: &Path) -> Result<(), Error> {
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: RATE,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let written = hound::WavWriter::create(path, spec).and_then(|mut wav| {
            self.samples
                .iter()
                .try_for_each(|&sample| wav.write_sample(sample))?;
            wav.finalize()
        });
        written
            .map_err(io::Error::other)
            .map_err(Error::io(format!("write {}", path.display())))
    }
}

/// Such as "2.0 s of audio with speech and a tone of 1800 Hz".
impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.duration().as_secs_f64();
        if self.samples.is_empty() {
            return f.write_str("no audio at all");
        } else if !self.has_sound() {
            return write!(f, "{seconds:.1} s of silence");
        }
        let tones = [super::VEHICLE_TONE, super::PSAP_TONE, super::PHONE_TONE].into_iter();
        let tones = tones
            .filter(|&hertz| self.has_tone(hertz))
            .map(|hertz| format!("a tone of {hertz} Hz"));
        let sounds: Vec<_> = self
            .has_speech()
            .then(|| "speech".to_owned())
            .into_iter()
            .chain(tones)
            .collect();
        match sounds.is_empty() {
            true => write!(f, "{seconds:.1} s of audio with some sound"),
            false => write!(f, "{seconds:.1} s of audio with {}", sounds.join(" and ")),
        }
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
