//! What a case asks of the world.

use std::time::Duration;

use emergency_data::control::Control;
use emergency_data::{Block, Format, Reference};
use mayday_announcement::Utterance;
use mayday_routing::{Psap, Query};
use serde::{Deserialize, Serialize};

use crate::{Caller, Event, LegId, Number, Streams, Transfer, Trigger};

#[derive(Debug, Clone, PartialEq)]
pub enum Effect {
    /// Accept the call, report or data that waits on this leg. `on_disk` is false if its data was not kept.
    Answer {
        leg: LegId,
        parcel: Parcel,
        on_disk: bool,
    },
    Dial {
        leg: LegId,
        target: Box<Target>,
    },
    HangUp {
        leg: LegId,
    },
    /// Send within the leg, after whatever was sent before.
    Send {
        leg: LegId,
        id: u32,
        parcel: Parcel,
    },
    /// Do not send this after all, if it has not gone yet.
    Withdraw {
        leg: LegId,
        id: u32,
    },
    Mix {
        leg: LegId,
        mix: Mix,
    },
    /// Speak to this leg alone, in place of whatever it was being told.
    Say {
        leg: LegId,
        utterance: Utterance,
        repeat_after: Option<Duration>,
    },
    Hush {
        leg: LegId,
    },
    /// Add these streams to the leg if it lacks them, and relay this video to it.
    Streams {
        leg: LegId,
        streams: Streams,
    },
    /// Send as real-time text to this leg alone.
    Text {
        leg: LegId,
        text: String,
    },
    /// Ask the dialog whether its party is there, and answer with [`Input::Alive`](crate::Input::Alive) if so.
    Probe {
        leg: LegId,
    },
    Transfer {
        leg: LegId,
        progress: Transfer,
    },
    /// Answer with [`Input::Routed`](crate::Input::Routed).
    Locate {
        id: u32,
        query: Query,
    },
    /// Answer with [`Input::SubscriberFound`](crate::Input::SubscriberFound) if there is a record
    /// under the VIN, or else the number. It comes before the `Locate` of the same step.
    FindSubscriber {
        vin: Option<String>,
        number: Option<Number>,
    },
    Record(Event),
    /// Answer with [`Input::Kept`](crate::Input::Kept) once all that was recorded so far is on disk.
    Keep {
        id: u32,
    },
}

#[derive(Debug, Clone, PartialEq)]
pub enum Target {
    /// `format` is absent if the PSAP takes no data.
    Psap {
        psap: Psap,
        trigger: Trigger,
        caller: Option<Number>,
        format: Option<Format>,
        parcel: Parcel,
    },
    Vehicle {
        caller: Caller,
        format: Option<Format>,
    },
    Advisor {
        phone: String,
    },
}

/// Blocks to send. Control blocks are left for the link to write, in its party's dialect.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Parcel {
    pub blocks: Vec<Block>,
    /// Each with its Content-ID.
    pub controls: Vec<(String, Control)>,
    pub references: Vec<Reference>,
}

impl Parcel {
    pub(crate) fn is_empty(&self) -> bool {
        self.blocks.is_empty() && self.controls.is_empty() && self.references.is_empty()
    }
}

/// A leg's part in the conference.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mix {
    #[default]
    Apart,
    /// Early media: the others hear it, and it hears nothing.
    Heard,
    Joined,
    /// It hears the others, and is not heard.
    Muted,
    Echo,
}
