//! The few rules of unaligned PER (ITU-T X.691) that the MSD uses.
//!
//! A general ASN.1 decoder fails the whole message for one unknown vehicle type or broken addition,
//! and cannot say at which field. Reading bit by bit saves the rest and names the place.

use crate::ReadError;

pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    /// Reads nothing past the next `length` bytes. False if there are not so many.
    pub fn limit(&mut self, length: usize) -> bool {
        let limited = self.bytes.get(..self.at / 8 + length);
        self.bytes = limited.unwrap_or(self.bytes);
        limited.is_some()
    }

    pub fn error(&self, field: &str, cause: impl Into<String>) -> ReadError {
        ReadError::new(format!("{field}, at byte {}", self.at / 8), cause)
    }

    pub fn flag(&mut self, field: &str) -> Result<bool, ReadError> {
        let byte = self
            .bytes
            .get(self.at / 8)
            .ok_or_else(|| self.error(field, "the MSD is cut short"))?;
        let bit = byte >> (7 - self.at % 8) & 1;
        self.at += 1;
        Ok(bit == 1)
    }

    /// Up to 32 bits.
    pub fn bits(&mut self, count: u32, field: &str) -> Result<u32, ReadError> {
        (0..count).try_fold(0, |value, _| Ok(value << 1 | u32::from(self.flag(field)?)))
    }

    pub fn byte(&mut self, field: &str) -> Result<u8, ReadError> {
        Ok(self.bits(8, field)? as u8)
    }

    /// A length determinant (§11.9).
    pub fn length(&mut self, field: &str) -> Result<usize, ReadError> {
        if !self.flag(field)? {
            Ok(self.bits(7, field)? as usize)
        } else if !self.flag(field)? {
            Ok(self.bits(14, field)? as usize)
        } else {
            Err(self.error(field, "a length of 16 KiB or more is impossible in an MSD"))
        }
    }

    pub fn octets(&mut self, field: &str) -> Result<Vec<u8>, ReadError> {
        (0..self.length(field)?).map(|_| self.byte(field)).collect()
    }

    /// The index of an extensible enumeration (§14), or `None` for a value added to it later.
    pub fn enumerated(&mut self, width: u32, field: &str) -> Result<Option<usize>, ReadError> {
        if !self.flag(field)? {
            return Ok(Some(self.bits(width, field)? as usize));
        }
        if self.flag(field)? {
            self.octets(field)?;
        } else {
            self.bits(6, field)?;
        }
        Ok(None)
    }

    /// Skips the members that a later edition added to a sequence (§19.7 to §19.9).
    pub fn skip_extensions(&mut self, field: &str) -> Result<(), ReadError> {
        let count = if self.flag(field)? {
            self.length(field)?
        } else {
            self.bits(6, field)? as usize + 1
        };
        let present = (0..count)
            .map(|_| self.bits(1, field))
            .sum::<Result<u32, _>>()?;
        (0..present).try_for_each(|_| self.octets(field).map(drop))
    }
}

#[derive(Default)]
pub(super) struct BitWriter {
    bytes: Vec<u8>,
    at: usize,
}

impl BitWriter {
    pub fn flag(&mut self, set: bool) {
        if self.at.is_multiple_of(8) {
            self.bytes.push(0);
        }
        if let Some(byte) = self.bytes.last_mut() {
            *byte |= u8::from(set) << (7 - self.at % 8);
        }
        self.at += 1;
    }

    /// The lowest `count` bits of `value`.
    pub fn bits(&mut self, count: u32, value: u32) {
        (0..count)
            .rev()
            .for_each(|bit| self.flag(value >> bit & 1 == 1));
    }

    pub fn byte(&mut self, byte: u8) {
        self.bits(8, byte.into());
    }

    /// Fewer than 16 Ki of them, after their length.
    pub fn octets(&mut self, bytes: &[u8]) {
        match bytes.len() {
            length @ ..128 => self.bits(8, length as u32),
            length => self.bits(16, 0x8000 | length as u32),
        }
        bytes.iter().for_each(|&byte| self.byte(byte));
    }

    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }
}
