//! Follows one case's events, and turns them into spans and metrics.

use std::sync::Arc;

use emergency_data::control::{Action, Reason};
use jiff::Timestamp;
use mayday_case::{
    CaseView, Cause, DataStatus, Event, LegId, LegState, Quality, Role, Trigger, What,
};
use opentelemetry::KeyValue;
use serde::Serialize;

use crate::Telemetry;
use crate::trace::{Place, Span};

const MAX_REQUESTS: usize = 64;

pub struct CaseWatch {
    telemetry: Arc<Telemetry>,
    case: String,
    epoch: u64,
    opened_at: Timestamp,
    trigger: Trigger,
    /// The PSAP that routing chose.
    chosen: Option<String>,
    legs: Vec<Leg>,
    /// The roles that have been connected at some time.
    reached: Vec<Role>,
    /// Those that wait for their result, and since when.
    requests: Vec<(Action, Timestamp)>,
    /// The root span has been sent, so a second closing must not send it again.
    was_closed: bool,
}

struct Leg {
    id: LegId,
    role: Role,
    since: Timestamp,
    /// The PSAP's id, until it has answered or failed.
    dialling: Option<String>,
}

/// One of our own enumerations, as the API spells it.
fn word(key: &'static str, value: impl Serialize) -> KeyValue {
    let value = serde_json::json!(value);
    KeyValue::new(
        key,
        value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned),
    )
}

/// A name that is not the RFC's is a peer's own text.
fn action(action: &Action) -> KeyValue {
    match action {
        Action::Other(_) => KeyValue::new("action", "other"),
        known => word("action", known),
    }
}

impl CaseWatch {
    pub fn new(telemetry: Arc<Telemetry>, case: String, epoch: u64) -> Self {
        Self {
            telemetry,
            case,
            epoch,
            opened_at: Timestamp::UNIX_EPOCH,
            trigger: Trigger::Manual,
            chosen: None,
            legs: Vec::new(),
            reached: Vec::new(),
            requests: Vec::new(),
            was_closed: false,
        }
    }

    /// Learns what an earlier owner saw of the case.
    pub fn resume(&mut self, case: &CaseView) {
        (self.opened_at, self.trigger) = (case.opened_at, case.trigger);
        self.chosen = case.route.as_ref().map(|route| route.psap.id.clone());
        let legs = case.legs.iter().filter(|leg| leg.state != LegState::Ended);
        self.legs = legs
            .map(|leg| Leg {
                id: leg.id,
                role: leg.role,
                since: leg.since,
                dialling: None,
            })
            .collect();
        let reached = [
            (Role::Advisor, case.answered_at),
            (Role::Psap, case.psap_connected_at),
        ];
        self.reached = reached
            .into_iter()
            .filter_map(|(role, at)| at.and(Some(role)))
            .collect();
        self.was_closed = case.closed_at.is_some();
    }

    pub fn measure(&self, leg: LegId, quality: &Quality) {
        let Some(leg) = self.leg(leg) else { return };
        let (metrics, role) = (&self.telemetry.metrics, [word("role", leg.role)]);
        let seconds = |milliseconds: u32| f64::from(milliseconds) / 1000.0;
        metrics
            .loss
            .record(f64::from(quality.loss_percent) / 100.0, &role);
        metrics.jitter.record(seconds(quality.jitter_ms), &role);
        if let Some(round_trip) = quality.round_trip_ms {
            metrics.round_trip.record(seconds(round_trip), &role);
        }
    }

    pub fn see(&mut self, event: &Event) {
        if self.telemetry.spans.is_some() {
            self.trace(event);
        }
        self.count(event);
        self.remember(event);
    }

    fn leg(&self, id: LegId) -> Option<&Leg> {
        self.legs.iter().find(|leg| leg.id == id)
    }

    fn remember(&mut self, event: &Event) {
        let since = event.at;
        match &event.what {
            What::Opened { trigger } => (self.opened_at, self.trigger) = (since, *trigger),
            What::TriggerChanged { trigger } => self.trigger = *trigger,
            What::Routed { psap, .. } => self.chosen = Some(psap.clone()),
            What::Arrived { leg, role, .. } => self.legs.push(Leg {
                id: *leg,
                role: *role,
                since,
                dialling: None,
            }),
            What::Dialled { leg, role, psap } => self.legs.push(Leg {
                id: *leg,
                role: *role,
                since,
                dialling: psap.clone(),
            }),
            What::Connected { leg, role } => {
                self.legs
                    .iter_mut()
                    .filter(|it| it.id == *leg)
                    .for_each(|it| it.dialling = None);
                if !self.reached.contains(role) {
                    self.reached.push(*role);
                }
            }
            What::LegEnded { leg, .. } => self.legs.retain(|it| it.id != *leg),
            What::Request(request) if self.requests.len() < MAX_REQUESTS => {
                self.requests.push((request.action.clone(), since));
            }
            What::Result(result) => {
                if let Some(place) = self
                    .requests
                    .iter()
                    .position(|(it, _)| *it == result.action)
                {
                    self.requests.remove(place);
                }
            }
            What::Closed { .. } => self.was_closed = true,
            _ => {}
        }
    }

    fn count(&self, event: &Event) {
        let metrics = &self.telemetry.metrics;
        let attempt = |leg: LegId, outcome: KeyValue| {
            if let Some(psap) = self.leg(leg).and_then(|leg| leg.dialling.clone()) {
                metrics
                    .psap_calls
                    .add(1, &[KeyValue::new("psap", psap), outcome]);
            }
        };
        match &event.what {
            What::Opened { trigger } => metrics.cases.add(1, &[word("trigger", trigger)]),
            What::DataAcknowledged { received, .. } => {
                metrics.vehicle_acks.add(1, &[word("received", received)])
            }
            What::PsapData { data, .. } if *data != DataStatus::Pending => {
                metrics.psap_acks.add(1, &[word("data", data)])
            }
            What::Dialled {
                psap: psap @ Some(_),
                ..
            } if *psap != self.chosen => metrics.fallbacks.add(1, &[]),
            What::Connected { leg, role } => {
                attempt(*leg, word("outcome", "answered"));
                let time = match role {
                    _ if self.reached.contains(role) => return,
                    Role::Vehicle => return,
                    Role::Advisor => &metrics.time_to_answer,
                    Role::Psap => &metrics.time_to_psap,
                };
                let wait = event.at.duration_since(self.opened_at).as_secs_f64();
                time.record(wait.max(0.0), &[word("trigger", self.trigger)]);
            }
            What::LegEnded {
                leg, role, cause, ..
            } => {
                attempt(*leg, word("outcome", cause));
                metrics
                    .legs_ended
                    .add(1, &[word("role", role), word("cause", cause)]);
            }
            What::Result(result) => metrics
                .requests
                .add(1, &[action(&result.action), outcome(result)]),
            What::Resumed { .. } => metrics.failovers.add(1, &[]),
            _ => {}
        }
    }

    /// Each event is a span at once, so that a live call can be seen. A leg's and the case's own
    /// follow when they end.
    fn trace(&self, event: &Event) {
        let kind = serde_json::json!(event.what)["kind"].take();
        let mut span = Span {
            name: kind.as_str().unwrap_or_default().to_owned(),
            place: Place::Event(self.epoch, event.sequence),
            parent: Some(Place::Case),
            start: event.at,
            end: event.at,
            attributes: Vec::new(),
            has_failed: false,
        };
        let since = |leg: &LegId| self.leg(*leg).map_or(event.at, |leg| leg.since);
        match &event.what {
            What::Opened { trigger } | What::TriggerChanged { trigger } => {
                span.attributes = vec![word("trigger", trigger)]
            }
            What::Routed { psap, rule, .. } => {
                span.attributes = vec![word("psap", psap), word("rule", rule)]
            }
            What::PsapData { psap, data } => {
                span.attributes = vec![word("psap", psap), word("data", data)]
            }
            What::Arrived { leg, role, .. } | What::Dialled { leg, role, .. } => {
                (span.parent, span.attributes) =
                    (Some(Place::Leg(leg.0)), vec![word("role", role)]);
                if let What::Dialled {
                    psap: Some(psap), ..
                } = &event.what
                {
                    span.attributes.push(word("psap", psap));
                }
            }
            What::Connected { leg, role } => {
                (span.parent, span.attributes) =
                    (Some(Place::Leg(leg.0)), vec![word("role", role)]);
                span.start = since(leg);
            }
            What::DataReceived { leg, .. } | What::DataSent { leg, .. } => {
                span.parent = Some(Place::Leg(leg.0))
            }
            What::DataAcknowledged { leg, received } => {
                (span.parent, span.has_failed) = (Some(Place::Leg(leg.0)), !received);
            }
            What::LegEnded {
                leg,
                role,
                cause,
                status,
            } => {
                (span.name, span.place, span.start) =
                    (format!("{role} leg"), Place::Leg(leg.0), since(leg));
                span.attributes = vec![word("role", role), word("cause", cause)];
                span.attributes
                    .extend(status.map(|status| KeyValue::new("sip.status", i64::from(status))));
                span.has_failed =
                    !matches!(cause, Cause::HungUp | Cause::Released | Cause::Dropped);
            }
            What::Request(request) => span.attributes = vec![action(&request.action)],
            What::Result(result) => {
                let asked = self.requests.iter().find(|(it, _)| *it == result.action);
                span.start = asked.map_or(event.at, |(_, at)| *at);
                (span.attributes, span.has_failed) = (
                    vec![action(&result.action), outcome(result)],
                    !result.success,
                );
            }
            What::Alert { .. } => span.has_failed = true,
            What::Closed { .. } if !self.was_closed => {
                (span.name, span.place, span.parent) = ("case".to_owned(), Place::Case, None);
                (span.start, span.attributes) =
                    (self.opened_at, vec![word("trigger", self.trigger)]);
            }
            _ => {}
        }
        if let Some(spans) = &self.telemetry.spans {
            spans.on_end(span.in_trace_of(&self.case));
        }
    }
}

fn outcome(result: &emergency_data::control::ActionResult) -> KeyValue {
    match &result.reason {
        _ if result.success => word("result", "success"),
        None | Some(Reason::Other(_)) => word("result", "other"),
        Some(reason) => word("result", reason),
    }
}
