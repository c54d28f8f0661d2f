//! The record of a case: what happened, when, and who did it.

use emergency_data::control::{Action, ActionResult, Request};
use emergency_data::{Block, Reference};
use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use crate::case::Turn;
use crate::{Case, Cause, DataStatus, Effect, LegId, Priority, Role, Trigger};

const MAX_WARNINGS: usize = 50;
const MAX_WARNING_CHARS: usize = 500;

/// The actor of what the gateway does by itself.
pub(crate) const GATEWAY: &str = "gateway";

#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    pub sequence: u64,
    pub at: Timestamp,
    /// A user's or token's name, a party's role, or `gateway`.
    pub actor: String,
    pub what: What,
    /// The bytes that the event is about, as they crossed the wire.
    pub blocks: Vec<Block>,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum What {
    Opened {
        trigger: Trigger,
    },
    /// A party called in.
    Arrived {
        leg: LegId,
        role: Role,
        voice: bool,
    },
    DataReceived {
        leg: LegId,
        contents: Vec<String>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        references: Vec<Reference>,
    },
    /// We told the vehicle whether its data was received.
    DataAcknowledged {
        leg: LegId,
        received: bool,
    },
    TriggerChanged {
        trigger: Trigger,
    },
    PriorityRaised {
        priority: Priority,
    },
    SubscriberFound,
    BridgeRequested {
        psap: Option<String>,
    },
    Routed {
        psap: String,
        rule: mayday_routing::Rule,
        why: String,
    },
    Dialled {
        leg: LegId,
        role: Role,
        #[serde(skip_serializing_if = "Option::is_none")]
        psap: Option<String>,
    },
    Connected {
        leg: LegId,
        role: Role,
    },
    LegEnded {
        leg: LegId,
        role: Role,
        cause: Cause,
        #[serde(skip_serializing_if = "Option::is_none")]
        status: Option<u16>,
    },
    /// Fresh data went to the PSAP.
    DataSent {
        leg: LegId,
        contents: Vec<String>,
    },
    PsapData {
        psap: String,
        data: DataStatus,
    },
    /// The PSAP has the data and can't talk now.
    PsapDeclined {
        psap: String,
    },
    Announced {
        leg: LegId,
        language: String,
    },
    Key {
        leg: LegId,
        key: char,
    },
    /// The PSAP named other addresses. `to` has those that are tried.
    Redirected {
        leg: LegId,
        status: u16,
        to: Vec<String>,
    },
    TransferRequested {
        leg: LegId,
        to: String,
    },
    Transferred {
        from: String,
        to: String,
    },
    TransferFailed {
        to: String,
        status: u16,
    },
    /// `from` is the advisor whom a supervisor overruled.
    Taken {
        #[serde(skip_serializing_if = "Option::is_none")]
        from: Option<String>,
    },
    /// The case is back in the queue.
    Released {
        advisor: String,
    },
    HandedOver {
        to: String,
    },
    Note {
        text: String,
    },
    Muted {
        leg: LegId,
        role: Role,
        muted: bool,
    },
    Held {
        leg: LegId,
        role: Role,
        held: bool,
    },
    /// A finished line of real-time text.
    Text {
        #[serde(skip_serializing_if = "Option::is_none")]
        leg: Option<LegId>,
        role: Role,
        text: String,
    },
    /// The vehicle's video began or ceased.
    Camera {
        on: bool,
    },
    Request(Request),
    Result(ActionResult),
    /// A result came after its request had been answered.
    LateResult {
        action: Action,
        success: bool,
    },
    Warning {
        text: String,
    },
    /// Something that a supervisor has to see.
    Alert {
        text: String,
    },
    Resumed {
        node: String,
    },
    /// This case absorbed another.
    Merged {
        case: String,
    },
    MergedInto {
        case: String,
    },
    Closed {
        outcome: String,
    },
    Reopened,
}

impl Case {
    pub(crate) fn record(&mut self, actor: &str, what: What, turn: &mut Turn) {
        self.record_with(actor, what, Vec::new(), turn);
    }

    pub(crate) fn record_with(
        &mut self,
        actor: &str,
        what: What,
        blocks: Vec<Block>,
        turn: &mut Turn,
    ) {
        self.last_event += 1;
        self.tended_at = Some(turn.now);
        let event = Event {
            sequence: self.last_event,
            at: turn.now,
            actor: actor.to_owned(),
            what,
            blocks,
        };
        turn.effects.push(Effect::Record(event));
    }

    pub(crate) fn raise_alert(&mut self, text: &str, turn: &mut Turn) {
        let text = text.to_owned();
        self.alert = Some(text.clone());
        self.record(GATEWAY, What::Alert { text }, turn);
    }

    pub(crate) fn warn(&mut self, text: impl AsRef<str>, turn: &mut Turn) {
        let text: String = text.as_ref().chars().take(MAX_WARNING_CHARS).collect();
        if !self.warnings.contains(&text) {
            if self.warnings.len() >= MAX_WARNINGS {
                self.warnings.remove(0);
            }
            self.warnings.push(text.clone());
            self.record(GATEWAY, What::Warning { text }, turn);
        }
    }
}
