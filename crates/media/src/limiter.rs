//! Keeps a sum of voices within range by turning it down smoothly, and adds no delay.

/// The loudest G.711 sample, so that one speaker alone is never turned down.
const CEILING: u32 = 32_256;

/// The gain recovered in a tick: from one half to unity takes half a second.
const RELEASE: f32 = 0.02;

pub(crate) struct Limiter {
    gain: f32,
}

impl Default for Limiter {
    fn default() -> Self {
        Limiter { gain: 1.0 }
    }
}

impl Limiter {
    pub fn apply<const N: usize>(&mut self, sum: &[i32; N]) -> [i16; N] {
        let peak = sum.iter().fold(0, |peak, s| s.unsigned_abs().max(peak));
        if peak <= CEILING && self.gain >= 1.0 {
            return sum.map(|sample| sample as i16);
        }
        let room = |size: u32| CEILING as f32 / size.max(CEILING) as f32;
        let (from, to) = (self.gain, room(peak).min(self.gain + RELEASE));
        // The gentlest ramp that is low enough at every sample.
        let mut slope = (to - from) / N as f32;
        for (sample, step) in sum.iter().zip(1u16..) {
            let most = room(sample.unsigned_abs());
            if most < from {
                slope = slope.min((most - from) / f32::from(step));
            }
        }
        self.gain = to;
        std::array::from_fn(|index| {
            let gain = (from + slope * (index + 1) as f32).max(from.min(to));
            (sum[index] as f32 * gain) as i16
        })
    }
}
