//! One stream's way from payloads to samples.

use crate::amr::{self, Band};
use crate::{Codec, g711, g722, guarded, opus};

/// The decoder of a codec that has state. Each method appends to `samples`.
pub(crate) trait Decode: Send {
    /// Leaves out the first `skip` samples.
    fn decode(&mut self, payload: &[u8], skip: usize, samples: &mut Vec<i16>) -> Option<()>;

    /// Makes up 20 ms, where the codec knows how.
    fn conceal(&mut self, _samples: &mut Vec<i16>) -> Option<()> {
        None
    }

    /// Rebuilds the `length` samples before `payload` from its redundancy.
    fn recover(&mut self, _payload: &[u8], _length: usize, _samples: &mut Vec<i16>) -> Option<()> {
        None
    }

    fn is_paused(&self) -> bool {
        false
    }
}

/// Decodes one stream, whose payloads must be given in order. Its state is made on first use, and
/// G.711 has none. A payload that defeats the library gives silence, and the stream starts afresh.
pub struct Decoder {
    codec: Codec,
    state: Option<Box<dyn Decode>>,
}

impl Decoder {
    /// A decoder at the start of a stream.
    pub const fn new(codec: Codec) -> Self {
        Decoder { codec, state: None }
    }

    /// What it decodes.
    pub const fn codec(&self) -> Codec {
        self.codec
    }

    /// Appends the audio in `payload`: for any but G.711, exactly [`Codec::samples_in`] it.
    pub fn decode(&mut self, payload: &[u8], samples: &mut Vec<i16>) {
        self.decode_from(payload, 0, samples);
    }

    /// Appends the audio in `payload` but for its first `skip` samples, which were had before.
    pub fn decode_from(&mut self, payload: &[u8], skip: usize, samples: &mut Vec<i16>) {
        if Codec::G711.contains(&self.codec) {
            return g711::decode(self.codec, payload.get(skip..).unwrap_or_default(), samples);
        }
        let length = self.codec.samples_in(payload).unwrap_or(0);
        self.append(length.saturating_sub(skip), samples, |state, samples| {
            state.decode(payload, skip, samples)
        });
    }

    /// Whether the codec has its own way to [`conceal`](Self::conceal).
    pub const fn conceals(&self) -> bool {
        matches!(self.codec, Codec::Opus(_) | Codec::Amr(_) | Codec::AmrWb(_))
    }

    /// Appends 20 ms in place of audio that has not come: the codec's guess at what was lost, or
    /// its comfort noise while the sender [is paused](Self::is_paused).
    pub fn conceal(&mut self, samples: &mut Vec<i16>) {
        let length = self.codec.sample_rate() as usize / 50;
        self.append(length, samples, |state, samples| state.conceal(samples));
    }

    /// Whether the last payload said that the sender has stopped for a silence (DTX).
    pub fn is_paused(&self) -> bool {
        self.state.as_ref().is_some_and(|state| state.is_paused())
    }

    /// How many of the samples just before `payload` it holds a second copy of (Opus in-band FEC).
    pub fn recoverable(&self, payload: &[u8]) -> usize {
        match self.codec {
            Codec::Opus(_) => opus::Packet::parse(payload).map_or(0, |packet| packet.redundant()),
            _ => 0,
        }
    }

    /// Appends the [`recoverable`](Self::recoverable) samples. `payload` is then still to decode.
    pub fn recover(&mut self, payload: &[u8], samples: &mut Vec<i16>) {
        let length = self.recoverable(payload);
        self.append(length, samples, |state, samples| {
            state.recover(payload, length, samples)
        });
    }

    /// Appends exactly `length` samples, whatever the library does.
    fn append(
        &mut self,
        length: usize,
        samples: &mut Vec<i16>,
        work: impl FnOnce(&mut dyn Decode, &mut Vec<i16>) -> Option<()>,
    ) {
        let start = samples.len();
        if length > 0 && guarded(|| work(self.state()?.as_mut(), samples)).is_none() {
            samples.truncate(start);
            self.state = None;
        }
        samples.resize(start + length, 0);
    }

    fn state(&mut self) -> Option<&mut Box<dyn Decode>> {
        if self.state.is_none() {
            self.state = match self.codec {
                Codec::Pcma | Codec::Pcmu => None,
                Codec::G722 => Some(g722::decoder()),
                Codec::Opus(_) => opus::decoder(),
                Codec::Amr(format) => amr::decoder(Band::Narrow, format),
                Codec::AmrWb(format) => amr::decoder(Band::Wide, format),
            };
        }
        self.state.as_mut()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Broken;

    impl Decode for Broken {
        fn decode(&mut self, _: &[u8], _: usize, samples: &mut Vec<i16>) -> Option<()> {
            samples.push(99);
            panic!("a fault in the library");
        }
    }

    #[test]
    fn panic_in_a_library_costs_one_packet() {
        let mut decoder = Decoder::new(Codec::G722);
        decoder.state = Some(Box::new(Broken));
        let (mut samples, mut fresh) = (Vec::new(), vec![0; 320]);
        decoder.decode(&[0x55; 160], &mut samples);
        decoder.decode(&[0x55; 160], &mut samples);
        Decoder::new(Codec::G722).decode(&[0x55; 160], &mut fresh);
        assert_eq!(samples, fresh);
    }
}
