//! G.711 beside ffmpeg's, for every code and every sample.

use mayday_codec::{Codec, Decoder, Encoder};

use crate::ffmpeg::{self, bytes};

const FORMATS: [(Codec, &str); 2] = [(Codec::Pcma, "alaw"), (Codec::Pcmu, "mulaw")];

fn convert(from: &str, to: &str, input: Vec<u8>) -> Vec<u8> {
    ffmpeg::run(&format!("-f {from} -ar 8000"), &format!("-f {to}"), input)
}

fn decode(codec: Codec, payload: &[u8]) -> Vec<i16> {
    let mut samples = Vec::new();
    Decoder::new(codec).decode(payload, &mut samples);
    samples
}

#[test]
fn every_code_decodes_as_in_ffmpeg() {
    let codes: Vec<u8> = (0..=255).collect();
    for (codec, format) in FORMATS {
        assert_eq!(
            bytes(&decode(codec, &codes)),
            convert(format, "s16le", codes.clone())
        );
    }
}

/// ffmpeg takes the nearest level, and G.711's thresholds are not always halfway between levels.
#[test]
fn every_sample_encodes_to_ffmpegs_level_or_its_neighbour() {
    let samples: Vec<i16> = (i16::MIN..=i16::MAX).collect();
    for (codec, format) in FORMATS {
        let mut levels = decode(codec, &(0..=255).collect::<Vec<u8>>());
        levels.sort_unstable();
        levels.dedup();
        let ranks = |payload: &[u8]| -> Vec<usize> {
            let rank = |level| levels.binary_search(level).unwrap();
            decode(codec, payload).iter().map(rank).collect()
        };
        let mut ours = Vec::new();
        Encoder::new(codec).encode(&samples, &mut ours);
        let (ours, theirs) = (
            ranks(&ours),
            ranks(&convert("s16le", format, bytes(&samples))),
        );
        assert_eq!(ours.len(), theirs.len());
        let apart: Vec<_> = ours
            .iter()
            .zip(theirs)
            .map(|(a, b)| a.abs_diff(b))
            .collect();
        assert!(apart.iter().all(|&steps| steps <= 1));
        assert!(apart.iter().sum::<usize>() < samples.len() / 50);
    }
}
