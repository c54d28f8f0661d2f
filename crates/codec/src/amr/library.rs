//! The only module that names the AMR library.

use codec_core::codecs::amr::{
    AmrCodec, AmrFrameType, AmrPacket, AmrPayloadCodec, AmrPayloadConfig, AmrPayloadFrame,
    AmrVariant,
};
use codec_core::types::{CodecConfig, CodedFrame, FrameKind, VariableRateCodec};

use super::modes::Modes;
use super::{AmrFormat, Band};
use crate::decoder::Decode;
use crate::encoder::Encode;
use crate::guarded;

fn variant(band: Band) -> AmrVariant {
    match band {
        Band::Narrow => AmrVariant::NarrowBand,
        Band::Wide => AmrVariant::WideBand,
    }
}

fn packing(band: Band, format: AmrFormat) -> Option<AmrPayloadCodec> {
    let config = AmrPayloadConfig {
        octet_aligned: format.octet_aligned,
        ..AmrPayloadConfig::bandwidth_efficient(variant(band))
    };
    AmrPayloadCodec::new(config).ok()
}

/// Open to every mode: [`Modes`] keeps what we send to the set, and we decode whatever comes.
fn library(band: Band) -> Option<AmrCodec> {
    let config = match band {
        Band::Narrow => CodecConfig::amr_nb(),
        Band::Wide => CodecConfig::amr_wb(),
    };
    AmrCodec::new(&config.with_amr_dtx(false)).ok()
}

pub(crate) fn samples_in(band: Band, format: AmrFormat, payload: &[u8]) -> Option<usize> {
    let packet = guarded(|| packing(band, format)?.unpack(payload).ok())?;
    Some(packet.frames.len() * variant(band).frame_samples())
}

pub(crate) fn encoder(band: Band, format: AmrFormat) -> Option<Box<dyn Encode>> {
    Some(Box::new(Encoding {
        library: library(band)?,
        packing: packing(band, format)?,
        modes: Modes::new(band, format),
    }))
}

struct Encoding {
    library: AmrCodec,
    packing: AmrPayloadCodec,
    modes: Modes,
}

impl Encode for Encoding {
    fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) -> Option<()> {
        let (variant, mut packet) = (self.library.variant(), AmrPacket::default());
        for frame in samples.chunks(variant.frame_samples()) {
            self.library.set_mode(self.modes.advance()).ok()?;
            let coded = self.library.encode_frame(frame).ok()?;
            let frame_type = AmrFrameType::from_index(variant, coded.mode).ok()?;
            let frame = AmrPayloadFrame::new(frame_type, true, coded.data).ok()?;
            packet.frames.push(frame);
        }
        payload.extend(self.packing.pack(&packet).ok()?);
        Some(())
    }

    fn heed(&mut self, received: &[u8]) {
        // The request opens the payload in both packings.
        if let Some(first) = received.first() {
            self.modes.request(first >> 4);
        }
    }
}

pub(crate) fn decoder(band: Band, format: AmrFormat) -> Option<Box<dyn Decode>> {
    Some(Box::new(Decoding {
        library: library(band)?,
        packing: packing(band, format)?,
        mode: 0,
        paused: false,
    }))
}

struct Decoding {
    library: AmrCodec,
    packing: AmrPayloadCodec,
    /// That of the latest speech, which frames without any carry on from.
    mode: u8,
    paused: bool,
}

impl Decoding {
    fn frame(&mut self, frame: AmrPayloadFrame, samples: &mut Vec<i16>) -> Option<()> {
        let kind = match frame.frame_type {
            AmrFrameType::Speech(mode) => {
                (self.mode, self.paused) = (mode.index(), false);
                FrameKind::Speech
            }
            AmrFrameType::Sid(_) => {
                self.paused = true;
                FrameKind::ComfortNoise
            }
            // No data is a pause only after a silence descriptor (3GPP TS 26.093 and 26.193).
            AmrFrameType::NoData | AmrFrameType::SpeechLost if self.paused => FrameKind::NoData,
            AmrFrameType::NoData | AmrFrameType::SpeechLost => FrameKind::Lost,
        };
        let coded = CodedFrame {
            kind,
            mode: self.mode,
            quality_ok: frame.quality_ok,
            data: frame.data,
        };
        samples.extend(self.library.decode_frame(&coded).ok()?);
        Some(())
    }
}

impl Decode for Decoding {
    fn decode(&mut self, payload: &[u8], skip: usize, samples: &mut Vec<i16>) -> Option<()> {
        let (length, start) = (self.library.variant().frame_samples(), samples.len());
        // Frames sent again for redundancy must not pass through the decoder twice.
        let frames = self.packing.unpack(payload).ok()?.frames;
        for frame in frames.into_iter().skip(skip / length) {
            self.frame(frame, samples)?;
        }
        samples.drain(start..start + skip % length);
        Some(())
    }

    fn conceal(&mut self, samples: &mut Vec<i16>) -> Option<()> {
        self.frame(AmrPayloadFrame::no_data(), samples)
    }

    fn is_paused(&self) -> bool {
        self.paused
    }
}
