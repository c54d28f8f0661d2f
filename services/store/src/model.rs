//! What is written and read. The serde form of a write is the spool's format.

use bytes::Bytes;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{
    Facts, NotKept,
    column::MAX_KEY_BYTES,
    spool::record::{base64_bytes, base64_option},
};

const MAX_WRITE_BYTES: usize = 16 << 20;
/// Counted for each row beside its text, so that empty rows are bounded too.
const ROW_BYTES: usize = 128;

/// A case after a change, with the events of that change.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct CaseWrite {
    pub id: String,
    /// Raised each time that the case changes owner.
    pub epoch: u64,
    /// Raised by the owner with each write.
    pub revision: u64,
    pub summary: Summary,
    /// The case as REST shows it.
    pub document: String,
    pub events: Vec<EventWrite>,
    /// The live state of an open case. `None` deletes it.
    #[serde(with = "base64_option")]
    pub snapshot: Option<Bytes>,
}

/// What the queue and the spool carry.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Write {
    Case(Box<CaseWrite>),
    /// The digest of a telematics report's name, and its case.
    Report {
        report: String,
        case: String,
    },
}

impl Write {
    pub fn case(&self) -> Option<&CaseWrite> {
        match self {
            Self::Case(write) => Some(write),
            Self::Report { .. } => None,
        }
    }

    pub fn case_id(&self) -> &str {
        match self {
            Self::Case(write) => &write.id,
            Self::Report { case, .. } => case,
        }
    }

    pub fn report(&self) -> Option<(&str, &str)> {
        match self {
            Self::Case(_) => None,
            Self::Report { report, case } => Some((report, case)),
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Case(write) => write.size(),
            Self::Report { report, case } => ROW_BYTES + report.len() + case.len(),
        }
    }
}

/// What cases are ordered and searched by.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    pub opened_at: Timestamp,
    pub state: String,
    pub trigger: String,
    pub priority: i32,
    pub caller: Option<String>,
    pub vin: Option<String>,
    pub country: Option<String>,
    pub psap: Option<String>,
    /// Every closed case has one.
    pub outcome: Option<String>,
    pub advisor: Option<String>,
    pub plate: Option<String>,
    /// None if reports leave the case out.
    pub facts: Option<Facts>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct EventWrite {
    pub seq: u64,
    pub at: Timestamp,
    pub kind: String,
    pub actor: String,
    /// A JSON object.
    pub detail: String,
    pub blocks: Vec<RawBlock>,
}

/// A data block, byte for byte as it was sent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RawBlock {
    pub kind: String,
    pub content_id: String,
    pub media_type: String,
    #[serde(with = "base64_bytes")]
    pub bytes: Bytes,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoredEvent {
    pub epoch: u64,
    pub seq: u64,
    pub at: Timestamp,
    pub kind: String,
    pub actor: String,
    pub detail: String,
    pub blocks: Vec<RawBlock>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listed {
    pub id: String,
    pub opened_at: Timestamp,
    pub epoch: u64,
    pub revision: u64,
    pub document: String,
}

/// The live state of an open case, and its owner.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Snapshot {
    pub id: String,
    pub node: String,
    pub epoch: u64,
    pub revision: u64,
    pub bytes: Bytes,
}

impl CaseWrite {
    /// The greater of two versions of a case stands.
    pub(crate) fn version(&self) -> (u64, u64) {
        (self.epoch, self.revision)
    }

    /// Roughly the memory that the write takes.
    pub(crate) fn size(&self) -> usize {
        let keys: usize = self
            .summary
            .keys()
            .into_iter()
            .flatten()
            .map(str::len)
            .sum();
        let events: usize = self.events.iter().map(EventWrite::size).sum();
        let snapshot = self.snapshot.as_ref().map_or(0, Bytes::len);
        ROW_BYTES + self.id.len() + keys + self.document.len() + events + snapshot
    }

    pub(crate) fn validate(&self) -> Result<(), NotKept> {
        let numbers = self
            .events
            .iter()
            .map(|event| event.seq)
            .chain([self.epoch, self.revision]);
        if self.id.len() > MAX_KEY_BYTES {
            Err(NotKept::Invalid("its id is longer than 256 bytes"))
        } else if numbers.map(i64::try_from).any(|number| number.is_err()) {
            Err(NotKept::Invalid(
                "an epoch, revision or seq is above 2^63 - 1",
            ))
        } else if self.size() > MAX_WRITE_BYTES {
            Err(NotKept::Invalid("it is larger than 16 MiB"))
        } else {
            Ok(())
        }
    }
}

impl Summary {
    /// The searchable values, in the order of [`crate::column::KEYS`].
    pub(crate) fn keys(&self) -> [Option<&str>; 9] {
        [
            Some(&self.state),
            Some(&self.trigger),
            self.country.as_deref(),
            self.outcome.as_deref(),
            self.psap.as_deref(),
            self.advisor.as_deref(),
            self.caller.as_deref(),
            self.vin.as_deref(),
            self.plate.as_deref(),
        ]
    }
}

impl EventWrite {
    pub(crate) fn size(&self) -> usize {
        let blocks = self.blocks.iter().map(|block| {
            let labels = block.kind.len() + block.content_id.len() + block.media_type.len();
            ROW_BYTES + labels + block.bytes.len()
        });
        ROW_BYTES + self.kind.len() + self.actor.len() + self.detail.len() + blocks.sum::<usize>()
    }
}

/// How many of the leading `sizes` make one batch: at least one, and about a mebibyte at most.
pub(crate) fn batch_len(sizes: impl Iterator<Item = usize>) -> usize {
    let mut total = 0;
    let fits = |size: &usize| {
        let room = total < 1 << 20;
        total += size;
        room
    };
    sizes.take(256).take_while(fits).count()
}
