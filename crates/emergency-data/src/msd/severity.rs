//! Euro NCAP's crash severity, which an MSD carries as additional data.

use serde::{Deserialize, Serialize};

use super::uper::{BitReader, BitWriter};
use crate::ReadError;
use crate::report::{Addition, Code, DeltaV, Impact};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct CrashSeverity {
    pub impact: Impact,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rollover: Option<bool>,
    pub delta_v: DeltaV,
}

impl CrashSeverity {
    pub const OID: [u32; 2] = [8, 1];

    /// Reads the data of an addition with this [`OID`](Self::OID).
    pub fn read(data: &[u8]) -> Result<Self, ReadError> {
        let mut bits = BitReader::new(data);
        // Extensions of either sequence come after all that is read here.
        bits.flag("crash severity")?;
        let has_rollover = bits.flag("crash severity")?;
        let impact = bits
            .enumerated(3, "impact")?
            .and_then(|index| Impact::ALL.get(index));
        let rollover = has_rollover.then(|| bits.flag("rollover")).transpose()?;
        bits.flag("delta-v")?;
        let mut within = |width, most, field| match bits.bits(width, field)? {
            value if value <= most => Ok(value),
            _ => Err(bits.error(field, "the value is out of range")),
        };
        let delta_v = DeltaV {
            range_limit: within(8, 155, "range limit")? as u8 + 100,
            x: within(9, 510, "delta-v X")? as i16 - 255,
            y: within(9, 510, "delta-v Y")? as i16 - 255,
        };
        Ok(Self {
            impact: impact.copied().unwrap_or(Impact::Unknown),
            rollover,
            delta_v,
        })
    }

    /// `None` if a value is out of range.
    pub fn write(&self) -> Option<Addition> {
        let mut bits = BitWriter::default();
        for flag in [false, self.rollover.is_some(), false] {
            bits.flag(flag);
        }
        bits.bits(3, self.impact as u32);
        self.rollover
            .into_iter()
            .for_each(|rollover| bits.flag(rollover));
        bits.flag(false);
        bits.byte(self.delta_v.range_limit.checked_sub(100)?);
        for part in [self.delta_v.x, self.delta_v.y] {
            bits.bits(
                9,
                (-255..=255)
                    .contains(&part)
                    .then(|| part.abs_diff(-255))?
                    .into(),
            );
        }
        Some(Addition {
            oid: Self::OID.into(),
            data: bits.finish().into(),
        })
    }
}
