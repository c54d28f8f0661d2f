//! Sounds to code, and ways to measure what came out.

use std::f64::consts::TAU;

use mayday_codec::{Codec, Decoder, Encoder};

/// Syllables of gliding pitch and moving formants, four to the second, over faint noise.
pub fn speech(rate: u32, seconds: usize) -> Vec<i16> {
    let (rate, mut phase, mut random) = (f64::from(rate), 0.0, 1u32);
    let sample = |n: usize| {
        let time = n as f64 / rate;
        let pitch = 140.0 + 30.0 * (TAU * 0.7 * time).sin();
        let formants = [550.0 + 200.0 * (TAU * 1.3 * time).sin(), 1600.0];
        phase += TAU * pitch / rate;
        let harmonic = |n: f64| {
            let near = |formant: f64| 1.0 / (1.0 + ((n * pitch - formant) / 120.0).powi(2));
            (near(formants[0]) + 0.4 * near(formants[1])) * (n * phase).sin()
        };
        let voiced: f64 = (2..20).map(f64::from).map(harmonic).sum();
        random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (4000.0 * (TAU * 2.0 * time).sin().abs() * voiced) as i16 + (random >> 26) as i16 - 32
    };
    (0..seconds * rate as usize).map(sample).collect()
}

pub fn tone(rate: u32, hertz: f64, level: f64) -> Vec<i16> {
    let sample = |n| level * (TAU * hertz * f64::from(n) / f64::from(rate)).sin();
    (0..rate).map(|n| sample(n).round() as i16).collect()
}

pub fn dot(left: &[i16], right: &[i16]) -> f64 {
    let products = left.iter().zip(right);
    products
        .map(|(&a, &b)| i64::from(a) * i64::from(b))
        .sum::<i64>() as f64
}

pub fn rms(samples: &[i16]) -> f64 {
    (dot(samples, samples) / samples.len() as f64).sqrt()
}

/// The ratio in decibels of a sound to what `heard` has wrong, sample for sample.
pub fn snr(sound: &[i16], heard: &[i16]) -> f64 {
    let length = sound.len().min(heard.len());
    let (sound, heard) = (&sound[..length], &heard[..length]);
    let wrong = dot(sound, sound) + dot(heard, heard) - 2.0 * dot(sound, heard);
    10.0 * (dot(sound, sound) / wrong.max(1.0)).log10()
}

/// The same, allowing for a codec's delay of up to 160 samples, which need not be whole.
pub fn delayed_snr(sound: &[i16], heard: &[i16]) -> f64 {
    assert!(
        heard.len() >= sound.len() * 9 / 10,
        "{} samples",
        heard.len()
    );
    let likeness = |delay: usize| dot(&sound[1000..4000], &heard[1000 + delay..]) as i64;
    let whole = (0..160)
        .max_by_key(|&delay| likeness(delay))
        .unwrap()
        .max(1)
        - 1;
    let later = |eighths: i32| -> Vec<i16> {
        let pairs = heard[whole + eighths as usize / 8..].windows(2);
        let between = |a: i32, b: i32| (a + (b - a) * (eighths % 8) / 8) as i16;
        pairs
            .map(|pair| between(pair[0].into(), pair[1].into()))
            .collect()
    };
    (0..16)
        .map(|eighths| snr(sound, &later(eighths)))
        .fold(f64::MIN, f64::max)
}

pub fn encode(encoder: &mut Encoder, sound: &[i16], ptime: usize) -> Vec<Vec<u8>> {
    let length = encoder.codec().sample_rate() as usize * ptime / 1000;
    let payload = |samples| {
        let mut payload = Vec::new();
        encoder.encode(samples, &mut payload);
        payload
    };
    sound.chunks_exact(length).map(payload).collect()
}

pub fn decode(codec: Codec, payloads: &[Vec<u8>]) -> Vec<i16> {
    let (mut decoder, mut samples) = (Decoder::new(codec), Vec::new());
    for payload in payloads {
        assert!(codec.samples_in(payload).is_some(), "{payload:02x?}");
        decoder.decode(payload, &mut samples);
    }
    samples
}

#[track_caller]
pub fn at_least(figure: f64, limit: f64, case: impl std::fmt::Debug) {
    println!("{case:?}: {figure:.1}");
    assert!(figure >= limit, "{case:?}: {figure} is under {limit}");
}
