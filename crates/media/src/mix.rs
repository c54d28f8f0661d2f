//! The sum of the voices, in each band that somebody listens in.
//!
//! Each band's voices are added up apart, and only those sums cross over. Two parties in one band
//! thus hear each other untouched whoever else is there, and each can take its own voice back out.

use mayday_codec::{Downsampler, Upsampler};

use crate::{FRAME, WIDE_FRAME};

/// Everybody who is heard.
pub(crate) struct Sums<'a> {
    pub narrow: [i32; FRAME],
    pub wide: &'a [i32; WIDE_FRAME],
}

#[derive(Default)]
pub(crate) struct Mix {
    /// Present only while a party is in wideband.
    wideband: Option<Box<Wideband>>,
}

struct Wideband {
    sum: [i32; WIDE_FRAME],
    up: Upsampler,
    down: Downsampler,
}

impl Mix {
    /// Takes every party's frame, and whether it is heard.
    pub fn add<'a>(&mut self, voices: impl Iterator<Item = (&'a [i16], bool)> + Clone) -> Sums<'_> {
        let in_band = |length| {
            voices
                .clone()
                .filter(move |(voice, _)| voice.len() == length)
        };
        let mut narrow = sum(in_band(FRAME));
        if in_band(WIDE_FRAME).next().is_none() {
            self.wideband = None;
            return Sums {
                narrow,
                wide: &[0; _],
            };
        }
        let wideband = self.wideband.get_or_insert_with(|| {
            Box::new(Wideband {
                sum: [0; _],
                up: Upsampler::default(),
                down: Downsampler::default(),
            })
        });
        wideband.sum = sum(in_band(WIDE_FRAME));
        if in_band(FRAME).next().is_some() {
            let narrowed = wideband.down.convert(&wideband.sum);
            add(&mut wideband.sum, &wideband.up.convert(&narrow));
            add(&mut narrow, &narrowed);
        }
        Sums {
            narrow,
            wide: &wideband.sum,
        }
    }
}

fn sum<'a, const N: usize>(voices: impl Iterator<Item = (&'a [i16], bool)>) -> [i32; N] {
    let mut sum = [0; N];
    for (voice, _) in voices.filter(|(_, heard)| *heard) {
        add(&mut sum, voice);
    }
    sum
}

fn add(sum: &mut [i32], samples: &[impl Copy + Into<i32>]) {
    for (sum, &sample) in sum.iter_mut().zip(samples) {
        *sum += sample.into();
    }
}
