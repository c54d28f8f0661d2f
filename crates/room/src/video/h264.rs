//! As much of H.264's payload format as a relay needs (RFC 6184 5).

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

const IDR: u8 = 5;
const SPS: u8 = 7;
const PPS: u8 = 8;
const STAP_A: u8 = 24;
const FU_A: u8 = 28;
const TYPE: u8 = 0x1f;
const START: u8 = 0x80;
const END: u8 = 0x40;

const MAX_SET: usize = 1024;
const MAX_SETS: usize = 16;

/// A NAL unit, or a part of one.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub header: u8,
    pub body: &'a [u8],
    pub is_first: bool,
    pub is_last: bool,
}

/// What a payload holds, or `None` if it is of neither the single nor the non-interleaved mode.
pub fn pieces(payload: &[u8]) -> Option<Vec<Piece<'_>>> {
    let (&header, mut rest) = payload.split_first()?;
    match header & TYPE {
        1..STAP_A => Some(vec![Piece::whole(payload)?]),
        STAP_A => {
            let mut pieces = Vec::new();
            while let Some((size, tail)) = rest.split_first_chunk() {
                let (unit, tail) = tail.split_at_checked(u16::from_be_bytes(*size).into())?;
                pieces.push(Piece::whole(unit)?);
                rest = tail;
            }
            Some(pieces).filter(|pieces| !pieces.is_empty())
        }
        FU_A => {
            let (&flags, body) = rest.split_first()?;
            Some(vec![Piece {
                header: header & !TYPE | flags & TYPE,
                body,
                is_first: flags & START != 0,
                is_last: flags & END != 0,
            }])
        }
        _ => None,
    }
}

impl<'a> Piece<'a> {
    pub fn whole(unit: &'a [u8]) -> Option<Self> {
        let (&header, body) = unit.split_first()?;
        Some(Self {
            header,
            body,
            is_first: true,
            is_last: true,
        })
    }

    pub fn is_sequence_set(&self) -> bool {
        self.is_first && self.header & TYPE == SPS
    }

    /// An IDR slice whose first macroblock is 0, which is coded as one set bit.
    pub fn begins_key_frame(&self) -> bool {
        let is_top = self.body.first().is_some_and(|byte| byte & 0x80 != 0);
        self.is_first && self.header & TYPE == IDR && is_top
    }

    /// As payloads of at most this size.
    pub fn pack(&self, max_payload: usize) -> Vec<Vec<u8>> {
        if self.is_first && self.is_last && self.body.len() < max_payload {
            return vec![[&[self.header], self.body].concat()];
        }
        let count = self.body.len().div_ceil(max_payload - 2).max(1);
        let size = self.body.len().div_ceil(count);
        let fragment = |place: usize| {
            let start = if self.is_first && place == 0 {
                START
            } else {
                0
            };
            let end = if self.is_last && place + 1 == count {
                END
            } else {
                0
            };
            let headers = [self.header & !TYPE | FU_A, start | end | self.header & TYPE];
            let part = self.body.iter().skip(place * size).take(size);
            headers.iter().chain(part).copied().collect()
        };
        (0..count).map(fragment).collect()
    }
}

/// The parameter sets without which no key frame can be decoded. A camera may send them only once.
#[derive(Default)]
pub struct Sets {
    sequence: Option<Vec<u8>>,
    /// The latest last, so that it prevails over an older one of the same number.
    pictures: Vec<Vec<u8>>,
}

impl Sets {
    pub fn learn(&mut self, piece: &Piece) {
        let is_set = matches!(piece.header & TYPE, SPS | PPS);
        if !(is_set && piece.is_first && piece.is_last) || piece.body.len() > MAX_SET {
            return;
        }
        let unit = [&[piece.header], piece.body].concat();
        if piece.is_sequence_set() {
            if self
                .sequence
                .replace(unit.clone())
                .is_some_and(|old| old != unit)
            {
                self.pictures.clear();
            }
        } else {
            self.pictures.retain(|old| *old != unit);
            self.pictures.push(unit);
            (self.pictures).drain(..self.pictures.len().saturating_sub(MAX_SETS));
        }
    }

    /// Takes `sprop-parameter-sets` (RFC 6184 8.1).
    pub fn learn_from_sdp(&mut self, sets: Option<&str>) {
        for set in sets.unwrap_or_default().split(',') {
            let unit = STANDARD_NO_PAD.decode(set.trim().trim_end_matches('='));
            if let Some(piece) = Piece::whole(&unit.unwrap_or_default()) {
                self.learn(&piece);
            }
        }
    }

    pub fn units(&self) -> impl Iterator<Item = &[u8]> {
        self.sequence
            .iter()
            .chain(&self.pictures)
            .map(Vec::as_slice)
    }
}
