//! Which mode each frame is sent in.

use super::{AmrFormat, Band};

/// The codec mode request that asks for nothing (RFC 4867 section 4.3.1).
const NO_REQUEST: u8 = 15;

/// Moves to the mode asked for by one neighbour on every second frame. A radio network may demand
/// that pace (`mode-change-period`, `mode-change-neighbor`), and any receiver accepts it.
pub(super) struct Modes {
    band: Band,
    format: AmrFormat,
    usual: u8,
    wanted: u8,
    current: u8,
    may_change: bool,
}

impl Modes {
    pub fn new(band: Band, format: AmrFormat) -> Self {
        // 12.2 and 12.65 kbit/s, which every radio bearer carries. AMR-WB gains little above it.
        let best = match band {
            Band::Narrow => 7,
            Band::Wide => 2,
        };
        let mut choices = (0..=best).rev().chain(best..band.modes());
        let usual = choices.find(|&mode| format.allows(mode)).unwrap_or(best);
        Modes {
            band,
            format,
            usual,
            wanted: usual,
            current: usual,
            may_change: false,
        }
    }

    /// A request for what is not a mode of the set is ignored.
    pub fn request(&mut self, mode: u8) {
        if mode == NO_REQUEST {
            self.wanted = self.usual;
        } else if mode < self.band.modes() && self.format.allows(mode) {
            self.wanted = mode;
        }
    }

    /// The mode of the next frame.
    pub fn advance(&mut self) -> u8 {
        self.may_change = !self.may_change;
        if self.may_change {
            let allowed = |&mode: &u8| self.format.allows(mode);
            let up = (self.current + 1..=self.wanted).find(allowed);
            let down = (self.wanted..self.current).rfind(allowed);
            self.current = up.or(down).unwrap_or(self.current);
        }
        self.current
    }
}
