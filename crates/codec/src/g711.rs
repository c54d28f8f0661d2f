//! G.711, and the only module that names its library.

use std::sync::LazyLock;

use audio_codec_algorithms::{decode_alaw, decode_ulaw, encode_alaw, encode_ulaw};

use crate::Codec;

// Encoding is much of what a G.711 call costs. Each law reads only the top 13 or 14 bits of a
// sample, so all its answers fit in a small table.
static ALAW: LazyLock<[u8; 1 << 13]> =
    LazyLock::new(|| std::array::from_fn(|top| encode_alaw((top << 3) as i16)));
static ULAW: LazyLock<[u8; 1 << 14]> =
    LazyLock::new(|| std::array::from_fn(|top| encode_ulaw((top << 2) as i16)));

pub(crate) fn encode(law: Codec, samples: &[i16], payload: &mut Vec<u8>) {
    match law {
        Codec::Pcmu => look_up(&ULAW, samples, payload),
        _ => look_up(&ALAW, samples, payload),
    }
}

fn look_up<const N: usize>(table: &[u8; N], samples: &[i16], payload: &mut Vec<u8>) {
    let top = |sample: &i16| usize::from(sample.cast_unsigned()) >> (i16::BITS - N.ilog2());
    payload.extend(samples.iter().map(|sample| table[top(sample)]));
}

pub(crate) fn decode(law: Codec, payload: &[u8], samples: &mut Vec<i16>) {
    let codes = payload.iter().copied();
    match law {
        Codec::Pcmu => samples.extend(codes.map(decode_ulaw)),
        _ => samples.extend(codes.map(decode_alaw)),
    }
}
