//! Opus beside libopus, through Ogg files (RFC 7845).

use mayday_codec::{Codec, Decoder, Encoder};

use crate::ffmpeg;
use crate::signal::{at_least, decode, delayed_snr, encode, rms, snr, speech};

const FRAME: usize = 320;

fn packets_in(mut file: &[u8]) -> Vec<Vec<u8>> {
    let (mut packets, mut packet) = (Vec::new(), Vec::new());
    while !file.is_empty() {
        let lacing;
        (lacing, file) = file[27..].split_at(file[26].into());
        for &length in lacing {
            packet.extend(file.split_off(..usize::from(length)).unwrap());
            if length < 255 {
                packets.push(std::mem::take(&mut packet));
            }
        }
    }
    // The first two are headers.
    packets.split_off(2)
}

/// A mono file with nothing to skip at its start, and a page for each packet.
fn file_of(packets: &[Vec<u8>]) -> Vec<u8> {
    let head = b"OpusHead\x01\x01\0\0\x80\xbb\0\0\0\0\0".to_vec();
    let headers = [head, b"OpusTags\0\0\0\0\0\0\0\0".to_vec()];
    let (mut file, mut position) = (Vec::new(), 0);
    for (packet, number) in headers.iter().chain(packets).zip(0u32..) {
        if number >= 2 {
            position += 3 * Codec::OPUS.samples_in(packet).unwrap() as u64;
        }
        let mut page = [
            b"OggS\0",
            &[u8::from(number == 0) * 2][..],
            &position.to_le_bytes(),
        ]
        .concat();
        page.extend([1, number, 0].map(u32::to_le_bytes).concat());
        page.push((packet.len() / 255 + 1) as u8);
        page.extend(vec![255; packet.len() / 255]);
        page.push((packet.len() % 255) as u8);
        page.extend(packet);
        let shift = |crc: u32, _| (crc << 1) ^ ((crc >> 31) * 0x04c1_1db7);
        let crc = page.iter().fold(0, |crc, &byte| {
            (0..8).fold(crc ^ u32::from(byte) << 24, shift)
        });
        page[22..26].copy_from_slice(&crc.to_le_bytes());
        file.extend(page);
    }
    file
}

fn libopus_encodes(sound: &[i16], options: &str) -> Vec<Vec<u8>> {
    packets_in(&ffmpeg::encode(
        sound,
        16_000,
        &format!("-c:a libopus {options} -f ogg"),
    ))
}

fn libopus_decodes(packets: &[Vec<u8>]) -> Vec<i16> {
    ffmpeg::decode("-c:a libopus -f ogg", file_of(packets), 16_000)
}

fn layer(packet: &[u8]) -> &'static str {
    match packet[0] >> 3 {
        ..12 => "SILK",
        12..16 => "hybrid",
        16.. => "CELT",
    }
}

/// libopus plays at 48 kHz here, and its filters differ by rate, so the two are close and not equal.
#[test]
fn we_decode_each_layer_and_frame_size_as_libopus_does() {
    let sound = speech(16_000, 1);
    for (expected, options) in [
        ("SILK", "-application voip -b:a 8k -cutoff 4000"),
        ("SILK", "-application voip -b:a 20k"),
        ("SILK", "-application voip -b:a 20k -frame_duration 10"),
        ("SILK", "-application voip -b:a 20k -frame_duration 60"),
        ("SILK", "-application voip -b:a 20k -frame_duration 120"),
        ("SILK", "-application voip -b:a 32k -ac 2"),
        // What Chromium sends by default.
        ("hybrid", "-application voip -b:a 32k -ar 48000"),
        (
            "hybrid",
            "-application voip -b:a 32k -ar 48000 -fec 1 -packet_loss 10",
        ),
        (
            "hybrid",
            "-application voip -b:a 32k -ar 48000 -frame_duration 10",
        ),
        (
            "hybrid",
            "-application voip -b:a 32k -ar 48000 -frame_duration 60 -vbr off",
        ),
        ("hybrid", "-application voip -b:a 40k -ar 48000 -ac 2"),
        ("CELT", "-application lowdelay -b:a 64k -ar 48000"),
        ("CELT", "-application lowdelay -b:a 128k -ar 48000 -ac 2"),
        (
            "CELT",
            "-application lowdelay -b:a 96k -ar 48000 -frame_duration 2.5",
        ),
        (
            "CELT",
            "-application lowdelay -b:a 64k -ar 48000 -frame_duration 40",
        ),
    ] {
        let packets = libopus_encodes(&sound, options);
        let alike = packets.iter().filter(|packet| layer(packet) == expected);
        assert!(alike.count() > packets.len() / 2, "{options}");
        let (ours, theirs) = (decode(Codec::OPUS, &packets), libopus_decodes(&packets));
        assert_eq!(ours.len(), theirs.len(), "{options}");
        at_least(delayed_snr(&theirs[80..], &ours), 28.0, options);
    }
}

#[test]
fn we_follow_a_sender_from_layer_to_layer() {
    let sound = speech(16_000, 2);
    let options = [
        "voip -b:a 20k",
        "lowdelay -ar 48000",
        "voip -b:a 32k -ar 48000",
    ];
    let streams =
        options.map(|options| libopus_encodes(&sound, &format!("-application {options}")));
    let order = [0, 1, 2, 0, 2, 1, 0];
    let packets: Vec<_> = (0..98).map(|n| streams[order[n / 14]][n].clone()).collect();
    let (ours, theirs) = (decode(Codec::OPUS, &packets), libopus_decodes(&packets));
    // Each layer has a delay of its own at 48 kHz.
    for (ours, theirs) in ours.chunks(14 * FRAME).zip(theirs.chunks(14 * FRAME)) {
        at_least(delayed_snr(&theirs[80..], ours), 28.0, "changing layers");
    }
}

#[test]
fn libopus_decodes_what_we_encode_at_each_packet_time() {
    let sound = speech(16_000, 1);
    for (ptime, loss) in [(10, 0), (20, 0), (20, 100), (40, 10), (60, 0)] {
        let mut encoder = Encoder::new(Codec::OPUS);
        encoder.expect_loss(loss);
        let packets = encode(&mut encoder, &sound, ptime);
        assert!(
            packets
                .iter()
                .all(|packet| (8..12).contains(&(packet[0] >> 3))),
            "wideband"
        );
        at_least(
            delayed_snr(&sound, &libopus_decodes(&packets)),
            5.0,
            (ptime, loss),
        );
    }
}

#[test]
fn bit_rate_keeps_to_what_the_party_asks() {
    let rate = |fmtp| {
        let codec = Codec::from_sdp("opus", 48_000, Some(2), Some(fmtp)).unwrap();
        let packets = encode(&mut Encoder::new(codec), &speech(16_000, 2), 20);
        packets.concat().len() * 8 / 2
    };
    assert!((6000..13_000).contains(&rate("maxaveragebitrate=12000")));
    assert!((16_000..30_000).contains(&rate("maxaveragebitrate=510000")));
}

/// How like the whole stream the frames put in place of every fifth packet are.
fn repaired(packets: &[Vec<u8>], with_fec: bool) -> f64 {
    let (mut decoder, mut heard) = (Decoder::new(Codec::OPUS), Vec::new());
    for (number, pair) in packets.windows(2).enumerate() {
        if number % 5 != 4 {
            decoder.decode(&pair[0], &mut heard);
        } else if with_fec && decoder.recoverable(&pair[1]) == FRAME {
            decoder.recover(&pair[1], &mut heard);
        } else {
            decoder.conceal(&mut heard);
        }
    }
    let gaps = |sound: &[i16]| {
        sound
            .chunks(FRAME)
            .skip(4)
            .step_by(5)
            .collect::<Vec<_>>()
            .concat()
    };
    let (whole, heard) = (gaps(&decode(Codec::OPUS, packets)), gaps(&heard));
    assert!(rms(&heard) > 0.3 * rms(&whole), "not silence");
    snr(&whole, &heard)
}

#[test]
fn lost_packets_are_rebuilt_from_redundancy_whoever_encoded_it() {
    let sound = speech(16_000, 3);
    let mut encoder = Encoder::new(Codec::OPUS);
    encoder.expect_loss(15);
    let options = "-application voip -b:a 32k -fec 1 -packet_loss 15";
    for packets in [
        encode(&mut encoder, &sound, 20),
        libopus_encodes(&sound, options),
        libopus_encodes(&sound, &format!("{options} -ar 48000")),
    ] {
        at_least(
            repaired(&packets, true),
            repaired(&packets, false) + 3.0,
            "FEC",
        );
    }
}

#[test]
fn no_redundancy_is_sent_without_loss_or_to_a_party_that_cannot_use_it() {
    let plain = Codec::from_sdp("opus", 48_000, Some(2), None).unwrap();
    for (codec, loss) in [(Codec::OPUS, 0), (plain, 15)] {
        let (mut encoder, decoder) = (Encoder::new(codec), Decoder::new(codec));
        encoder.expect_loss(loss);
        let packets = encode(&mut encoder, &speech(16_000, 1), 20);
        assert!(
            packets
                .iter()
                .all(|packet| decoder.recoverable(packet) == 0)
        );
    }
}

#[test]
fn packet_without_audio_begins_a_pause() {
    let packets = encode(&mut Encoder::new(Codec::OPUS), &speech(16_000, 1), 20);
    let (mut decoder, mut heard) = (Decoder::new(Codec::OPUS), Vec::new());
    for (packet, paused) in [
        (&packets[0][..], false),
        (&packets[1][..1], true),
        (&packets[2], false),
    ] {
        decoder.decode(packet, &mut heard);
        assert_eq!(decoder.is_paused(), paused);
    }
    assert_eq!(heard.len(), 3 * FRAME);
}

#[test]
fn packets_that_break_the_framing_rules_are_refused() {
    let frames = |packet: &[u8]| {
        Codec::OPUS
            .samples_in(packet)
            .map(|samples| samples / FRAME)
    };
    assert_eq!(frames(&[0x49, 1, 2]), Some(2));
    assert_eq!(frames(&[0x4b, 0xc3, 2, 1, 1, 7, 7, 7, 0, 0]), Some(3));
    // RFC 6716 section 3.4, R2 to R7.
    let broken: [&[u8]; 8] = [
        &[0x48; 1277],
        &[0x49, 1],
        &[0x4a, 5, 1],
        &[0x4b],
        &[0x4b, 0],
        &[0x4b, 7],
        &[0x4b, 0x42, 9, 1, 1],
        &[0x4b, 0x83, 9, 9, 1],
    ];
    assert_eq!(broken.map(frames), [None; 8]);
}
