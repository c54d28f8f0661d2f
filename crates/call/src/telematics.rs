//! The telematics adapter: a maker's back end reports a crash, fetches requests and posts results.
//!
//! A mobile link repeats, loses and reorders. Here a report is taken once, a request stays in the
//! outbox under one id until it is answered, and data that was overtaken is marked as such.

use std::cmp::Ordering;
use std::collections::VecDeque;

use emergency_data::control::{Ack, Action, ActionResult, Capabilities, Control, Reason, Request};
use emergency_data::{Block, BlockKind, CrashReport, Dialect, Format};
use jiff::Timestamp;
use mayday_case::{Arrival, Caller, Delivery, Input, LegId, Number, Parcel, Service};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{Call, Host};

/// Of data seen, to know a repeat by.
const REMEMBERED: usize = 64;
/// Twice what a case lets wait, so only requests that nobody waits for any more are pushed out.
const MAX_OUTBOX: usize = 256;
const MAX_CHANNELS: usize = 16;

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

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Channel {
    pub report: ReportId,
    open: bool,
    outbox: Vec<Posted>,
    /// Requests are numbered from 1, so one that is not in the outbox is done with.
    last_request: u64,
    newest: Order,
    /// Digests of the data that has come, the latest last.
    seen: VecDeque<String>,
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

/// Whatever data says of its own age.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Order {
    sequence: Option<u64>,
    sent: Option<Timestamp>,
    /// Of the incident, so it is never compared with `sent`.
    timestamp: Option<Timestamp>,
    message_id: Option<u8>,
}

impl Order {
    fn of(data: &Data) -> Self {
        let read = |block: &Block| CrashReport::read(block.kind.format()?, &block.bytes).ok();
        let reports = data.blocks.iter().filter_map(read).map(|read| read.value);
        let own = Self {
            sequence: data.sequence,
            ..Self::default()
        };
        reports
            .chain(data.facts.as_deref().cloned())
            .fold(own, |order, report| {
                order.or(Self {
                    sequence: None,
                    sent: report.notification.sent,
                    timestamp: report.timestamp,
                    message_id: report.message_id,
                })
            })
    }

    /// The first thing that both know, and in which they differ, decides.
    fn is_before(self, other: Self) -> bool {
        fn compare<T: Ord>(ours: Option<T>, theirs: Option<T>) -> Option<Ordering> {
            Some(ours?.cmp(&theirs?))
        }
        let by_message = match (self.message_id, other.message_id) {
            // The count is one byte, and starts again.
            (Some(..16), Some(240..)) => Some(Ordering::Greater),
            (Some(240..), Some(..16)) => Some(Ordering::Less),
            (ours, theirs) => compare(ours, theirs),
        };
        [
            compare(self.sequence, other.sequence),
            compare(self.sent, other.sent),
            compare(self.timestamp, other.timestamp),
            by_message,
        ]
        .into_iter()
        .flatten()
        .find(|order| order.is_ne())
        .is_some_and(Ordering::is_lt)
    }

    fn or(self, older: Self) -> Self {
        Self {
            sequence: self.sequence.or(older.sequence),
            sent: self.sent.or(older.sent),
            timestamp: self.timestamp.or(older.timestamp),
            message_id: self.message_id.or(older.message_id),
        }
    }
}

impl Data {
    fn has_vehicle_data(&self) -> bool {
        !self.blocks.is_empty() || self.facts.is_some()
    }

    fn digest(&self) -> String {
        // What could not be read is only in the source.
        let unread = self.source.as_ref().filter(|_| !self.warnings.is_empty());
        let content = (&self.blocks, &self.facts, self.sequence, unread);
        hex::encode(&Sha256::digest(serde_json::to_vec(&content).unwrap_or_default())[..8])
    }

    fn into_delivery(self, capabilities: Option<Capabilities>, superseded: bool) -> Delivery {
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

fn control_block(control: Control) -> Block {
    Block::new(
        BlockKind::Control,
        "",
        control.write(&Dialect::rfc(Format::Veds)),
    )
}

impl Posted {
    fn is_for_vehicle_data(&self) -> bool {
        let request = &self.pending.request;
        let format = request.datatype.as_deref().and_then(Format::from_datatype);
        request.action == Action::SendData && format.is_some()
    }
}

impl Channel {
    fn new(report: &Report) -> Self {
        Self {
            report: report.id.clone(),
            open: true,
            outbox: Vec::new(),
            last_request: 0,
            newest: Order::of(&report.data),
            seen: [report.data.digest()].into(),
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

    pub(crate) fn close(&mut self) {
        self.open = false;
        self.outbox.clear();
    }

    fn unanswered(&self) -> Vec<Pending> {
        let waiting = self.outbox.iter().filter(|posted| posted.result.is_none());
        waiting.map(|posted| posted.pending.clone()).collect()
    }

    /// The first result for a request stands.
    fn note(&mut self, outcome: Outcome) -> Result<(), ChannelError> {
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
    fn next_ack(&mut self) -> Option<Ack> {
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

    /// `None` for a repeat, which changes nothing. `is_late` if it is known to be no fresh data.
    fn admit(&mut self, data: Data, is_late: bool) -> Option<Delivery> {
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
            return None;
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

impl Call {
    fn has_report(&self, report: &ReportId) -> bool {
        self.channels
            .values()
            .any(|channel| channel.report == *report)
    }

    /// Whether the report is more of this emergency.
    pub fn admits_report(&self, report: &Report, now: Timestamp) -> bool {
        self.has_report(&report.id)
            || self.channels.len() < MAX_CHANNELS && self.case.admits(&report.arrival(), now)
    }

    /// The same report again changes nothing. If its data differs, that only fills in gaps.
    pub fn report(&mut self, report: &Report, host: &mut Host) {
        match self.channel(&report.id) {
            Ok((leg, channel)) => {
                let delivery = channel.admit(report.data.clone(), true);
                return self.deliver(leg, delivery, host);
            }
            Err(ChannelError::Closed) => return,
            Err(_) => {}
        }
        let leg = self.case.next_leg();
        self.channels.insert(leg, Channel::new(report));
        self.input(
            Input::VehicleArrives {
                leg,
                arrival: Box::new(report.arrival()),
            },
            host,
        );
    }

    /// The requests that the vehicle has not answered, oldest first.
    pub fn requests(&self, report: &ReportId) -> Result<Vec<Pending>, ChannelError> {
        let channel = self
            .channels
            .values()
            .find(|channel| channel.report == *report)
            .ok_or(ChannelError::UnknownReport)?;
        let requests = channel.open.then(|| channel.unanswered());
        requests.ok_or(ChannelError::Closed)
    }

    pub fn fresh_data(
        &mut self,
        report: &ReportId,
        data: Data,
        host: &mut Host,
    ) -> Result<(), ChannelError> {
        let (leg, channel) = self.channel(report)?;
        let delivery = channel.admit(data, false);
        self.deliver(leg, delivery, host);
        Ok(())
    }

    /// A result for a request that is already answered, or has timed out, changes nothing.
    pub fn result(
        &mut self,
        report: &ReportId,
        outcome: Outcome,
        host: &mut Host,
    ) -> Result<(), ChannelError> {
        let (leg, channel) = self.channel(report)?;
        channel.note(outcome)?;
        self.deliver(leg, None, host);
        Ok(())
    }

    /// Gives the case the data, and then the results whose turn has come.
    fn deliver(&mut self, leg: LegId, data: Option<Delivery>, host: &mut Host) {
        let acks: Vec<Ack> =
            std::iter::from_fn(|| self.channels.get_mut(&leg)?.next_ack()).collect();
        let results = (!acks.is_empty()).then(|| Delivery {
            blocks: vec![control_block(Control {
                acks,
                ..Control::default()
            })],
            ..Delivery::default()
        });
        for delivery in data.into_iter().chain(results) {
            let input = Input::Delivered {
                leg,
                delivery,
                awaits_answer: false,
            };
            self.input(input, host);
        }
    }

    /// The report's channel, if it is open.
    fn channel(&mut self, report: &ReportId) -> Result<(LegId, &mut Channel), ChannelError> {
        let mut channels = self.channels.iter_mut();
        match channels.find(|(_, channel)| channel.report == *report) {
            Some((leg, channel)) if channel.open => Ok((*leg, channel)),
            Some(_) => Err(ChannelError::Closed),
            None => Err(ChannelError::UnknownReport),
        }
    }
}
