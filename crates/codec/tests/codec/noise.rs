//! Comfort noise from ffmpeg's descriptions.

use mayday_codec::ComfortNoise;

use crate::ffmpeg;
use crate::signal::{dot, rms};

fn generate(payload: &[u8]) -> Vec<i16> {
    let mut noise = ComfortNoise::parse(payload).unwrap();
    (0..16_000).map(|_| noise.sample()).collect()
}

#[test]
fn level_is_in_decibels_below_overload_and_never_deafening() {
    for (level, expected) in [(60, 32.8), (40, 328.0), (30, 1036.0), (0, 1036.0)] {
        let ratio = rms(&generate(&[level])) / expected;
        assert!((0.95..1.05).contains(&ratio), "{level}: {ratio}");
    }
    assert_eq!(rms(&generate(&[127])), 0.0);
    assert!(ComfortNoise::parse(&[]).is_none());
}

#[test]
fn rumble_and_hiss_keep_their_level_and_colour() {
    let colour = |sound: &[i16]| dot(sound, &sound[1..]) / dot(sound, sound);
    for pole in [0.9, -0.6] {
        let filtered = generate(&[45]).into_iter().scan(0.0, |last, white| {
            *last = pole * *last + f64::from(white);
            Some(*last as i16)
        });
        let sound: Vec<_> = filtered.collect();
        let described = ffmpeg::encode(&sound, 8000, "-map 0 -c:a comfortnoise -f data");
        let heard = generate(&described[110..121]);
        assert!((colour(&heard) - pole).abs() < 0.1, "{}", colour(&heard));
        assert!((0.7..1.5).contains(&(rms(&heard) / rms(&sound))));
    }
}
