//! All the media of one call, without sockets or a clock.
#![warn(missing_docs)]

mod agreed;
mod event;

pub use agreed::{Agreed, Kind, Rtcp, Text, Transport, Video};
pub use event::{Counters, Event, Heard, Quality};
pub use mayday_srtp::{Fingerprint, Identity, Key, KeyError, Keying, Role, Suite};
pub use mayday_webrtc::OfferError;
