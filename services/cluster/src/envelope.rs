//! A message between nodes: its kind, a 64-bit number, the sender's length in 16 bits, the sender
//! and the body. A kind that this release does not know is ignored.

use bytes::{Buf, BufMut, Bytes, BytesMut};
use mayday_lease::NodeId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Ask = 1,
    Tell = 2,
    Answer = 3,
    /// The request was turned away unseen.
    Refused = 4,
    /// The request was seen, and its reply dropped.
    Unanswered = 5,
    /// The body names a case that was given to the receiver.
    Wake = 6,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Envelope {
    pub kind: Kind,
    /// Rises with each request of a sender. A response repeats it.
    pub number: u64,
    pub from: NodeId,
    pub body: Bytes,
}

impl Envelope {
    pub fn encode(&self) -> Bytes {
        let from = self.from.as_str().as_bytes();
        let mut bytes = BytesMut::with_capacity(11 + from.len() + self.body.len());
        bytes.put_u8(self.kind as u8);
        bytes.put_u64(self.number);
        // A node's name is checked to be far shorter.
        bytes.put_u16(from.len() as u16);
        bytes.put_slice(from);
        bytes.put_slice(&self.body);
        bytes.freeze()
    }

    pub fn decode(mut bytes: Bytes) -> Option<Self> {
        use Kind::{Answer, Ask, Refused, Tell, Unanswered, Wake};
        let code = bytes.try_get_u8().ok()?;
        let kind = [Ask, Tell, Answer, Refused, Unanswered, Wake]
            .into_iter()
            .find(|&kind| kind as u8 == code)?;
        let number = bytes.try_get_u64().ok()?;
        let length = usize::from(bytes.try_get_u16().ok()?);
        let from = str::from_utf8(bytes.get(..length)?).ok()?.parse().ok()?;
        Some(Self {
            kind,
            number,
            from,
            body: bytes.slice(length..),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WIRE: &[u8] = b"\x01\0\0\0\0\0\0\0\x07\0\x12a@00000000000000ffhello";

    #[test]
    fn the_format_is_fixed_between_releases() {
        let envelope = Envelope {
            kind: Kind::Ask,
            number: 7,
            from: NodeId::new("a", 255),
            body: "hello".into(),
        };
        assert_eq!(envelope.encode(), WIRE);
        assert_eq!(Envelope::decode(WIRE.into()), Some(envelope));
    }

    #[test]
    fn a_cut_header_or_an_unknown_kind_is_ignored() {
        for length in 0..WIRE.len() - "hello".len() {
            assert_eq!(Envelope::decode(WIRE[..length].into()), None);
        }
        assert_eq!(Envelope::decode([&[99], &WIRE[1..]].concat().into()), None);
    }
}
