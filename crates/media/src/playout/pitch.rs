//! Finds the period at which a waveform repeats.

use crate::samples;

/// 200 Hz. A higher voice is matched at a multiple of its period.
pub(super) const SHORTEST: usize = samples(5);

/// 50 Hz.
pub(super) const LONGEST: usize = samples(20);

pub(super) struct Period {
    pub length: usize,
    /// Normalised correlation: 1 for a perfect repeat, and about 0 for noise.
    pub likeness: f32,
}

/// The period, up to `longest`, for which `shifted(period)` is most like `pattern`. Among equals
/// it is the longest. Periods are in narrowband samples, whatever the band.
pub(super) fn find<'a>(
    pattern: &[i16],
    longest: usize,
    shifted: impl Fn(usize) -> &'a [i16],
) -> Period {
    let energy = dot(pattern, pattern);
    let mut best = Period {
        length: longest,
        likeness: f32::MIN,
    };
    for length in (SHORTEST..=longest).rev() {
        let other = shifted(length);
        let likeness = dot(pattern, other) / (energy * dot(other, other)).sqrt().max(1.0);
        if likeness > best.likeness + 0.001 {
            best = Period { length, likeness };
        }
    }
    best
}

pub(super) fn dot(left: &[i16], right: &[i16]) -> f32 {
    let products = left.iter().zip(right);
    products
        .map(|(&a, &b)| i64::from(i32::from(a) * i32::from(b)))
        .sum::<i64>() as f32
}
