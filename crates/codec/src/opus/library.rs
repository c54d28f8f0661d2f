//! The only module that names the Opus library.

use opus_rs::{Application, OpusDecoder, OpusEncoder};

use super::{OpusFormat, Packet};
use crate::decoder::Decode;
use crate::encoder::Encode;

const RATE: i32 = 16_000;
const FRAME: usize = 320;

/// Of 10. Higher settings cost several times as much, for a few percent of bit rate.
const COMPLEXITY: i32 = 1;

/// Keeps a packet of any length within one Ethernet frame.
const MAX_PAYLOAD: usize = 1000;

/// Told of more loss than this, the encoder gives up wideband to pay for redundancy.
const MAX_LOSS: u8 = 20;

pub(crate) fn encoder(format: OpusFormat) -> Option<Box<dyn Encode>> {
    let mut encoder = Box::new(OpusEncoder::new(RATE, 1, Application::Voip).ok()?);
    encoder.bitrate_bps = format.bitrate.try_into().ok()?;
    encoder.complexity = COMPLEXITY;
    encoder.use_cbr = false;
    encoder.use_inband_fec = format.fec;
    Some(encoder)
}

impl Encode for OpusEncoder {
    fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) -> Option<()> {
        let mut packet = [0; MAX_PAYLOAD];
        let length = self.encode_i16(samples, samples.len(), &mut packet).ok()?;
        payload.extend_from_slice(packet.get(..length)?);
        Some(())
    }

    fn expect_loss(&mut self, percent: u8) {
        self.packet_loss_perc = percent.min(MAX_LOSS).into();
    }
}

pub(crate) fn decoder() -> Option<Box<dyn Decode>> {
    Some(Box::new(Decoding {
        // A mono decoder mixes stereo packets down.
        library: OpusDecoder::new(RATE, 1).ok()?,
        output: Vec::new(),
        paused: false,
    }))
}

struct Decoding {
    library: OpusDecoder,
    output: Vec<f32>,
    paused: bool,
}

impl Decoding {
    fn run(&mut self, payload: &[u8], length: usize) -> Option<()> {
        self.output.resize(length, 0.0);
        self.library
            .decode(payload, length, &mut self.output)
            .ok()?;
        Some(())
    }

    fn append(&self, skip: usize, samples: &mut Vec<i16>) -> Option<()> {
        let output = self.output.get(skip..)?.iter();
        samples.extend(output.map(|sample| (sample * 32_768.0) as i16));
        Some(())
    }
}

impl Decode for Decoding {
    fn decode(&mut self, payload: &[u8], skip: usize, samples: &mut Vec<i16>) -> Option<()> {
        let packet = Packet::parse(payload)?;
        self.paused = packet.is_empty();
        self.run(payload, packet.samples())?;
        self.append(skip, samples)
    }

    fn conceal(&mut self, samples: &mut Vec<i16>) -> Option<()> {
        self.run(&[], FRAME)?;
        self.append(0, samples)
    }

    fn recover(&mut self, payload: &[u8], length: usize, samples: &mut Vec<i16>) -> Option<()> {
        self.output.resize(length, 0.0);
        self.library
            .decode_fec(payload, length, &mut self.output)
            .ok()?;
        self.append(0, samples)
    }

    fn is_paused(&self) -> bool {
        self.paused
    }
}
