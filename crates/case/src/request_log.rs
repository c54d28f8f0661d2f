//! The latest requests to the vehicle, each with what has come of it.

use emergency_data::control::{Action, ActionResult, Reason, Request};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// All of them are in the events.
const MAX_SHOWN: usize = 16;
const MAX_CHARS: usize = 200;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RequestLog {
    pub shown: Vec<RequestView>,
    pub last_id: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RequestView {
    pub id: u32,
    pub action: Action,
    pub element_id: Option<String>,
    pub requested_state: Option<String>,
    /// An advisor's name, or `psap`.
    pub by: String,
    pub at: Timestamp,
    pub state: RequestState,
    pub reason: Option<Reason>,
    pub details: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RequestState {
    Pending,
    Succeeded,
    Failed,
}

fn clip(text: &str) -> String {
    text.chars().take(MAX_CHARS).collect()
}

impl RequestLog {
    pub fn add(&mut self, request: &Request, by: &str, at: Timestamp) -> u32 {
        self.last_id = self.last_id.saturating_add(1);
        self.shown.push(RequestView {
            id: self.last_id,
            action: clip(request.action.as_str()).into(),
            element_id: request.element_id.as_deref().map(clip),
            requested_state: request.requested_state.as_deref().map(clip),
            by: by.to_owned(),
            at,
            state: RequestState::Pending,
            reason: None,
            details: None,
        });
        self.trim();
        self.last_id
    }

    pub fn answer(&mut self, id: u32, result: &ActionResult) {
        if let Some(request) = self.shown.iter_mut().find(|request| request.id == id) {
            request.state = if result.success {
                RequestState::Succeeded
            } else {
                RequestState::Failed
            };
            request.reason = result
                .reason
                .as_ref()
                .map(|reason| clip(reason.as_str()).into());
            request.details = result.details.as_deref().map(clip);
        }
    }

    /// The other's ids go up by this one's `last_id`.
    pub fn unite(&mut self, other: Self) {
        let offset = self.last_id;
        self.shown
            .extend(other.shown.into_iter().map(|request| RequestView {
                id: request.id.saturating_add(offset),
                ..request
            }));
        self.last_id = offset.saturating_add(other.last_id);
        self.shown.sort_by_key(|request| request.at);
        self.trim();
    }

    /// One that an advisor is waiting on goes last.
    fn trim(&mut self) {
        while self.shown.len() > MAX_SHOWN {
            let is_answered = |request: &RequestView| request.state != RequestState::Pending;
            self.shown
                .remove(self.shown.iter().position(is_answered).unwrap_or(0));
        }
    }
}
