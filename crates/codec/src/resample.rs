//! Between 8 and 16 kHz, a frame at a time. Either way keeps 3400 Hz, holds all above 4300 Hz down
//! by 70 dB, and delays by 2.5 ms.

use std::f32::consts::PI;
use std::sync::LazyLock;

const TAPS: usize = 80;

/// 20 ms at each rate.
const NARROW: usize = 160;
const WIDE: usize = 320;

/// As a share of 16 kHz.
const CUTOFF: f32 = 3840.0 / 16_000.0;

/// Of the Kaiser window.
const BETA: f32 = 7.0;

/// A windowed sinc, with a gain of one.
static FILTER: LazyLock<[f32; TAPS]> = LazyLock::new(|| {
    let middle = (TAPS - 1) as f32 / 2.0;
    let taps: [f32; TAPS] = std::array::from_fn(|tap| {
        let offset = tap as f32 - middle;
        let window = bessel(BETA * (1.0 - (offset / middle).powi(2)).sqrt());
        window * (2.0 * PI * CUTOFF * offset).sin() / offset
    });
    let gain: f32 = taps.iter().sum();
    taps.map(|tap| tap / gain)
});

/// The modified Bessel function of order zero.
fn bessel(x: f32) -> f32 {
    let terms = (1..25u8).scan(1.0, |term, k| {
        *term *= (x / 2.0 / f32::from(k)).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f32>()
}

/// The latest input at 8 kHz, to be filtered by every second tap.
struct Phase([f32; TAPS / 2 - 1 + NARROW]);

impl Default for Phase {
    fn default() -> Self {
        Phase([0.0; _])
    }
}

impl Phase {
    fn push<'a>(&mut self, input: impl Iterator<Item = &'a i32>) {
        self.0.copy_within(NARROW.., 0);
        for (slot, &sample) in self.0[TAPS / 2 - 1..].iter_mut().zip(input) {
            *slot = sample as f32;
        }
    }

    fn filter(&self, first_tap: usize, output: &mut [f32; NARROW]) {
        let taps = FILTER[first_tap..].iter().step_by(2);
        for (tap, input) in taps.zip(self.0.windows(NARROW)) {
            for (sum, sample) in output.iter_mut().zip(input) {
                *sum += tap * sample;
            }
        }
    }
}

/// Takes one stream from 8 to 16 kHz.
#[derive(Default)]
pub struct Upsampler(Phase);

impl Upsampler {
    /// Converts the next 20 ms.
    pub fn convert(&mut self, input: &[i32; NARROW]) -> [i32; WIDE] {
        let mut phases = [[0.0; NARROW]; 2];
        self.0.push(input.iter());
        self.0.filter(1, &mut phases[0]);
        self.0.filter(0, &mut phases[1]);
        std::array::from_fn(|n| (2.0 * phases[n % 2][n / 2]) as i32)
    }
}

/// Takes one stream from 16 to 8 kHz.
#[derive(Default)]
pub struct Downsampler([Phase; 2]);

impl Downsampler {
    /// Converts the next 20 ms.
    pub fn convert(&mut self, input: &[i32; WIDE]) -> [i32; NARROW] {
        let mut output = [0.0; NARROW];
        for (offset, phase) in self.0.iter_mut().enumerate() {
            phase.push(input[offset..].iter().step_by(2));
            phase.filter(offset, &mut output);
        }
        output.map(|sample| sample as i32)
    }
}
