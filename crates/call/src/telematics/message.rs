//! What a maker's back end and the gateway say to each other.

use emergency_data::control::{Capabilities, Control, Reason, Request};
use emergency_data::{Block, BlockKind, CrashReport, Dialect, Format};
use mayday_case::{Arrival, Caller, Delivery, Number, Service};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// A report's name. Each client has its own ids.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReportId {
    pub client: String,
    pub id: String,
}

impl ReportId {
    /// Among [`Call::keys`]. The length keeps one client's names from running into another's.
    pub fn key(&self) -> String {
        format!("report:{}:{}:{}", self.client.len(), self.client, self.id)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub id: ReportId,
    pub service: Service,
    pub caller: Option<Number>,
    pub language: Option<String>,
    pub capabilities: Option<Capabilities>,
    pub data: Data,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Data {
    /// An MSD, VEDS, or both.
    pub blocks: Vec<Block>,
    pub facts: Option<Box<CrashReport>>,
    /// The fields as they were sent, for the record.
    pub source: Option<Block>,
    /// The client's own count, which rises with each fresh set of data.
    pub sequence: Option<u64>,
    /// What was wrong with the fields.
    pub warnings: Vec<String>,
}

/// A request that the vehicle has not answered.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Pending {
    pub id: String,
    #[serde(flatten)]
    pub request: Request,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub request: String,
    pub success: bool,
    pub reason: Option<Reason>,
    pub details: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
pub enum ChannelError {
    #[error("there is no such report")]
    UnknownReport,
    #[error("the report's case is closed")]
    Closed,
    #[error("the report has no such request")]
    UnknownRequest,
}

impl Data {
    pub(super) fn has_vehicle_data(&self) -> bool {
        !self.blocks.is_empty() || self.facts.is_some()
    }

    pub(super) fn digest(&self) -> String {
        // What could not be read is only in the source.
        let unread = self.source.as_ref().filter(|_| !self.warnings.is_empty());
        let content = (&self.blocks, &self.facts, self.sequence, unread);
        hex::encode(&Sha256::digest(serde_json::to_vec(&content).unwrap_or_default())[..8])
    }

    pub(super) fn into_delivery(
        self,
        capabilities: Option<Capabilities>,
        superseded: bool,
    ) -> Delivery {
        let control = capabilities.is_some().then(|| {
            control_block(Control {
                capabilities,
                ..Control::default()
            })
        });
        Delivery {
            blocks: self.blocks.into_iter().chain(control).collect(),
            facts: self.facts,
            source: self.source,
            warnings: self.warnings,
            superseded,
            references: Vec::new(),
        }
    }
}

impl Report {
    /// The report in the case's terms.
    pub fn arrival(&self) -> Arrival {
        let data = self.data.clone();
        Arrival {
            service: self.service,
            caller: Caller {
                number: self.caller.clone(),
                contact: None,
            },
            voice: false,
            takes_requests: true,
            format: None,
            language: self.language.clone(),
            delivery: data.into_delivery(self.capabilities.clone(), false),
        }
    }
}

pub(super) fn control_block(control: Control) -> Block {
    Block::new(
        BlockKind::Control,
        "",
        control.write(&Dialect::rfc(Format::Veds)),
    )
}
