//! Reads WAV as programs write it to a pipe, where they cannot go back to fill in the lengths.

const PCM: u16 = 1;
const EXTENSIBLE: u16 = 0xfffe;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum WavError {
    #[error("it has no RIFF WAVE header")]
    Header,
    #[error("it lacks a format chunk followed by a data chunk")]
    Chunks,
    #[error("it is not 16-bit PCM in mono or stereo")]
    Encoding,
    #[error("its rate of {0} Hz is not between 8000 and 48000")]
    Rate(u32),
}

/// The samples, in mono, and their rate.
pub(crate) fn read(bytes: &[u8]) -> Result<(Vec<i16>, u32), WavError> {
    let (header, mut rest) = bytes.split_first_chunk::<12>().ok_or(WavError::Header)?;
    if !header.starts_with(b"RIFF") || !header.ends_with(b"WAVE") {
        return Err(WavError::Header);
    }
    let mut format = None;
    while let Some((&[a, b, c, d, length @ ..], after)) = rest.split_first_chunk::<8>() {
        let length = u32::from_le_bytes(length) as usize;
        let body = after.get(..length).unwrap_or(after);
        match (&[a, b, c, d], format) {
            (b"fmt ", _) => format = Some(read_format(body)?),
            (b"data", Some((channels, rate))) => {
                let data = if length == 0 { after } else { body };
                return Ok((mono(data, channels), rate));
            }
            _ => {}
        }
        // Chunks are padded to an even length.
        rest = after.get(body.len() + length % 2..).unwrap_or_default();
    }
    Err(WavError::Chunks)
}

fn read_format(chunk: &[u8]) -> Result<(u16, u32), WavError> {
    let word = |at: usize| match chunk.get(at..at + 2) {
        Some(&[low, high]) => Ok(u16::from_le_bytes([low, high])),
        _ => Err(WavError::Chunks),
    };
    let encoding = match word(0)? {
        EXTENSIBLE => word(24)?,
        plain => plain,
    };
    let (channels, bits) = (word(2)?, word(14)?);
    if encoding != PCM || bits != 16 || !(1..=2).contains(&channels) {
        return Err(WavError::Encoding);
    }
    match u32::from(word(4)?) | u32::from(word(6)?) << 16 {
        rate @ 8000..=48_000 => Ok((channels, rate)),
        rate => Err(WavError::Rate(rate)),
    }
}

fn mono(data: &[u8], channels: u16) -> Vec<i16> {
    let (samples, _) = data.as_chunks::<2>();
    let share = |sample: &[u8; 2]| i16::from_le_bytes(*sample) / channels as i16;
    samples
        .chunks_exact(channels.into())
        .map(|frame| frame.iter().map(share).sum())
        .collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// A file with an odd-sized chunk before the data, which is 100, 300, -100, -300.
    fn file(channels: u8, rate: u32, bits: u8, data_length: u32) -> Vec<u8> {
        let parts: [&[u8]; 8] = [
            b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x01\0",
            &[channels, 0],
            &rate.to_le_bytes(),
            &[0, 0, 0, 0, 0, 0, bits, 0],
            b"LIST\x03\0\0\0abc\0",
            b"data",
            &data_length.to_le_bytes(),
            &[100, 0, 44, 1, 156, 255, 212, 254],
        ];
        parts.concat()
    }

    #[test]
    fn an_unknown_length_means_the_rest_of_the_stream() {
        for length in [8, 0, 0x7fff_f000, u32::MAX] {
            let expected = (vec![100, 300, -100, -300], 22_050);
            assert_eq!(read(&file(1, 22_050, 16, length)), Ok(expected));
        }
    }

    #[test]
    fn what_follows_the_data_is_not_audio() {
        assert_eq!(read(&file(1, 8000, 16, 4)), Ok((vec![100, 300], 8000)));
    }

    #[test]
    fn stereo_is_mixed_down() {
        assert_eq!(read(&file(2, 8000, 16, 8)), Ok((vec![200, -200], 8000)));
    }

    #[test]
    fn what_cannot_be_played_is_named() {
        assert_eq!(read(b"Usage: say [OPTIONS]"), Err(WavError::Header));
        assert_eq!(read(&file(1, 8000, 16, 8)[..30]), Err(WavError::Chunks));
        assert_eq!(read(&file(1, 8000, 8, 8)), Err(WavError::Encoding));
        assert_eq!(read(&file(0, 8000, 16, 8)), Err(WavError::Encoding));
        assert_eq!(read(&file(1, 96_000, 16, 8)), Err(WavError::Rate(96_000)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(112), ..Default::default() })]

        #[test]
        fn a_damaged_file_is_playable_or_refused(at in 0..64_usize, byte: u8, end in 0..=64_usize) {
            let mut bytes = file(2, 16_000, 16, 8);
            bytes[at] = byte;
            if let Ok((samples, rate)) = read(&bytes[..end]) {
                prop_assert!(samples.len() <= 4 && (8000..=48_000).contains(&rate));
            }
        }
    }
}
