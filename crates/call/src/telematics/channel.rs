//! One report's link: the requests that wait in its outbox, and the data that it has seen.

use std::collections::VecDeque;

use emergency_data::Format;
use emergency_data::control::{Ack, Action, ActionResult};
use mayday_case::{Delivery, Parcel};
use serde::{Deserialize, Serialize};

use super::order::Order;
use super::{ChannelError, Data, Outcome, Pending, Report, ReportId};

/// Of data seen, to know a repeat by.
const REMEMBERED: usize = 64;
/// Twice what a case lets wait, so only requests that nobody waits for any more are pushed out.
const MAX_OUTBOX: usize = 256;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Channel {
    pub report: ReportId,
    pub open: bool,
    outbox: Vec<Posted>,
    /// Requests are numbered from 1, so one that is not in the outbox is done with.
    last_request: u64,
    newest: Order,
    /// Digests of the data that has come, the latest last.
    seen: VecDeque<String>,
    /// Those of `seen` whose record may have been lost on its way to the disk.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    doubtful: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Posted {
    pending: Pending,
    /// The case's names for the message and the control block.
    message: u32,
    content_id: String,
    /// The vehicle's result, until the case can be given it.
    result: Option<ActionResult>,
}

impl Posted {
    fn is_for_vehicle_data(&self) -> bool {
        let request = &self.pending.request;
        let format = request.datatype.as_deref().and_then(Format::from_datatype);
        request.action == Action::SendData && format.is_some()
    }
}

impl Channel {
    pub(super) fn new(report: &Report) -> Self {
        Self {
            report: report.id.clone(),
            open: true,
            outbox: Vec::new(),
            last_request: 0,
            newest: Order::of(&report.data),
            seen: [report.data.digest()].into(),
            doubtful: Vec::new(),
        }
    }

    /// Only requests go down this link. The response to a report is its ack.
    pub(crate) fn post(&mut self, message: u32, parcel: Parcel) {
        for (content_id, control) in parcel.controls {
            for request in control.requests {
                self.last_request += 1;
                let id = self.last_request.to_string();
                self.outbox.push(Posted {
                    pending: Pending { id, request },
                    message,
                    content_id: content_id.clone(),
                    result: None,
                });
            }
        }
        self.outbox
            .drain(..self.outbox.len().saturating_sub(MAX_OUTBOX));
    }

    pub(crate) fn withdraw(&mut self, message: u32) {
        self.outbox.retain(|posted| posted.message != message);
    }

    /// A write has failed. The client sends its data again, and is then told that it is on disk.
    pub(crate) fn doubt_record(&mut self) {
        self.doubtful = self.seen.iter().cloned().collect();
    }

    pub(crate) fn close(&mut self) {
        self.open = false;
        self.outbox.clear();
    }

    pub(super) fn unanswered(&self) -> Vec<Pending> {
        let waiting = self.outbox.iter().filter(|posted| posted.result.is_none());
        waiting.map(|posted| posted.pending.clone()).collect()
    }

    /// The first result for a request stands.
    pub(super) fn note(&mut self, outcome: Outcome) -> Result<(), ChannelError> {
        let was_posted = outcome.request.parse().is_ok_and(|number: u64| {
            (1..=self.last_request).contains(&number) && number.to_string() == outcome.request
        });
        let is_it = |posted: &&mut Posted| posted.pending.id == outcome.request;
        if let Some(posted) = self.outbox.iter_mut().find(is_it) {
            posted.result.get_or_insert(ActionResult {
                action: posted.pending.request.action.clone(),
                success: outcome.success,
                reason: outcome.reason.filter(|_| !outcome.success),
                details: outcome.details,
            });
        }
        was_posted.then_some(()).ok_or(ChannelError::UnknownRequest)
    }

    /// A result names only its action (RFC 8147 9.1.1.2), so it waits for those of the same action
    /// before it in its block. A `send-data` that succeeded waits for its data.
    pub(super) fn next_ack(&mut self) -> Option<Ack> {
        let is_ready = |(index, posted): (usize, &Posted)| {
            let is_alike = |earlier: &Posted| {
                earlier.content_id == posted.content_id
                    && earlier.pending.request.action == posted.pending.request.action
            };
            posted.result.as_ref().is_some_and(|result| {
                let awaits_data = result.success && result.action == Action::SendData;
                !awaits_data && !self.outbox.iter().take(index).any(is_alike)
            })
        };
        let index = self.outbox.iter().enumerate().position(is_ready)?;
        let posted = self.outbox.remove(index);
        Some(Ack {
            reference: posted.content_id,
            received: None,
            results: posted.result.into_iter().collect(),
        })
    }

    /// A repeat changes nothing: it gives `None`, or only its bytes if the record may lack them.
    /// `is_late` if it is known to be no fresh data.
    pub(super) fn admit(&mut self, data: Data, is_late: bool) -> Option<Delivery> {
        let (order, digest) = (Order::of(&data), data.digest());
        let is_late = is_late || order.is_before(self.newest);
        let answers = self
            .outbox
            .iter()
            .position(Posted::is_for_vehicle_data)
            .filter(|_| !is_late && data.has_vehicle_data());
        // A vehicle that has not moved answers a request with the same bytes as before.
        let is_unchanged_answer = answers.is_some() && self.seen.back() == Some(&digest);
        if self.seen.contains(&digest) && !is_unchanged_answer {
            let place = self.doubtful.iter().position(|it| *it == digest)?;
            self.doubtful.swap_remove(place);
            return Some(Delivery {
                source: data.source,
                ..Delivery::default()
            });
        }
        if self.seen.len() >= REMEMBERED {
            self.seen.pop_front();
        }
        if is_late || !data.has_vehicle_data() {
            self.seen.push_front(digest);
        } else {
            self.newest = order.or(self.newest);
            self.seen.push_back(digest);
        }
        if let Some(index) = answers {
            self.outbox.remove(index);
        }
        Some(data.into_delivery(None, is_late))
    }
}
