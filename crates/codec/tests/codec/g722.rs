//! G.722 beside ffmpeg's.

use mayday_codec::{Codec, Encoder};

use crate::ffmpeg;
use crate::signal::{at_least, decode, delayed_snr, encode, snr, speech, tone};

fn sounds() -> [Vec<i16>; 3] {
    [
        speech(16_000, 1),
        tone(16_000, 6000.0, 8000.0),
        tone(16_000, 440.0, 32_000.0),
    ]
}

#[test]
fn ffmpeg_decodes_what_we_encode() {
    for sound in sounds() {
        let payloads = encode(&mut Encoder::new(Codec::G722), &sound, 20);
        assert!(payloads.iter().all(|payload| payload.len() == 160));
        let heard = ffmpeg::decode("-f g722", payloads.concat(), 16_000);
        at_least(delayed_snr(&sound, &heard), 20.0, "G.722");
    }
}

#[test]
fn we_decode_as_ffmpeg_does() {
    for sound in sounds() {
        let coded = ffmpeg::encode(&sound, 16_000, "-f g722");
        let payloads: Vec<_> = coded.chunks(80).map(Vec::from).collect();
        let theirs = ffmpeg::decode("-f g722", coded, 16_000);
        let ours = decode(Codec::G722, &payloads);
        // Our library starts with a step size of zero, so the two differ in the last bits at first.
        at_least(snr(&theirs, &ours), 40.0, "G.722");
        assert!(theirs[8000..] == ours[8000..]);
    }
}
