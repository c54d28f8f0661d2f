//! G.711, and the only module that names its library.

use audio_codec_algorithms::{decode_alaw, decode_ulaw, encode_alaw, encode_ulaw};

use crate::Codec;

pub(crate) fn encode(law: Codec, samples: &[i16], payload: &mut Vec<u8>) {
    let samples = samples.iter().copied();
    match law {
        Codec::Pcmu => payload.extend(samples.map(encode_ulaw)),
        _ => payload.extend(samples.map(encode_alaw)),
    }
}

pub(crate) fn decode(law: Codec, payload: &[u8], samples: &mut Vec<i16>) {
    let codes = payload.iter().copied();
    match law {
        Codec::Pcmu => samples.extend(codes.map(decode_ulaw)),
        _ => samples.extend(codes.map(decode_alaw)),
    }
}
