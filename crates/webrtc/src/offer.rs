//! What a browser's offer must have.

/// Why a browser's offer was not answered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum OfferError {
    /// It is not a WebRTC offer.
    #[error("the offer is not a WebRTC session description: {0}")]
    Unreadable(String),
    /// It is larger than any that a browser makes.
    #[error("the offer is longer than 64 KiB, or has more than 8 streams")]
    TooLarge,
    /// It has no audio that can be mixed.
    #[error("the offer has no Opus audio for the browser to receive")]
    NoAudio,
    /// The fault is the node's, not the offer's.
    #[error("this node has no media port left")]
    NoPort,
}
