//! The mixer's crossing between narrowband and wideband.

use mayday_codec::{Downsampler, Upsampler};

use crate::signal::{at_least, rms, tone};

const LEVEL: f64 = 20_000.0;

fn convert<const N: usize, const M: usize>(
    sound: &[i16],
    mut step: impl FnMut(&[i32; N]) -> [i32; M],
) -> Vec<i16> {
    let frames = sound.as_chunks::<N>().0.iter();
    let output = frames.flat_map(|frame| step(&frame.map(i32::from)));
    output.skip(M).map(|sample| sample as i16).collect()
}

/// What is left of a sound without one frequency, which a notch takes out.
fn impurity(sound: &[i16], rate: f64, hertz: f64) -> f64 {
    let twice_cosine = 2.0 * (std::f64::consts::TAU * hertz / rate).cos();
    let notch =
        |s: &[i16]| (f64::from(s[0]) - twice_cosine * f64::from(s[1]) + f64::from(s[2])) as i16;
    rms(&sound.windows(3).map(notch).collect::<Vec<_>>())
}

#[test]
fn telephone_band_crosses_either_way_level_and_pure() {
    for hertz in [100.0, 1000.0, 2500.0, 3400.0] {
        let (mut up, mut down) = (Upsampler::default(), Downsampler::default());
        let wide = convert(&tone(8000, hertz, LEVEL), |frame| up.convert(frame));
        let narrow = convert(&tone(16_000, hertz, LEVEL), |frame| down.convert(frame));
        for (sound, rate) in [(wide, 16_000.0), (narrow, 8000.0)] {
            assert!(
                (rms(&sound) * 2f64.sqrt() / LEVEL - 1.0).abs() < 0.005,
                "{hertz}"
            );
            assert!(
                impurity(&sound, rate, hertz) < LEVEL / 2000.0,
                "{hertz} at {rate}"
            );
        }
    }
}

#[test]
fn upper_band_is_not_folded_down() {
    for hertz in [4300.0, 5000.0, 7000.0] {
        let (mut down, sound) = (Downsampler::default(), tone(16_000, hertz, LEVEL));
        let left = rms(&convert(&sound, |frame| down.convert(frame)));
        at_least(20.0 * (rms(&sound) / left).log10(), 70.0, hertz);
    }
}
