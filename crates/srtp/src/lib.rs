//! SRTP, keyed by SDES or by DTLS, without sockets or a clock.
//!
//! A [`Session`] protects what passes through one port, as its [`Keying`] says.
#![warn(missing_docs)]

mod cipher;
mod dtls;
mod handshake;
mod identity;
mod key;
mod session;
mod window;

pub use cipher::{Opener, Refusal, Sealer};
pub use identity::{Fingerprint, FingerprintError, Identity, IdentityError};
pub use key::{Key, KeyError, Keying, Role, Suite};
pub use session::Session;

/// What a datagram on a media port is, by its first bytes (RFC 7983 7, RFC 5761 4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// A connectivity check or a keep-alive.
    Stun,
    /// A handshake that gives keys.
    Dtls,
    /// Media.
    Rtp,
    /// Reports and feedback.
    Rtcp,
    /// None of those.
    Unknown,
}

impl Protocol {
    /// Tells a datagram's protocol, whether or not it is encrypted.
    pub fn of(datagram: &[u8]) -> Self {
        match datagram {
            [0..=3, _, _, _, 0x21, 0x12, 0xa4, 0x42, ..] => Self::Stun,
            [20..=63, ..] => Self::Dtls,
            [128..=191, 192..=223, ..] => Self::Rtcp,
            [128..=191, _, ..] => Self::Rtp,
            _ => Self::Unknown,
        }
    }
}
