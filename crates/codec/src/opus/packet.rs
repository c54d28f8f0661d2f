//! The framing of an Opus packet (RFC 6716 section 3).

/// Samples in 2.5 ms, the shortest frame, at the rate that we decode to.
const UNIT: usize = 40;

/// No packet is longer than 120 ms.
const MAX_UNITS: usize = 48;

const MAX_FRAME_BYTES: usize = 1275;

/// Configurations from here up are CELT alone, which has no redundancy.
const CELT: u8 = 16;

/// A packet that meets the requirements of section 3.4.
pub(crate) struct Packet<'a> {
    configuration: u8,
    stereo: bool,
    frames: usize,
    first: &'a [u8],
}

impl<'a> Packet<'a> {
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        let (&toc, mut rest) = payload.split_first()?;
        let (frames, variable) = match toc & 3 {
            0 => (1, false),
            code @ (1 | 2) => (2, code == 2),
            _ => {
                let count = *rest.split_off_first()?;
                if count & 0x40 != 0 {
                    strip_padding(&mut rest)?;
                }
                (usize::from(count & 0x3f), count & 0x80 != 0)
            }
        };
        let (mut first, mut coded) = (None, 0);
        for _ in (1..frames).filter(|_| variable) {
            let length = frame_length(&mut rest)?;
            first.get_or_insert(length);
            coded += length;
        }
        let last = if variable {
            rest.len().checked_sub(coded)?
        } else {
            let each = rest.len().checked_div(frames)?;
            (each * frames == rest.len()).then_some(each)?
        };
        let packet = Packet {
            configuration: toc >> 3,
            stereo: toc & 4 != 0,
            frames,
            first: rest.get(..first.unwrap_or(last))?,
        };
        let fits = (1..=MAX_UNITS).contains(&(frames * packet.units())) && last <= MAX_FRAME_BYTES;
        fits.then_some(packet)
    }

    /// The length of each frame.
    fn units(&self) -> usize {
        let size = usize::from(self.configuration);
        match self.configuration {
            ..12 => [4, 8, 16, 24][size % 4],
            12..CELT => [4, 8][size % 2],
            CELT.. => [1, 2, 4, 8][size % 4],
        }
    }

    pub fn samples(&self) -> usize {
        self.frames * self.units() * UNIT
    }

    /// Whether it has no audio, which is how a sender begins a pause.
    pub fn is_empty(&self) -> bool {
        self.first.len() <= 1
    }

    /// How many earlier samples it repeats. The flags open the first frame: for each channel, one
    /// of voice activity for each 20 ms, then that of redundancy (section 4.2.3).
    pub fn redundant(&self) -> usize {
        if self.configuration >= CELT || self.is_empty() {
            return 0;
        }
        let flags = self.units().div_ceil(8) + 1;
        let set = |channels: usize| self.first[0] >> (8 - channels * flags) & 1 != 0;
        usize::from(set(1) || self.stereo && set(2)) * self.units() * UNIT
    }
}

fn frame_length(rest: &mut &[u8]) -> Option<usize> {
    match usize::from(*rest.split_off_first()?) {
        short @ ..252 => Some(short),
        low => Some(low + 4 * usize::from(*rest.split_off_first()?)),
    }
}

fn strip_padding(rest: &mut &[u8]) -> Option<()> {
    loop {
        let code = *rest.split_off_first()?;
        *rest = rest.get(..rest.len().checked_sub(code.min(254).into())?)?;
        if code < 255 {
            return Some(());
        }
    }
}
