//! eCall's Minimum Set of Data (EN 15722), versions 1 to 3, field for field as it is sent.
//!
//! Relay an MSD's original bytes: senders differ in whether they spell out defaults, so reading and
//! writing one may change them.

mod codec;
mod report;
mod severity;
mod uper;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

pub(crate) use report::read_report;
pub use severity::CrashSeverity;

use crate::report::{Addition, Propulsion, VehicleCategory};
use crate::{ReadError, text};

/// The most that an MSD may be, in bytes.
pub const MAX_LENGTH: usize = 140;
pub const UNKNOWN_COORDINATE: i32 = i32::MAX;
pub const UNKNOWN_DIRECTION: u8 = 255;
pub const UNKNOWN_OCCUPANTS: u8 = 255;
pub const UNKNOWN_VIN: &str = "00000000000000000";

/// The characters of a VIN (ISO 3779), in the order in which PER numbers them.
const VIN_ALPHABET: &[u8] = b"0123456789ABCDEFGHJKLMNPRSTUVWXYZ";

/// Seventeen digits and capital letters, without I, O or Q.
pub fn is_vin(text: &str) -> bool {
    text.len() == UNKNOWN_VIN.len() && text.bytes().all(|c| VIN_ALPHABET.contains(&c))
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Msd {
    pub version: u8,
    pub message_id: u8,
    pub automatic: bool,
    pub test: bool,
    pub position_trusted: bool,
    /// `None` for a type that this version does not define.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vehicle_type: Option<VehicleCategory>,
    /// Has `?` for a character that a VIN cannot hold.
    pub vin: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub propulsion: Vec<Propulsion>,
    /// Seconds since 1970, or 0 for unknown.
    pub timestamp: u32,
    /// Milliarcseconds, or [`UNKNOWN_COORDINATE`].
    pub latitude: i32,
    pub longitude: i32,
    /// Steps of 2°, or [`UNKNOWN_DIRECTION`].
    pub direction: u8,
    /// From the position to the one before it. Version 3 requires both steps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recent_n1: Option<Step>,
    /// From there to the one before that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recent_n2: Option<Step>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub occupants: Option<u8>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub addition: Option<Addition>,
}

/// In units of 100 milliarcseconds, from -512 to 511.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Step {
    pub north: i16,
    pub east: i16,
}

impl Step {
    fn in_range(self) -> bool {
        [self.north, self.east]
            .iter()
            .all(|step| (-512..=511).contains(step))
    }
}

/// A value that the chosen version cannot hold.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field} must be {expected}")]
pub struct WriteError {
    pub field: &'static str,
    pub expected: &'static str,
}

/// An MSD's bytes, whether it is given as binary, hex or base64. It begins with its version, so
/// its hex begins with `0` and its base64 with `A`.
pub(crate) fn binary(bytes: &[u8]) -> Result<Cow<'_, [u8]>, ReadError> {
    ReadError::check_size(bytes)?;
    if matches!(bytes, [1..=8, ..]) {
        return Ok(bytes.into());
    }
    let decoded = text::decode(bytes);
    let spelt = decoded.trim_matches(|c| text::is_padding(c) || c == '"' || c == '\'');
    if spelt.starts_with('0') {
        let digits = text::hex_digits(spelt);
        let error = |at: usize, cause| ReadError::new(format!("hex digit {at}"), cause);
        if let Some(at) = digits.chars().position(|c| !c.is_ascii_hexdigit()) {
            return Err(error(at + 1, "this is not a hex digit"));
        }
        let odd = |_| {
            error(
                digits.len(),
                "the number of digits is odd, so the MSD is cut short",
            )
        };
        hex::decode(&digits).map(Into::into).map_err(odd)
    } else if spelt.starts_with('A') {
        let broken = || {
            ReadError::new(
                "base64 text",
                "it is cut short, or has a character that base64 lacks",
            )
        };
        text::from_base64(spelt).map(Into::into).ok_or_else(broken)
    } else {
        Ok(bytes.into())
    }
}
