//! One party's part in a case.

use std::fmt;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::audio::Speech;
use crate::case::{is_default, later};
use crate::controls::Controls;
use crate::liveness::Silence;
use crate::media::Measurement;
use crate::psap_data::PsapCall;
use crate::reader::Reader;
use crate::{CallOrigin, Caller, Cause, LegMedia, Mix, Streams};

/// A call that lasts this long has worked. One that drops sooner counts as a failed attempt, so that
/// a party that keeps dropping is not rung for ever.
const LASTING: Duration = Duration::from_secs(30);

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
pub struct LegId(pub u32);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Vehicle,
    Advisor,
    Psap,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Role {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Vehicle => "vehicle",
            Self::Advisor => "advisor",
            Self::Psap => "psap",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum LegState {
    Ringing,
    Connected,
    Ended,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Party {
    Vehicle {
        voice: bool,
        takes_requests: bool,
        caller: Caller,
    },
    Advisor {
        name: String,
        /// None for a browser.
        phone: Option<String>,
    },
    Psap(Box<PsapCall>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leg {
    pub id: LegId,
    pub party: Party,
    pub origin: CallOrigin,
    pub state: LegState,
    /// When it entered its state.
    pub since: Timestamp,
    /// When a party that we dialled is given up.
    pub give_up_at: Option<Timestamp>,
    /// It was dialled in place of a leg that was lost.
    pub is_redial: bool,
    pub mix: Mix,
    pub speech: Option<Speech>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub controls: Controls,
    #[serde(default, skip_serializing_if = "is_default")]
    pub cause: Option<Cause>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub media: Option<LegMedia>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub measurement: Option<Measurement>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub silence: Option<Silence>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub streams: Streams,
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_filming: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub reader: Option<Box<Reader>>,
}

impl Leg {
    pub fn new(id: LegId, party: Party, origin: CallOrigin, now: Timestamp) -> Self {
        Self {
            id,
            party,
            origin,
            state: LegState::Ringing,
            since: now,
            give_up_at: None,
            is_redial: false,
            mix: Mix::Apart,
            speech: None,
            controls: Controls::default(),
            cause: None,
            media: None,
            measurement: None,
            silence: None,
            streams: Streams::default(),
            is_filming: false,
            reader: None,
        }
    }

    /// What it last negotiated and measured stays, for the record.
    pub fn end(&mut self, cause: Cause, now: Timestamp) {
        self.cause = Some(cause);
        (self.state, self.since, self.give_up_at) = (LegState::Ended, now, None);
        (self.speech, self.silence, self.is_filming) = (None, None, false);
        (self.controls, self.streams) = Default::default();
    }

    pub fn role(&self) -> Role {
        match self.party {
            Party::Vehicle { .. } => Role::Vehicle,
            Party::Advisor { .. } => Role::Advisor,
            Party::Psap(_) => Role::Psap,
        }
    }

    pub fn is_live(&self) -> bool {
        self.state != LegState::Ended
    }

    pub fn has_voice(&self) -> bool {
        !matches!(self.party, Party::Vehicle { voice: false, .. })
    }

    /// Ringing or connected, with a voice path.
    pub fn is_calling(&self, role: Role) -> bool {
        self.is_live() && self.has_voice() && self.role() == role
    }

    pub fn is_connected(&self, role: Role) -> bool {
        self.is_calling(role) && self.state == LegState::Connected
    }

    /// We dialled it, and it has not answered yet.
    pub fn is_dialling(&self) -> bool {
        self.state == LegState::Ringing && self.origin == CallOrigin::Outgoing
    }

    pub fn has_occupants(&self) -> bool {
        self.is_calling(Role::Vehicle) && !self.is_dialling()
    }

    pub fn is_data_link(&self) -> bool {
        self.is_live() && !self.has_voice()
    }

    pub fn has_lasted(&self, now: Timestamp) -> bool {
        self.state == LegState::Connected && later(self.since, LASTING) <= now
    }

    /// A lost leg may be no fault of its party's, as when a node dies. Twice running, it is.
    pub fn deserves_redial(&self, now: Timestamp) -> bool {
        !self.is_redial || self.has_lasted(now)
    }

    pub fn caller(&self) -> Option<&Caller> {
        match &self.party {
            Party::Vehicle { caller, .. } => Some(caller),
            _ => None,
        }
    }

    pub fn advisor(&self) -> Option<&str> {
        match &self.party {
            Party::Advisor { name, .. } => Some(name),
            _ => None,
        }
    }

    pub fn phone(&self) -> Option<&str> {
        match &self.party {
            Party::Advisor { phone, .. } => phone.as_deref(),
            _ => None,
        }
    }

    /// The advisor's name, if the leg is a browser.
    pub fn browser(&self) -> Option<&str> {
        self.advisor().filter(|_| self.phone().is_none())
    }

    pub fn psap(&self) -> Option<&PsapCall> {
        match &self.party {
            Party::Psap(call) => Some(call),
            _ => None,
        }
    }

    pub fn psap_mut(&mut self) -> Option<&mut PsapCall> {
        match &mut self.party {
            Party::Psap(call) => Some(call),
            _ => None,
        }
    }
}
