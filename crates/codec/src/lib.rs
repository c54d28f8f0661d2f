//! Voice codecs and their RTP payload formats.
//!
//! A [`Codec`] is what SDP agreed. An [`Encoder`] or a [`Decoder`] holds the state of one stream
//! in it. Each library is named in one module, and a panic inside one costs a packet, not a call.
//!
//! ```
//! use mayday_codec::{Codec, Decoder, Encoder};
//!
//! let codec = Codec::from_sdp("opus", 48_000, Some(2), Some("useinbandfec=1")).unwrap();
//! let (mut payload, mut samples) = (Vec::new(), Vec::new());
//! Encoder::new(codec).encode(&[0; 320], &mut payload);
//! Decoder::new(codec).decode(&payload, &mut samples);
//! assert_eq!((codec.sample_rate(), samples.len()), (16_000, 320));
//! ```
#![warn(missing_docs)]

mod amr;
mod codec;
mod decoder;
mod encoder;
mod fmtp;
mod g711;
mod g722;
mod noise;
mod opus;
mod resample;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use amr::AmrFormat;
pub use codec::Codec;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use noise::ComfortNoise;
pub use opus::OpusFormat;
pub use resample::{Downsampler, Upsampler};

/// The most audio that a received packet may hold, in milliseconds.
pub const MAX_PTIME: u16 = 240;

/// Runs a library's code, taking a panic for a failure. Its state must then be thrown away.
fn guarded<T>(work: impl FnOnce() -> Option<T>) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok().flatten()
}
