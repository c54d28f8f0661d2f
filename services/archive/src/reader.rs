//! Reading what any node has kept of a case.

use std::collections::BTreeMap;

use jiff::Timestamp;
use mayday_case::Role;
use mayday_store::{ArchiveKind, ArchiveTable, PieceFilter};
use serde::Deserialize;

#[derive(Debug, Clone)]
pub struct Reader(pub(crate) ArchiveTable);

impl Reader {
    pub fn new(table: ArchiveTable) -> Self {
        Self(table)
    }
}

/// What the archive needs to know of a case's document.
#[derive(Debug, Clone, Deserialize)]
pub struct CaseFile {
    id: String,
    #[serde(default)]
    leg_offsets: BTreeMap<String, u32>,
    #[serde(default)]
    legs: Vec<Leg>,
}

#[derive(Debug, Clone, Deserialize)]
struct Leg {
    id: u32,
    role: Role,
}

impl CaseFile {
    pub fn parse(document: &str) -> serde_json::Result<Self> {
        serde_json::from_str(document)
    }

    /// Without the cases that it absorbed.
    pub fn alone(mut self) -> Self {
        self.leg_offsets.clear();
        self
    }

    /// Each id that pieces are under, and what makes a leg there a leg of this case.
    pub(crate) fn sources(&self) -> Vec<(&str, u32)> {
        let absorbed = self
            .leg_offsets
            .iter()
            .map(|(id, offset)| (id.as_str(), *offset));
        std::iter::once((self.id.as_str(), 0))
            .chain(absorbed)
            .collect()
    }

    /// A case lists only its latest legs.
    pub(crate) fn role_of(&self, leg: u32) -> Option<Role> {
        self.legs.iter().find(|it| it.id == leg).map(|it| it.role)
    }
}

pub fn everything(kind: ArchiveKind, case: &str, limit: usize) -> PieceFilter<'_> {
    PieceFilter {
        kind,
        case,
        leg: None,
        started: Timestamp::MIN..Timestamp::MAX,
        with_bytes: true,
        limit,
    }
}
