//! RTP packets (RFC 3550 section 5) and telephone events (RFC 4733), read in place.

const VERSION: u8 = 2;

/// The fields of the fixed header that an endpoint acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Set on the first packet of a talkspurt or a key press.
    pub marker: bool,
    /// The format of the payload, from 0 to 127.
    pub payload_type: u8,
    /// Counts packets.
    pub sequence: u16,
    /// When the first sample was taken, at the codec's clock rate.
    pub timestamp: u32,
    /// Names the stream.
    pub ssrc: u32,
}

/// An RTP packet, less its contributing sources, extension and padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    /// The fixed header.
    pub header: Header,
    /// The encoded media.
    pub payload: &'a [u8],
}

/// Why a datagram is not an RTP packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// It ends inside the named part.
    #[error("RTP packet ends inside its {0}")]
    Truncated(&'static str),
    /// It belongs to another protocol, such as STUN or DTLS.
    #[error("RTP version is {0}, not 2")]
    Version(u8),
    /// Its last byte is not a possible count of padding.
    #[error("RTP padding is empty or longer than the payload")]
    Padding,
    /// It is RTCP on the RTP port (RFC 5761 section 4).
    #[error("packet is RTCP, not RTP")]
    Rtcp,
}

impl Header {
    /// Appends the twelve bytes of the header to `datagram`.
    pub fn write(&self, datagram: &mut Vec<u8>) {
        let kind = u8::from(self.marker) << 7 | self.payload_type & 0x7f;
        datagram.extend_from_slice(&[VERSION << 6, kind]);
        datagram.extend_from_slice(&self.sequence.to_be_bytes());
        datagram.extend_from_slice(&self.timestamp.to_be_bytes());
        datagram.extend_from_slice(&self.ssrc.to_be_bytes());
    }
}

impl<'a> Packet<'a> {
    /// Reads one datagram.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, Error> {
        let mut rest = datagram;
        let [flags, kind] = take(&mut rest, "header")?;
        if flags >> 6 != VERSION {
            return Err(Error::Version(flags >> 6));
        }
        if (192..=223).contains(&kind) {
            return Err(Error::Rtcp);
        }
        let header = Header {
            marker: kind & 0x80 != 0,
            payload_type: kind & 0x7f,
            sequence: u16::from_be_bytes(take(&mut rest, "header")?),
            timestamp: u32::from_be_bytes(take(&mut rest, "header")?),
            ssrc: u32::from_be_bytes(take(&mut rest, "header")?),
        };
        skip_words(&mut rest, u16::from(flags & 0x0f), "CSRC list")?;
        if flags & 0x10 != 0 {
            let [_, _, high, low] = take(&mut rest, "extension")?;
            skip_words(&mut rest, u16::from_be_bytes([high, low]), "extension")?;
        }
        if flags & 0x20 != 0 {
            let padding = rest.last().filter(|&&count| count > 0);
            rest = padding
                .and_then(|&count| rest.get(..rest.len().checked_sub(count.into())?))
                .ok_or(Error::Padding)?;
        }
        Ok(Packet {
            header,
            payload: rest,
        })
    }

    /// Appends the packet to `datagram`.
    pub fn write(&self, datagram: &mut Vec<u8>) {
        self.header.write(datagram);
        datagram.extend_from_slice(self.payload);
    }
}

fn take<const N: usize>(rest: &mut &[u8], part: &'static str) -> Result<[u8; N], Error> {
    let (bytes, tail) = rest.split_first_chunk().ok_or(Error::Truncated(part))?;
    *rest = tail;
    Ok(*bytes)
}

fn skip_words(rest: &mut &[u8], words: u16, part: &'static str) -> Result<(), Error> {
    *rest = rest
        .get(4 * usize::from(words)..)
        .ok_or(Error::Truncated(part))?;
    Ok(())
}

/// The keys, in the order of their event codes (RFC 4733 section 3.2).
const KEYS: &str = "0123456789*#ABCD";

/// One report of a key that is, or was, held down (RFC 4733 section 2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyReport {
    /// One of `0` to `9`, `*`, `#` and `A` to `D`.
    pub key: char,
    /// Whether the key has been let go.
    pub end: bool,
    /// How long it has been held, in timestamp units.
    pub duration: u16,
}

impl KeyReport {
    /// Reads a telephone event. Events other than keys give `None`.
    pub fn parse([code, flags, high, low]: [u8; 4]) -> Option<Self> {
        Some(KeyReport {
            key: KEYS.chars().nth(code.into())?,
            end: flags & 0x80 != 0,
            duration: u16::from_be_bytes([high, low]),
        })
    }

    /// The payload, at -10 dBm0, or `None` if no telephone has this key.
    pub fn payload(&self) -> Option<[u8; 4]> {
        let code = u8::try_from(KEYS.find(self.key)?).ok()?;
        let [high, low] = self.duration.to_be_bytes();
        Some([code, u8::from(self.end) << 7 | 10, high, low])
    }
}
