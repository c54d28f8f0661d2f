//! Reading a report from either format, and writing it in either.

use std::collections::HashSet;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::CrashReport;
use crate::msd::{self, Msd};
use crate::text::printable;
use crate::{Format, ReadError, Reading, veds};

/// A report in a format that may not hold all of it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Translation {
    #[serde(with = "crate::stored::base64_bytes")]
    pub bytes: Bytes,
    /// Lines of plain English for a Comment block: each fact that `bytes` lacks, and then each
    /// placeholder that it holds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
}

impl CrashReport {
    pub fn read(format: Format, bytes: &[u8]) -> Result<Reading<Self>, ReadError> {
        match format {
            Format::Msd => {
                let binary = msd::binary(bytes)?;
                let mut reading = msd::read_report(&binary)?;
                if *binary != *bytes {
                    reading
                        .warnings
                        .push("the MSD came as hex or base64 text, not as binary".into());
                }
                Ok(reading)
            }
            Format::Veds => veds::read(bytes),
        }
    }

    /// Writes MSD version 3, numbered `message_id`, or VEDS 3.1, which has no such number.
    pub fn write(&self, format: Format, message_id: u8) -> Translation {
        let mut placeholders = Vec::new();
        let bytes = match format {
            Format::Msd => Msd::from_report(self, message_id, &mut placeholders).encode(),
            Format::Veds => veds::write(self, &mut placeholders),
        };
        // What was lost is found by reading the result back, so no field can be forgotten.
        let mut kept = Self::read(format, &bytes)
            .map(|reading| reading.value)
            .unwrap_or_default();
        kept.message_id = self.message_id;
        let ours = self.position.iter().chain(&self.earlier_positions);
        for (written, original) in kept
            .position
            .iter_mut()
            .chain(&mut kept.earlier_positions)
            .zip(ours)
        {
            // Rounding to a milliarcsecond is no loss worth a line.
            if written.distance_m(*original) < 0.1 {
                *written = *original;
            }
        }
        let kept: HashSet<_> = kept.facts().into_iter().collect();
        let lost = self.facts().into_iter().filter(|fact| !kept.contains(fact));
        let left_out = lost
            .map(|fact| printable(&fact.to_string()))
            .chain(placeholders)
            .collect();
        Translation { bytes, left_out }
    }
}
