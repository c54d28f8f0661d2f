//! One stream's way from samples to payloads.

use crate::amr::{self, Band};
use crate::{Codec, g711, g722, guarded, opus};

/// The encoder of a codec that has state.
pub(crate) trait Encode: Send {
    /// Appends one payload.
    fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) -> Option<()>;

    fn heed(&mut self, _received: &[u8]) {}

    fn expect_loss(&mut self, _percent: u8) {}
}

/// Encodes one stream. Its state is made on first use, and G.711 has none.
pub struct Encoder {
    codec: Codec,
    state: Option<Box<dyn Encode>>,
}

impl Encoder {
    /// An encoder at the start of a stream.
    pub const fn new(codec: Codec) -> Self {
        Encoder { codec, state: None }
    }

    /// What it encodes to.
    pub const fn codec(&self) -> Codec {
        self.codec
    }

    /// Appends one payload holding `samples`, which must last a [`Codec::packet_time`]. If they
    /// cannot be encoded it appends nothing, and the stream starts afresh.
    pub fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        if Codec::G711.contains(&self.codec) {
            return g711::encode(self.codec, samples, payload);
        }
        let start = payload.len();
        if guarded(|| self.state()?.encode(samples, payload)).is_none() {
            payload.truncate(start);
            self.state = None;
        }
    }

    /// Obeys what a payload from the other end asks of us: AMR's codec mode request.
    pub fn heed(&mut self, received: &[u8]) {
        if let Some(state) = self.state() {
            state.heed(received);
        }
    }

    /// Takes the loss that the other end reports, against which Opus adds redundancy.
    pub fn expect_loss(&mut self, percent: u8) {
        if let Some(state) = self.state() {
            state.expect_loss(percent);
        }
    }

    fn state(&mut self) -> Option<&mut Box<dyn Encode>> {
        if self.state.is_none() {
            self.state = match self.codec {
                Codec::Pcma | Codec::Pcmu => None,
                Codec::G722 => Some(g722::encoder()),
                Codec::Opus(format) => opus::encoder(format),
                Codec::Amr(format) => amr::encoder(Band::Narrow, format),
                Codec::AmrWb(format) => amr::encoder(Band::Wide, format),
            };
        }
        self.state.as_mut()
    }
}
