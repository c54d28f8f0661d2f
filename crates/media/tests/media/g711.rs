//! G.711 beside ffmpeg's, for every code and every sample.

use std::io::Write;
use std::process::{Command, Stdio};

use mayday_media::Codec;

const FORMATS: [(Codec, &str); 2] = [(Codec::Pcma, "alaw"), (Codec::Pcmu, "mulaw")];

fn ffmpeg(from: &str, to: &str, input: Vec<u8>) -> Vec<u8> {
    let mut child = Command::new("ffmpeg")
        .args(["-v", "error", "-f", from, "-ar", "8000", "-i", "pipe:0"])
        .args(["-f", to, "pipe:1"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("this test needs ffmpeg");
    let mut stdin = child.stdin.take().unwrap();
    let writer = std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    writer.join().unwrap().unwrap();
    assert!(output.status.success());
    output.stdout
}

fn decode(codec: Codec, payload: &[u8]) -> Vec<i16> {
    let mut samples = Vec::new();
    codec.decode(payload, &mut samples);
    samples
}

fn bytes(samples: &[i16]) -> Vec<u8> {
    samples.iter().flat_map(|s| s.to_le_bytes()).collect()
}

#[test]
fn every_code_decodes_as_in_ffmpeg() {
    let codes: Vec<u8> = (0..=255).collect();
    for (codec, format) in FORMATS {
        assert_eq!(
            bytes(&decode(codec, &codes)),
            ffmpeg(format, "s16le", codes.clone())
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
        codec.encode(&samples, &mut ours);
        let (ours, theirs) = (
            ranks(&ours),
            ranks(&ffmpeg("s16le", format, bytes(&samples))),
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

#[test]
fn codecs_are_known_by_their_sdp_names() {
    assert_eq!(Codec::from_name("pcma", 8000), Some(Codec::Pcma));
    assert_eq!(Codec::from_name("PCMU", 8000), Some(Codec::Pcmu));
    assert_eq!(Codec::from_name("PCMU", 16_000), None);
    assert_eq!(
        Codec::ALL.map(Codec::static_payload_type),
        [Some(8), Some(0)]
    );
}
