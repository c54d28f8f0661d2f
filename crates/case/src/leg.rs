//! One party's part in a case.

use std::fmt;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::audio::Speech;
use crate::case::later;
use crate::psap_data::PsapCall;
use crate::{CallOrigin, Caller, Mix};

/// A call that lasts this long has worked. One that drops sooner counts as a failed attempt, so that
/// a party that keeps dropping is not rung for ever.
const LASTING: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LegId(pub u32);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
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
        phone: String,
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
}

impl Leg {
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
