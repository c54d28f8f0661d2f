//! Sounds to send, and ways to measure what came out.

use std::f64::consts::TAU;

pub const FRAME: usize = 160;

/// A linear congruential generator, so that every run is the same.
pub struct Random(pub u64);

impl Random {
    /// From 0 up to 1.
    pub fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005);
        self.0 = self.0.wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }
}

pub fn tone_at(rate: u32, hertz: f64, level: f64, length: usize) -> Vec<i16> {
    let sample = |n| level * (TAU * hertz * n as f64 / f64::from(rate)).sin();
    (0..length).map(|n| sample(n).round() as i16).collect()
}

/// One second, so that it loops without a joint.
pub fn tone(hertz: u16, level: f64) -> Vec<i16> {
    tone_at(8000, hertz.into(), level, 8000)
}

/// Syllables of gliding pitch with two formants, between hisses and pauses, over faint noise.
pub fn speech(seed: u64, seconds: usize) -> Vec<i16> {
    let (mut random, mut sound) = (Random(seed), Vec::new());
    while sound.len() < seconds * 8000 {
        let (kind, length) = (random.unit(), 800 + (random.unit() * 1600.0) as usize);
        let (pitch, glide) = (90.0 + random.unit() * 130.0, random.unit() * 0.2 - 0.1);
        let formants = [
            300.0 + random.unit() * 500.0,
            1000.0 + random.unit() * 1200.0,
        ];
        let weight = |harmonic: f64| -> f64 {
            let near = |formant: f64| 1.0 / (1.0 + ((harmonic * pitch - formant) / 90.0).powi(2));
            near(formants[0]) + 0.4 * near(formants[1])
        };
        let harmonics: Vec<_> = (1..15).map(f64::from).map(|n| (n, weight(n))).collect();
        let mut phase = 0.0;
        for n in 0..length {
            let (progress, noise) = (n as f64 / length as f64, random.unit() - 0.5);
            phase += TAU * pitch * (1.0 + glide * progress) / 8000.0;
            let source = match kind {
                ..0.7 => harmonics.iter().map(|(n, w)| w * (n * phase).sin()).sum(),
                ..0.8 => noise * 0.5,
                _ => 0.0,
            };
            let envelope = (progress * TAU / 2.0).sin().sqrt();
            sound.push((5000.0 * envelope * source + 300.0 * noise) as i16);
        }
    }
    sound.truncate(seconds * 8000);
    sound
}

/// The amplitude of one frequency.
pub fn amplitude(samples: &[i16], hertz: u16) -> f64 {
    amplitude_at(8000, samples, hertz)
}

pub fn amplitude_at(rate: u32, samples: &[i16], hertz: u16) -> f64 {
    let (mut real, mut imaginary) = (0.0, 0.0);
    for (n, &sample) in samples.iter().enumerate() {
        let (sin, cos) = (TAU * f64::from(hertz) * n as f64 / f64::from(rate)).sin_cos();
        real += f64::from(sample) * cos;
        imaginary += f64::from(sample) * sin;
    }
    real.hypot(imaginary) * 2.0 / samples.len() as f64
}

pub fn energy(samples: &[i16]) -> f64 {
    samples.iter().map(|&s| f64::from(s).powi(2)).sum()
}

/// The energy of the difference between two sounds.
pub fn error(left: &[i16], right: &[i16]) -> f64 {
    let difference = |(&a, &b)| (f64::from(a) - f64::from(b)).powi(2);
    left.iter().zip(right).map(difference).sum()
}

pub fn peak(samples: &[i16]) -> u16 {
    samples.iter().map(|s| s.unsigned_abs()).max().unwrap_or(0)
}

/// The largest step between neighbouring samples. A click shows here.
pub fn steepest(samples: &[i16]) -> u16 {
    let steps = samples.windows(2).map(|pair| pair[0].abs_diff(pair[1]));
    steps.max().unwrap_or(0)
}
