//! AMR and AMR-WB beside OpenCORE's, through files (RFC 4867 section 5). The packing here is
//! written from the RFC, apart from the library's.

use mayday_codec::{Codec, Decoder, Encoder};

use crate::ffmpeg;
use crate::signal::{at_least, decode, delayed_snr, encode, rms, snr, speech};

const NO_DATA: u8 = 15;

struct Band {
    name: &'static str,
    rate: u32,
    magic: &'static [u8],
    encoder: &'static str,
    decoder: &'static str,
    /// Of each speech mode, then of a silence descriptor.
    bits: &'static [usize],
}

const BANDS: [Band; 2] = [
    Band {
        name: "AMR",
        rate: 8000,
        magic: b"#!AMR\n",
        encoder: "libopencore_amrnb",
        decoder: "libopencore_amrnb",
        bits: &[95, 103, 118, 134, 148, 159, 204, 244, 39],
    },
    Band {
        name: "AMR-WB",
        rate: 16_000,
        magic: b"#!AMR-WB\n",
        encoder: "libvo_amrwbenc",
        decoder: "libopencore_amrwb",
        bits: &[132, 177, 253, 285, 317, 365, 397, 461, 477, 40],
    },
];

/// A frame as a file has it: its type and quality in one byte, then its bits.
type Frame = Vec<u8>;

fn kind(frame: &Frame) -> u8 {
    frame[0] >> 3 & 15
}

fn bits(bytes: &[u8]) -> impl Iterator<Item = u8> {
    bytes
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1))
}

fn bytes(bits: &[u8]) -> Vec<u8> {
    let byte = |bits: &[u8]| {
        bits.iter()
            .zip((0..8).rev())
            .map(|(bit, place)| bit << place)
            .sum()
    };
    bits.chunks(8).map(byte).collect()
}

impl Band {
    fn codec(&self, fmtp: &str) -> Codec {
        Codec::from_sdp(self.name, self.rate, None, Some(fmtp)).unwrap()
    }

    fn silence_descriptor(&self) -> u8 {
        self.bits.len() as u8 - 1
    }

    fn length(&self, kind: u8) -> usize {
        self.bits.get(usize::from(kind)).copied().unwrap_or(0)
    }

    fn ffmpeg_encodes(&self, sound: &[i16], mode: u8, dtx: bool) -> Vec<Frame> {
        let (encoder, rate, dtx) = (self.encoder, self.length(mode) * 50, u8::from(dtx));
        let options = format!("-c:a {encoder} -b:a {rate} -dtx {dtx} -f amr");
        let file = ffmpeg::encode(sound, self.rate, &options);
        let (mut rest, mut frames) = (&file[self.magic.len()..], Vec::new());
        while let Some(header) = rest.first() {
            let length = 1 + self.length(header >> 3 & 15).div_ceil(8);
            frames.push(rest.split_off(..length).unwrap().to_vec());
        }
        frames
    }

    fn ffmpeg_decodes(&self, frames: &[Frame]) -> Vec<i16> {
        let file = [self.magic, &frames.concat()].concat();
        ffmpeg::decode(&format!("-c:a {} -f amr", self.decoder), file, self.rate)
    }

    fn pack(&self, aligned: bool, frames: &[Frame]) -> Vec<u8> {
        let width = |bits: usize| bits.next_multiple_of(if aligned { 8 } else { 1 });
        let mut out: Vec<_> = bits(&[0xf0]).take(width(4)).collect();
        for (index, frame) in frames.iter().enumerate() {
            let follows = u8::from(index + 1 < frames.len()) << 7;
            out.extend(bits(&[follows | frame[0]]).take(width(6)));
        }
        for frame in frames {
            out.extend(bits(&frame[1..]).take(width(self.length(kind(frame)))));
        }
        bytes(&out)
    }

    fn unpack(&self, aligned: bool, payload: &[u8]) -> Vec<Frame> {
        let width = |bits: usize| bits.next_multiple_of(if aligned { 8 } else { 1 });
        let mut input = bits(payload);
        let mut take = |count| bytes(&input.by_ref().take(width(count)).collect::<Vec<_>>());
        assert_eq!(take(4), [0xf0], "we request no mode");
        let mut frames = vec![take(6)];
        while frames.last().unwrap()[0] & 0x80 != 0 {
            frames.push(take(6));
        }
        for frame in &mut frames {
            frame[0] &= 0x7f;
            frame.extend(take(self.length(kind(frame))));
        }
        assert_eq!(self.pack(aligned, &frames), payload);
        frames
    }

    fn we_decode(&self, aligned: bool, frames: &[Frame], each: usize) -> Vec<i16> {
        let payloads: Vec<_> = frames
            .chunks(each)
            .map(|frames| self.pack(aligned, frames))
            .collect();
        decode(
            self.codec(&format!("octet-align={}", u8::from(aligned))),
            &payloads,
        )
    }
}

#[test]
fn we_decode_every_mode_in_either_packing_as_opencore_does() {
    for band in BANDS {
        let sound = speech(band.rate, 1);
        for mode in 0..band.silence_descriptor() {
            let frames = band.ffmpeg_encodes(&sound, mode, false);
            assert!(frames.iter().all(|frame| kind(frame) == mode));
            let ours = band.we_decode(true, &frames, 1);
            at_least(
                snr(&band.ffmpeg_decodes(&frames), &ours),
                60.0,
                (band.name, mode),
            );
            for (aligned, each) in [(false, 1), (false, 3), (true, 12)] {
                assert!(
                    band.we_decode(aligned, &frames, each) == ours,
                    "{mode} {aligned}"
                );
            }
        }
    }
}

#[test]
fn opencore_decodes_every_mode_that_we_encode_in_either_packing() {
    for band in BANDS {
        let sound = speech(band.rate, 1);
        for mode in 0..band.silence_descriptor() {
            let [frames, others] = [(false, 20), (true, 100)].map(|(aligned, ptime)| {
                let codec = band.codec(&format!(
                    "mode-set={mode}; octet-align={}",
                    u8::from(aligned)
                ));
                let payloads = encode(&mut Encoder::new(codec), &sound, ptime);
                let frames = payloads
                    .iter()
                    .flat_map(|payload| band.unpack(aligned, payload));
                frames.collect::<Vec<_>>()
            });
            assert!(frames == others && frames.iter().all(|frame| kind(frame) == mode));
            at_least(
                delayed_snr(&sound, &band.ffmpeg_decodes(&frames)),
                3.0,
                (band.name, mode),
            );
        }
    }
}

#[test]
fn payload_in_the_other_packing_is_refused_and_not_played_as_noise() {
    for band in BANDS {
        let frames = band.ffmpeg_encodes(&speech(band.rate, 1), 2, false);
        for (aligned, agreed) in [(true, "octet-align=0"), (false, "octet-align=1")] {
            for frame in frames.chunks(1) {
                assert_eq!(
                    band.codec(agreed).samples_in(&band.pack(aligned, frame)),
                    None
                );
            }
        }
    }
}

#[test]
fn pause_is_filled_with_the_senders_background_whether_or_not_empty_frames_are_sent() {
    for band in BANDS {
        let (second, mut random) = (band.rate as usize, 7u32);
        let noise = std::iter::repeat_with(|| {
            random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (random >> 25) as i16 - 64
        });
        let voice = speech(band.rate, 1);
        let sound = [
            voice.clone(),
            noise.take(4 * second).collect(),
            voice.clone(),
        ]
        .concat();
        let frames = band.ffmpeg_encodes(&sound, 2, true);
        let count = |wanted| frames.iter().filter(|frame| kind(frame) == wanted).count();
        assert!(
            count(band.silence_descriptor()) > 5 && count(NO_DATA) > 50,
            "{}",
            band.name
        );

        let (mut decoder, mut heard) = (Decoder::new(band.codec("")), Vec::new());
        for frame in frames.chunks(1) {
            match kind(&frame[0]) {
                NO_DATA => decoder.conceal(&mut heard),
                _ => decoder.decode(&band.pack(false, frame), &mut heard),
            }
            assert_eq!(
                decoder.is_paused(),
                kind(&frame[0]) >= band.silence_descriptor()
            );
        }
        assert!(heard == band.we_decode(false, &frames, 4));
        let pause = 4 * second..5 * second;
        let level = rms(&heard[pause.clone()]) / rms(&sound[pause]);
        assert!((0.3..2.0).contains(&level), "{}: {level}", band.name);
        at_least(delayed_snr(&voice, &heard[5 * second..]), 3.0, band.name);
    }
}

#[test]
fn damaged_and_missing_frames_are_concealed() {
    for band in BANDS {
        let frames = band.ffmpeg_encodes(&speech(band.rate, 1), 2, false);
        let length = band.rate as usize / 50;
        let level =
            |frames: &[Frame]| rms(&band.we_decode(true, frames, 1)[18 * length..][..length]);
        let garbled = [vec![2 << 3], vec![0xff; frames[18].len() - 1]].concat();
        for stand_in in [garbled, vec![NO_DATA << 3 | 4]] {
            let mut damaged = frames.clone();
            damaged[18] = stand_in;
            let ratio = level(&damaged) / level(&frames);
            assert!((0.2..2.0).contains(&ratio), "{}: {ratio}", band.name);
        }
    }
}

#[test]
fn frames_repeated_for_redundancy_are_decoded_once() {
    for band in BANDS {
        let frames = band.ffmpeg_encodes(&speech(band.rate, 1), 2, false);
        let (mut decoder, mut heard) = (Decoder::new(band.codec("")), Vec::new());
        decoder.decode(&band.pack(false, &frames[..1]), &mut heard);
        for pair in frames.windows(2) {
            decoder.decode_from(&band.pack(false, pair), band.rate as usize / 50, &mut heard);
        }
        assert!(heard == band.we_decode(false, &frames, 1));
    }
}

#[test]
fn mode_requests_are_met_by_neighbours_on_every_second_frame() {
    let band = &BANDS[1];
    let mut encoder = Encoder::new(band.codec("mode-set=0,1,2,5,8"));
    let mut modes_after = |request: u8| {
        encoder.heed(&[request << 4]);
        let payloads = encode(&mut encoder, &[0; 6 * 320], 120);
        band.unpack(false, &payloads[0])
            .iter()
            .map(kind)
            .collect::<Vec<_>>()
    };
    assert_eq!(modes_after(15), [2; 6]);
    assert_eq!(modes_after(8), [5, 5, 8, 8, 8, 8]);
    assert_eq!(modes_after(4), [8; 6], "not in the set");
    assert_eq!(modes_after(12), [8; 6], "not a mode");
    assert_eq!(modes_after(0), [5, 5, 2, 2, 1, 1]);
    assert_eq!(modes_after(0), [0; 6]);
    assert_eq!(
        modes_after(15),
        [1, 1, 2, 2, 2, 2],
        "the request is withdrawn"
    );
}
