//! AMR and AMR-WB over RTP (RFC 4867).

#[cfg(feature = "amr")]
mod library;
#[cfg(feature = "amr")]
mod modes;

/// SDP never agrees on AMR in this build, but a call taken over from another may name it.
#[cfg(not(feature = "amr"))]
mod library {
    use super::{AmrFormat, Band};

    pub(crate) fn samples_in(_: Band, _: AmrFormat, _: &[u8]) -> Option<usize> {
        None
    }

    pub(crate) fn encoder(_: Band, _: AmrFormat) -> Option<Box<dyn crate::encoder::Encode>> {
        None
    }

    pub(crate) fn decoder(_: Band, _: AmrFormat) -> Option<Box<dyn crate::decoder::Decode>> {
        None
    }
}

use serde::{Deserialize, Serialize};

pub(crate) use self::library::{decoder, encoder, samples_in};
use crate::fmtp;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Band {
    Narrow,
    Wide,
}

impl Band {
    /// How many speech modes it has.
    const fn modes(self) -> u8 {
        match self {
            Band::Narrow => 8,
            Band::Wide => 9,
        }
    }
}

/// The packing and the modes of an AMR or AMR-WB payload type, which hold in both directions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct AmrFormat {
    octet_aligned: bool,
    /// A bit for each mode that may be used, or none if all may.
    mode_set: u16,
}

impl AmrFormat {
    /// Any mode, packed without padding (section 4.3).
    pub const BANDWIDTH_EFFICIENT: Self = AmrFormat {
        octet_aligned: false,
        mode_set: 0,
    };

    /// Any mode, with each field padded to whole bytes (section 4.4).
    pub const OCTET_ALIGNED: Self = AmrFormat {
        octet_aligned: true,
        mode_set: 0,
    };

    /// An answer must keep these parameters or drop the payload type (section 8.3.1).
    pub(crate) fn parse(band: Band, fmtp: &str) -> Option<Self> {
        let declined = ["crc", "robust-sorting", "interleaving"];
        if declined.iter().any(|name| fmtp::is_on(fmtp, name)) {
            return None;
        }
        let mut mode_set = 0;
        let modes = fmtp::parameter(fmtp, "mode-set").into_iter();
        for mode in modes.flat_map(|modes| modes.split(',')) {
            let mode = mode.trim().parse::<u8>().ok();
            mode_set |= 1 << mode.filter(|&mode| mode < band.modes())?;
        }
        Some(AmrFormat {
            octet_aligned: fmtp::is_on(fmtp, "octet-align"),
            mode_set,
        })
    }

    pub(crate) fn fmtp(self) -> String {
        let mut parameters = Vec::new();
        if self.octet_aligned {
            parameters.push("octet-align=1".to_owned());
        }
        if self.mode_set != 0 {
            let modes = (0..Band::Wide.modes()).filter(|&mode| self.allows(mode));
            let modes: Vec<_> = modes.map(|mode| mode.to_string()).collect();
            parameters.push(format!("mode-set={}", modes.join(",")));
        }
        // We change mode on every second frame at most, and send no frame twice.
        parameters.push("mode-change-capability=2;max-red=0".to_owned());
        parameters.join(";")
    }

    pub(crate) const fn is_octet_aligned(self) -> bool {
        self.octet_aligned
    }

    const fn allows(self, mode: u8) -> bool {
        self.mode_set == 0 || self.mode_set >> mode & 1 != 0
    }
}
