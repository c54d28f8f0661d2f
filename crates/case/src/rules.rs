//! What the operator decides. It is the same for every case, and no part of a snapshot.

use std::time::Duration;

use emergency_data::control::Action;
use mayday_announcement::Phrasebooks;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone)]
pub struct Rules {
    pub provider: Provider,
    pub policy: Policy,
    /// A party that rings unanswered this long is given up.
    pub ring_timeout: Duration,
    /// A party that gives no response at all this long is given up.
    pub reach_timeout: Duration,
    pub phrasebooks: Phrasebooks,
}

/// What we say of ourselves (RFC 7852 4.1).
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Provider {
    pub name: String,
    /// A domain name.
    pub id: String,
    pub contact: String,
    pub languages: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    #[serde(with = "humantime_serde")]
    pub bridge_automatic_after: Duration,
    #[serde(with = "humantime_serde")]
    pub bridge_manual_after: Duration,
    #[serde(with = "humantime_serde")]
    pub data_wait: Duration,
    #[serde(with = "humantime_serde")]
    pub request_timeout: Duration,
    pub callback_attempts: u8,
    #[serde(with = "humantime_serde")]
    pub callback_window: Duration,
    /// How long an advisor whose browser was lost is expected back.
    #[serde(with = "humantime_serde")]
    pub advisor_grace: Duration,
    /// A party from which no media has come for this long is asked whether it is there. Zero never asks.
    #[serde(with = "humantime_serde")]
    pub media_timeout: Duration,
    pub forbid: Vec<Prohibition>,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            bridge_automatic_after: Duration::ZERO,
            bridge_manual_after: Duration::from_secs(20),
            data_wait: Duration::from_secs(5),
            request_timeout: Duration::from_secs(10),
            callback_attempts: 3,
            callback_window: Duration::from_secs(3600),
            advisor_grace: Duration::from_secs(10),
            media_timeout: Duration::from_secs(10),
            forbid: Vec::new(),
        }
    }
}

/// An action that may not be asked of a vehicle (RFC 8148 12). What is left out matches anything.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Prohibition {
    pub action: Action,
    pub asker: Option<Asker>,
    pub call: Option<CallOrigin>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Asker {
    Psap,
    Advisor,
}

/// Who placed a leg's call.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CallOrigin {
    Incoming,
    Outgoing,
}

impl Policy {
    /// Whether anyone may see video that a vehicle offers on such a call.
    pub fn allows_camera(&self, call: CallOrigin) -> bool {
        [Asker::Psap, Asker::Advisor]
            .into_iter()
            .any(|asker| !self.forbids(&Action::EnableCamera, asker, call))
    }

    pub(crate) fn forbids(&self, action: &Action, asker: Asker, call: CallOrigin) -> bool {
        self.forbid.iter().any(|rule| {
            rule.action == *action
                && rule.asker.is_none_or(|who| who == asker)
                && rule.call.is_none_or(|kind| kind == call)
        })
    }
}
