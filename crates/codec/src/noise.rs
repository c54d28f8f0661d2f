//! Comfort noise (RFC 3389): white noise at a given level, through a given filter.

/// Coefficients beyond these are ignored, as section 3 allows.
const ORDER: usize = 12;

/// In -dBov. Noise louder than this would drown the other parties.
const LOUDEST: u8 = 30;

/// The endless noise that a comfort noise payload describes.
pub struct ComfortNoise {
    /// The peak of the white noise.
    excitation: f32,
    reflection: [f32; ORDER],
    memory: [f32; ORDER + 1],
    random: u32,
}

impl ComfortNoise {
    /// Reads a payload: a level, then reflection coefficients.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let (level, coefficients) = payload.split_first()?;
        let mut reflection = [0.0; ORDER];
        for (k, &code) in reflection.iter_mut().zip(coefficients) {
            *k = 258.0 * (f32::from(code.min(254)) - 127.0) / 32_768.0;
        }
        let level = f32::from((level & 0x7f).max(LOUDEST));
        let rms = f32::from(i16::MAX) * 10f32.powf(-level / 20.0);
        // The filter's gain is taken out, and uniform noise peaks at √3 times its RMS.
        let unpredicted: f32 = reflection.iter().map(|k| 1.0 - k * k).product();
        Some(ComfortNoise {
            excitation: rms * (3.0 * unpredicted).sqrt(),
            reflection,
            memory: [0.0; ORDER + 1],
            random: 1,
        })
    }

    /// The next sample.
    pub fn sample(&mut self) -> i16 {
        self.random = self
            .random
            .wrapping_mul(1_664_525)
            .wrapping_add(1_013_904_223);
        let mut sample = self.excitation * self.random.cast_signed() as f32 / i32::MAX as f32;
        // An all-pole lattice, which is stable for any coefficients that a payload can hold.
        for (stage, k) in self.reflection.iter().enumerate().rev() {
            sample -= k * self.memory[stage];
            self.memory[stage + 1] = self.memory[stage] + k * sample;
        }
        self.memory[0] = sample;
        sample as i16
    }
}
