//! Finished audio.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::SpeechError;

pub(crate) const MAX_DURATION: Duration = Duration::from_secs(180);

/// About -6 dBFS: room for a resampler's overshoot, and for a live voice in the same mix.
const PEAK: i32 = 16_000;

/// A recording that never gets this loud is noise, which must not be turned up.
const AUDIBLE: i32 = 200;

/// Mono audio, cheap to clone.
#[derive(Clone, PartialEq, Eq)]
pub struct Speech {
    pub samples: Arc<[i16]>,
    /// Samples per second: 16,000 for a built-in voice, 8,000 to 48,000 for a command.
    pub rate: u32,
}

impl Speech {
    /// Brings every voice to the same level.
    pub(crate) fn levelled(mut samples: Vec<i16>, rate: u32) -> Result<Self, SpeechError> {
        let mut peak = 0;
        for &sample in &samples {
            peak = peak.max(i32::from(sample).abs());
        }
        if peak < AUDIBLE {
            return Err(SpeechError::Silent);
        }
        for sample in &mut samples {
            *sample = (i32::from(*sample) * PEAK / peak) as i16;
        }
        let samples = samples.into();
        let speech = Self { samples, rate };
        if speech.duration() > MAX_DURATION {
            let limit = MAX_DURATION;
            return Err(SpeechError::SpeechTooLong { limit });
        }
        Ok(speech)
    }

    pub fn duration(&self) -> Duration {
        Duration::from_secs(self.samples.len() as u64)
            .checked_div(self.rate)
            .unwrap_or_default()
    }
}

/// Leaves out the samples, which say where someone is.
impl fmt::Debug for Speech {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Speech({:?} at {} Hz)", self.duration(), self.rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loud_and_quiet_voices_come_to_one_level() {
        let level = |samples: &[i16]| Speech::levelled(samples.to_vec(), 8000).unwrap().samples;
        assert_eq!(*level(&[i16::MIN, 16_384]), [-16_000, 8000]);
        assert_eq!(*level(&[-1000, 2000]), [-8000, 16_000]);
    }

    #[test]
    fn silence_and_endless_speech_are_faults() {
        let silent = Speech::levelled(vec![3; 800], 8000);
        assert_eq!(silent, Err(SpeechError::Silent));
        let endless = Speech::levelled(vec![900; 181 * 8], 8);
        assert!(matches!(endless, Err(SpeechError::SpeechTooLong { .. })));
    }
}
