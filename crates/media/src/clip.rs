//! Prompts and announcements, held at both of the mixer's rates.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use mayday_codec::Upsampler;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler, WindowFunction};

use crate::{FRAME, RATE, duration, samples};

const RATES: RangeInclusive<u32> = 1_000..=384_000;

/// Mono audio, ready to play. Clones share their samples.
#[derive(Clone)]
pub struct Clip {
    narrow: Arc<[i16]>,
    wide: Arc<[i16]>,
}

impl Clip {
    /// Prepares audio sampled at `rate` Hz. This resamples it, so keep it off the media thread.
    /// A rate below 1 kHz or above 384 kHz gives an empty clip.
    pub fn new(samples: &[i16], rate: u32) -> Self {
        let narrow = resample(samples, rate, RATE).unwrap_or_default();
        let wide = if rate > RATE {
            resample(samples, rate, 2 * RATE).unwrap_or_default()
        } else {
            widen(&narrow)
        };
        Clip { narrow, wide }
    }

    /// How long it plays.
    pub fn duration(&self) -> Duration {
        duration(self.narrow.len())
    }
}

/// Leaves the samples out: an announcement speaks personal data.
impl fmt::Debug for Clip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Clip").field(&self.duration()).finish()
    }
}

fn widen(narrow: &[i16]) -> Arc<[i16]> {
    let mut upsampler = Upsampler::default();
    let frames = narrow.chunks(FRAME).flat_map(|chunk| {
        let frame = std::array::from_fn(|n| chunk.get(n).copied().unwrap_or(0).into());
        upsampler.convert(&frame)
    });
    let clipped = |sample: i32| sample.clamp(i16::MIN.into(), i16::MAX.into()) as i16;
    frames.map(clipped).collect()
}

fn resample(input: &[i16], rate: u32, wanted: u32) -> Option<Arc<[i16]>> {
    if rate == wanted {
        return Some(input.into());
    }
    if !RATES.contains(&rate) {
        return None;
    }
    // Blocks of 50 ms make the filter steep enough to keep the whole telephone band.
    let (from, to, window) = (
        rate as usize,
        wanted as usize,
        WindowFunction::BlackmanHarris2,
    );
    let mut resampler = Fft::new_custom(from, to, from / 20, 1, 1, window, FixedSync::Both).ok()?;
    let input: Vec<f32> = input.iter().map(|&sample| sample.into()).collect();
    let channel = InterleavedSlice::new(&input, 1, input.len()).ok()?;
    let output = resampler.process_all(&channel, input.len(), None).ok()?;
    let rounded = |sample: f32| sample.round() as i16;
    Some(output.take_data().into_iter().map(rounded).collect())
}

/// A clip being played to one party.
pub(crate) struct Player {
    clip: Clip,
    /// In narrowband samples.
    position: usize,
    /// Where it starts again: its length and the pause.
    repeat_at: Option<usize>,
}

impl Player {
    pub fn new(clip: Clip, repeat_after: Option<Duration>) -> Self {
        let repeat_at = repeat_after.map(|pause| {
            let milliseconds = usize::try_from(pause.as_millis()).unwrap_or(usize::MAX);
            let pause = milliseconds.saturating_mul(samples(1));
            pause.saturating_add(clip.narrow.len())
        });
        Player {
            clip,
            position: 0,
            repeat_at,
        }
    }

    /// Mixes the next frame into `sum`, and tells whether that was the last.
    pub fn add_to(&mut self, sum: &mut [i32]) -> bool {
        let (source, scale) = match sum.len() {
            FRAME => (&self.clip.narrow, 1),
            _ => (&self.clip.wide, 2),
        };
        for moment in sum.chunks_mut(scale) {
            if self.repeat_at == Some(self.position) {
                self.position = 0;
            }
            let rest = source.get(self.position * scale..).unwrap_or_default();
            for (sum, &sample) in moment.iter_mut().zip(rest) {
                *sum += i32::from(sample);
            }
            self.position += 1;
        }
        self.repeat_at.is_none() && self.position >= self.clip.narrow.len()
    }
}
