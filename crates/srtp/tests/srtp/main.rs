//! SRTP and its keying, against published vectors and other implementations.
#![cfg(test)]

mod handshakes;
mod keys;
mod packets;
mod peers;

use mayday_srtp::{Key, Suite};

fn key(suite: Suite, byte: u8) -> Key {
    Key::generate(suite, |bytes| bytes.fill(byte))
}

/// PCMU whose sequence number is the end of this index.
fn rtp(index: u64) -> Vec<u8> {
    let sequence = (index as u16).to_be_bytes();
    [
        &[0x80, 0],
        &sequence[..],
        &[0, 0, 0, 0, 1, 2, 3, 4],
        &[0x55; 160],
    ]
    .concat()
}

const REPORT: &[u8] = b"\x80\xc9\x00\x01\x01\x02\x03\x04\x81\xcb\x00\x01\x01\x02\x03\x04";
