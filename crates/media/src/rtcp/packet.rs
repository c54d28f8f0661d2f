//! RTCP packets, read and written in place.

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const GOODBYE: u8 = 203;

/// Payload-specific feedback, and its requests for a key frame (RFC 4585 and RFC 5104).
const FEEDBACK: u8 = 206;
const PICTURE_LOSS: u8 = 1;
const FULL_INTRA: u8 = 4;

const CNAME: u8 = 1;

/// Words in a report block, and in a sender report before its blocks.
const BLOCK: usize = 6;
const SENDER_INFO: usize = 6;

/// Why a datagram is not RTCP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A packet in it has another version or type.
    #[error("packet is not RTCP of version 2")]
    Foreign,
    /// The lengths of its packets do not add up to its own.
    #[error("RTCP lengths do not add up to the datagram")]
    Length,
    /// A report is shorter than its count of blocks calls for.
    #[error("RTCP report ends inside its blocks")]
    Report,
}

/// Whether a datagram on a shared port is RTCP and not RTP (RFC 5761 section 4).
pub fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram, [0x80..=0xbf, 192..=223, ..])
}

/// What a receiver says of one stream (RFC 3550 section 6.4.1).
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub ssrc: u32,
    /// In 256ths.
    pub fraction_lost: u8,
    pub lost: i32,
    pub highest: u32,
    pub jitter: u32,
    /// The middle of the time in the last sender report, and the 65536ths of a second since.
    pub last_report: u32,
    pub delay: u32,
}

/// What a sender says of its own stream.
pub(super) struct SenderInfo {
    pub ntp: u64,
    pub timestamp: u32,
    pub packets: u32,
    pub octets: u32,
}

#[derive(Clone, Copy)]
struct Packet<'a> {
    count: u8,
    kind: u8,
    words: &'a [[u8; 4]],
}

impl<'a> Packet<'a> {
    fn take(rest: &mut &'a [u8]) -> Result<Self, Error> {
        let (header, tail) = rest.split_first_chunk::<4>().ok_or(Error::Length)?;
        if !is_rtcp(header) {
            return Err(Error::Foreign);
        }
        let length = 4 * usize::from(u16::from_be_bytes([header[2], header[3]]));
        let body;
        (body, *rest) = tail.split_at_checked(length).ok_or(Error::Length)?;
        Ok(Packet {
            count: header[0] & 0x1f,
            kind: header[1],
            words: body.as_chunks().0,
        })
    }

    /// The words of its report blocks, if it has all that it should.
    fn blocks(self) -> Option<&'a [[u8; 4]]> {
        let start = match self.kind {
            SENDER_REPORT => SENDER_INFO,
            RECEIVER_REPORT => 1,
            _ => return Some(&[]),
        };
        self.words
            .get(start..start + BLOCK * usize::from(self.count))
    }
}

/// A valid datagram of RTCP packets. It need not begin with a report (RFC 5506).
#[derive(Clone, Copy, Debug)]
pub struct Compound<'a>(&'a [u8]);

impl<'a> Compound<'a> {
    /// Checks one datagram (RFC 3550 appendix A.2).
    pub fn parse(datagram: &'a [u8]) -> Result<Self, Error> {
        let mut rest = datagram;
        loop {
            Packet::take(&mut rest)?.blocks().ok_or(Error::Report)?;
            if rest.is_empty() {
                return Ok(Compound(datagram));
            }
        }
    }

    fn packets(&self) -> impl Iterator<Item = Packet<'a>> + use<'a> {
        let mut rest = self.0;
        std::iter::from_fn(move || Packet::take(&mut rest).ok())
    }

    /// Whether it asks the sender of video for a key frame.
    pub fn wants_key_frame(&self) -> bool {
        self.packets().any(|packet| {
            packet.kind == FEEDBACK && matches!(packet.count, PICTURE_LOSS | FULL_INTRA)
        })
    }

    /// The SSRC and the NTP time of each sender report.
    pub(super) fn sender_reports(&self) -> impl Iterator<Item = (u32, u64)> {
        let reports = self.packets().filter(|packet| packet.kind == SENDER_REPORT);
        reports.filter_map(|packet| {
            let [ssrc, seconds, fraction] = packet.words.first_chunk()?.map(u32::from_be_bytes);
            Some((ssrc, u64::from(seconds) << 32 | u64::from(fraction)))
        })
    }

    pub(super) fn blocks(&self) -> impl Iterator<Item = Block> {
        let words = self.packets().filter_map(Packet::blocks);
        words
            .flat_map(|words| words.as_chunks::<BLOCK>().0)
            .map(|block| {
                let [ssrc, loss, highest, jitter, last_report, delay] =
                    block.map(u32::from_be_bytes);
                Block {
                    ssrc,
                    fraction_lost: (loss >> 24) as u8,
                    lost: (loss << 8).cast_signed() >> 8,
                    highest,
                    jitter,
                    last_report,
                    delay,
                }
            })
    }
}

/// Appends a packet whose body `fill` writes, padded with zeros to whole words.
fn write(out: &mut Vec<u8>, count: u8, kind: u8, fill: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&[0x80 | count, kind, 0, 0]);
    fill(out);
    out.resize(out.len().next_multiple_of(4), 0);
    let words = ((out.len() - start) / 4 - 1) as u16;
    out[start + 2..start + 4].copy_from_slice(&words.to_be_bytes());
}

fn put(out: &mut Vec<u8>, words: &[u32]) {
    out.extend(words.iter().flat_map(|word| word.to_be_bytes()));
}

pub(super) fn write_report(
    out: &mut Vec<u8>,
    ssrc: u32,
    info: Option<SenderInfo>,
    block: Option<Block>,
) {
    let kind = info.as_ref().map_or(RECEIVER_REPORT, |_| SENDER_REPORT);
    write(out, block.is_some().into(), kind, |out| {
        put(out, &[ssrc]);
        if let Some(info) = info {
            out.extend_from_slice(&info.ntp.to_be_bytes());
            put(out, &[info.timestamp, info.packets, info.octets]);
        }
        if let Some(block) = block {
            let lost = block.lost.min(0x7f_ffff).cast_unsigned() & 0xff_ffff;
            put(
                out,
                &[block.ssrc, u32::from(block.fraction_lost) << 24 | lost],
            );
            put(
                out,
                &[block.highest, block.jitter, block.last_report, block.delay],
            );
        }
    });
}

/// The name is random, and tells nothing of the host (RFC 7022).
pub(super) fn write_name(out: &mut Vec<u8>, ssrc: u32, name: u64) {
    write(out, 1, SOURCE_DESCRIPTION, |out| {
        put(out, &[ssrc]);
        out.extend_from_slice(&[CNAME, 16]);
        out.extend((0..16).map(|digit| b"0123456789abcdef"[(name >> (4 * digit)) as usize & 15]));
        out.push(0);
    });
}

pub(super) fn write_goodbye(out: &mut Vec<u8>, ssrc: u32) {
    write(out, 1, GOODBYE, |out| put(out, &[ssrc]));
}

pub(super) fn write_full_intra(out: &mut Vec<u8>, ssrc: u32, media: u32, number: u8) {
    let words = [ssrc, 0, media, u32::from(number) << 24];
    write(out, FULL_INTRA, FEEDBACK, |out| put(out, &words));
}

pub(super) fn write_picture_loss(out: &mut Vec<u8>, ssrc: u32, media: u32) {
    write(out, PICTURE_LOSS, FEEDBACK, |out| put(out, &[ssrc, media]));
}
