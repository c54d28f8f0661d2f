//! Opus over RTP (RFC 7587).

mod library;
mod packet;

use serde::{Deserialize, Serialize};

pub(crate) use self::library::{decoder, encoder};
pub(crate) use self::packet::Packet;
use crate::fmtp;

/// The mixer has no use for more than mono wideband, and says so to spare the sender.
pub(crate) const FMTP: &str = "useinbandfec=1;maxplaybackrate=16000;sprop-maxcapturerate=16000";

/// Bits a second: clear wideband speech, with room for redundancy.
const BITRATE: u32 = 28_000;

/// The least that `maxaveragebitrate` may ask for (section 6.1).
const MIN_BITRATE: u32 = 6000;

/// How a party wants to be sent Opus. What it sends is not bound by this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct OpusFormat {
    fec: bool,
    bitrate: u32,
}

impl OpusFormat {
    pub(crate) const WITH_FEC: Self = OpusFormat {
        fec: true,
        bitrate: BITRATE,
    };

    pub(crate) fn parse(fmtp: &str) -> Self {
        let most = fmtp::parameter(fmtp, "maxaveragebitrate").and_then(|rate| rate.parse().ok());
        OpusFormat {
            fec: fmtp::is_on(fmtp, "useinbandfec"),
            bitrate: most
                .filter(|&most| most >= MIN_BITRATE)
                .unwrap_or(BITRATE)
                .min(BITRATE),
        }
    }
}
