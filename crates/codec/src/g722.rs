//! G.722, and the only module that names its library.

use audio_codec::Encoder as _;
use audio_codec::g722::{G722Decoder, G722Encoder};

use crate::decoder::Decode;
use crate::encoder::Encode;

pub(crate) fn encoder() -> Box<dyn Encode> {
    Box::new(G722Encoder::new())
}

pub(crate) fn decoder() -> Box<dyn Decode> {
    Box::new(G722Decoder::new())
}

impl Encode for G722Encoder {
    fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) -> Option<()> {
        let start = payload.len();
        payload.resize(start + self.max_encode_bytes(samples.len()), 0);
        let length = self.encode_into(samples, &mut payload[start..]).ok()?;
        payload.truncate(start + length);
        Some(())
    }
}

impl Decode for G722Decoder {
    fn decode(&mut self, payload: &[u8], skip: usize, samples: &mut Vec<i16>) -> Option<()> {
        let (payload, start) = (payload.get(skip / 2..)?, samples.len());
        samples.resize(start + 2 * payload.len(), 0);
        self.decode_frame_into(payload, &mut samples[start..])
            .ok()?;
        Some(())
    }
}
