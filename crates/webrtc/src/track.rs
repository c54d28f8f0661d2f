//! One stream that is sent to a browser.

use std::time::Instant;

use mayday_media::rtp::Packet;
use str0m::Rtc;
use str0m::format::{Codec, PayloadParams};
use str0m::media::{Mid, Pt};
use str0m::rtp::RtpWrite;

/// Constrained Baseline, less its level: the profile that every browser has (RFC 7742 6.2).
const COMMON_PROFILE: u32 = 0x42e0;

pub(crate) struct Track {
    pub mid: Mid,
    payload_type: Pt,
    /// Video is repeated on request. Audio would come too late.
    is_video: bool,
    /// The last sequence number, with its rollovers.
    index: Option<u64>,
}

impl Track {
    /// The first stream in which the browser takes this codec.
    pub fn find(rtc: &Rtc, mids: &[Mid], codec: Codec) -> Option<Self> {
        let is_usable = |params: &&PayloadParams| {
            let spec = params.spec();
            spec.codec == codec && (codec.is_audio() || spec.format.packetization_mode == Some(1))
        };
        let is_uncommon = |params: &&PayloadParams| {
            params.spec().format.profile_level_id.map(|id| id >> 8) != Some(COMMON_PROFILE)
        };
        let mut streams = mids.iter().filter_map(|mid| rtc.media(*mid));
        streams.find_map(|media| {
            let params = (rtc.codec_config().params().iter())
                .filter(is_usable)
                .filter(|params| media.remote_pts().contains(&params.pt()))
                .min_by_key(is_uncommon)?;
            (media.direction().is_sending() && !media.disabled()).then(|| Self {
                mid: media.mid(),
                payload_type: params.pt(),
                is_video: codec.is_video(),
                index: None,
            })
        })
    }

    /// The packet keeps its clock and any gap in its sequence, and gets this track's type and SSRC.
    pub fn write(&mut self, rtc: &mut Rtc, packet: &Packet, now: Instant) {
        let header = packet.header;
        let index = self.index.map_or(header.sequence.into(), |last| {
            last + u64::from(header.sequence.wrapping_sub(last as u16))
        });
        self.index = Some(index);
        let (kind, time) = (self.payload_type, header.timestamp);
        let write = RtpWrite::new(kind, index.into(), time, now, packet.payload);
        if let Some(stream) = rtc.direct_api().stream_tx_by_mid(self.mid, None) {
            stream.write_rtp(write.marker(header.marker).nackable(self.is_video));
        }
    }
}
