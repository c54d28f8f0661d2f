//! ffmpeg, with libopus, OpenCORE and VisualOn's AMR-WB encoder.

use std::io::Write;
use std::process::{Command, Stdio};

pub fn run(from: &str, to: &str, input: Vec<u8>) -> Vec<u8> {
    let mut child = Command::new("ffmpeg")
        .args(format!("-v error {from} -i pipe:0 {to} pipe:1").split_whitespace())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("this test needs ffmpeg");
    let mut stdin = child.stdin.take().unwrap();
    let writer = std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "ffmpeg {from} … {to}");
    writer.join().unwrap().unwrap();
    output.stdout
}

pub fn bytes(samples: &[i16]) -> Vec<u8> {
    samples.iter().flat_map(|s| s.to_le_bytes()).collect()
}

pub fn encode(samples: &[i16], rate: u32, to: &str) -> Vec<u8> {
    run(&format!("-f s16le -ar {rate}"), to, bytes(samples))
}

pub fn decode(from: &str, input: Vec<u8>, rate: u32) -> Vec<i16> {
    let output = run(from, &format!("-f s16le -ac 1 -ar {rate}"), input);
    let pairs = output.as_chunks().0.iter();
    pairs.map(|&pair| i16::from_le_bytes(pair)).collect()
}
