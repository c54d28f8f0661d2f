//! A browser's end of a call, without sockets or a clock.
//!
//! A [`Browser`] does ICE-lite, DTLS, SRTP and RTCP on one port, and deals in plain RTP with the
//! rest of the call. This is the only crate that names `str0m`.
#![warn(missing_docs)]

mod browser;
mod offer;
mod track;

pub use browser::{Browser, Output};
pub use offer::OfferError;

/// The payload type of the Opus that a [`Browser`] hands out, whatever was negotiated.
pub const OPUS: u8 = 111;
