//! All that SIP logic takes from the world, and all that it leaves for it.

use std::net::SocketAddr;

use jiff::Timestamp;
use rand::{RngExt, rngs::StdRng};

use crate::Transmit;

pub struct Io<'a> {
    pub now: Timestamp,
    /// This node's SIP address, for Via and Contact.
    pub address: SocketAddr,
    pub rng: &'a mut StdRng,
    pub transmits: &'a mut Vec<Transmit>,
}

impl Io<'_> {
    /// A unique word for a tag, a branch or a Call-ID (RFC 3261 19.3).
    pub fn token(&mut self) -> String {
        format!("{:016x}", self.rng.random::<u64>())
    }
}
