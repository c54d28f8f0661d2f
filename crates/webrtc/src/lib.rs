//! A browser's end of a call, without sockets or a clock.

mod offer;

pub use offer::OfferError;
