//! Each party's voice, in pieces of A-law at the party's own rate.
//!
//! Time is counted in frames of 20 ms since 1970, so the pieces of different nodes line up.

mod deck;
mod track;
mod wav;

use jiff::Timestamp;
use mayday_case::{LegView, Role};
use serde::{Deserialize, Serialize};

pub use deck::{Deck, Recorder};
pub use track::{Stretch, Track};
pub use wav::Wav;

const FRAME_MS: i64 = 20;
/// A node that is killed loses the piece that it was filling.
const FRAMES_A_PIECE: i64 = 100;

/// Whose voice a leg carries.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Speaker {
    pub role: Role,
    pub name: Option<String>,
}

impl Speaker {
    /// As [`Recorder::name`] takes it.
    pub fn on(leg: &LegView) -> (u32, Self) {
        let (role, name) = (leg.role, leg.name.clone());
        (leg.id.0, Self { role, name })
    }
}

#[derive(Serialize, Deserialize)]
struct Label {
    #[serde(flatten)]
    speaker: Speaker,
    /// None while the party was out of the call. Such a piece has no bytes, and nor has silence.
    rate: Option<u32>,
}

fn frame_at(time: Timestamp) -> i64 {
    time.as_millisecond().div_euclid(FRAME_MS)
}

fn time_of(frame: i64) -> Timestamp {
    Timestamp::from_millisecond(frame.saturating_mul(FRAME_MS)).unwrap_or_default()
}

fn samples_a_frame(rate: u32) -> usize {
    rate as usize * FRAME_MS as usize / 1000
}
