//! What a call leaves behind besides its case: each party's voice, and the SIP messages.
//!
//! The sockets and the media threads only copy into an inbox. Twice a second a keeper turns that
//! into pieces, and writes them in one transaction, or to a spool while the database is away.
//! A [`Reader`] on any node puts them together again. `docs/recording.md` has the limits.

mod inbox;
mod keeper;
mod reader;
mod recording;
mod sip;
mod spool;

pub use keeper::{Archive, Settings};
pub use reader::{CaseFile, Reader};
pub use recording::{Deck, Recorder, Speaker, Stretch, Track, Wav};
pub use sip::{Ladder, Rung, redact};
