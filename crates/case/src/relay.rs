//! Requests on their way to the vehicle (RFC 8148 7, 9), and those that the gateway refuses for it.

use emergency_data::Format;
use emergency_data::control::{Action, ActionResult, Control, Reason, Request};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::answers::failure;
use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::{Leg, Party};
use crate::{Asker, CallOrigin, Case, LegId, Parcel, Role, Rules, What};

/// Of requests that wait for the vehicle, and of answers that it still owes.
const MAX_WAITING: usize = 128;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Relay {
    pub batches: Vec<Batch>,
    /// One for each `send-data` that the vehicle has not answered. It can outlive its batch, since
    /// data that one party asked for answers the others too.
    pub solicitations: Vec<Sent>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Origin {
    Psap { leg: LegId, content_id: String },
    Advisor { name: String },
}

/// The requests of one control block, some of which the vehicle has yet to answer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Batch {
    pub origin: Origin,
    pub items: Vec<Item>,
    pub sent: Sent,
}

/// The message that took requests to the vehicle.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sent {
    pub leg: LegId,
    pub id: u32,
    pub content_id: String,
    /// The Content-IDs of all its control blocks, if it had several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub blocks: Vec<String>,
    pub until: Timestamp,
}

impl Sent {
    pub fn has_block(&self, content_id: &str) -> bool {
        self.content_id == content_id || self.blocks.iter().any(|id| id == content_id)
    }

    /// The Content-ID under which the request went.
    pub fn block_of(&self, item: &Item) -> &str {
        self.blocks.get(item.block).unwrap_or(&self.content_id)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Item {
    /// As it was asked, and not as it went on.
    pub request: Request,
    /// In the case's log of requests.
    #[serde(default)]
    pub id: u32,
    /// Which of the message's control blocks it went in.
    #[serde(default)]
    pub block: usize,
    pub answer: Option<ActionResult>,
}

impl Relay {
    pub fn deadlines(&self) -> impl Iterator<Item = Timestamp> {
        self.batches.iter().map(|batch| batch.sent.until)
    }

    /// Whether data that arrives on the leg now was asked for.
    pub fn take_solicitation(&mut self, leg: LegId, now: Timestamp) -> bool {
        self.solicitations.retain(|sent| sent.until > now);
        self.end_solicitation(|sent| sent.leg == leg)
    }

    pub fn end_solicitation(&mut self, which: impl Fn(&Sent) -> bool) -> bool {
        let oldest = self.solicitations.iter().position(which);
        oldest
            .map(|index| self.solicitations.remove(index))
            .is_some()
    }

    /// The formats of vehicle data that a PSAP is waiting for.
    pub fn formats_asked_by(&self, psap: LegId) -> Vec<Format> {
        let batches = self
            .batches
            .iter()
            .filter(|batch| batch.origin.leg() == Some(psap));
        let waiting = batches
            .flat_map(|batch| &batch.items)
            .filter(|item| item.answer.is_none());
        let is_asked = |format: &Format| {
            waiting
                .clone()
                .any(|item| format_asked(&item.request) == Some(*format))
        };
        [Format::Msd, Format::Veds]
            .into_iter()
            .filter(is_asked)
            .collect()
    }
}

impl Origin {
    pub fn leg(&self) -> Option<LegId> {
        match self {
            Self::Psap { leg, .. } => Some(*leg),
            Self::Advisor { .. } => None,
        }
    }
}

/// The format, if the request is for vehicle data.
pub(crate) fn format_asked(request: &Request) -> Option<Format> {
    Format::from_datatype(request.datatype.as_deref()?)
        .filter(|_| request.action == Action::SendData)
}

impl Case {
    pub(crate) fn take_requests_from_psap(
        &mut self,
        leg: LegId,
        controls: Vec<(String, Control)>,
        turn: &mut Turn,
    ) {
        for (content_id, control) in controls {
            self.relay_requests(Origin::Psap { leg, content_id }, control.requests, turn);
        }
    }

    /// The requests of one block go on in one message, in order, and get one ack. A repeated action
    /// begins a new block there (RFC 8148 7).
    pub(crate) fn relay_requests(
        &mut self,
        origin: Origin,
        requests: Vec<Request>,
        turn: &mut Turn,
    ) {
        let (actor, asker) = match &origin {
            Origin::Psap { .. } => (Role::Psap.as_str(), Asker::Psap),
            Origin::Advisor { name } => (name.as_str(), Asker::Advisor),
        };
        let askers_format = origin.leg().and_then(|leg| self.psap_call(leg)?.format());
        let waiting: usize = self
            .relay
            .batches
            .iter()
            .map(|batch| batch.items.len())
            .sum();
        let is_full = waiting + requests.len() > MAX_WAITING;
        let (mut items, mut onward) = (Vec::new(), Vec::<Vec<Request>>::new());
        for mut request in requests {
            if request.action == Action::SendData && request.datatype.is_none() {
                let format = askers_format.or(self.data.format).unwrap_or(Format::Msd);
                request.datatype = Some(format.datatype().to_owned());
            }
            self.record(actor, What::Request(request.clone()), turn);
            let id = self.requests.add(&request, actor, turn.now);
            let translated = self.in_vehicles_terms(&request, askers_format);
            let answer = self.objection(&translated, asker, is_full, turn.rules);
            match &answer {
                Some(result) => self.record_result(GATEWAY, id, result.clone(), turn),
                None => match onward.last_mut() {
                    Some(block) if block.iter().all(|other| other.action != translated.action) => {
                        block.push(translated)
                    }
                    _ => onward.push(vec![translated]),
                },
            }
            items.push(Item {
                request,
                id,
                block: onward.len().saturating_sub(1),
                answer,
            });
        }
        match self.request_link().filter(|_| !onward.is_empty()) {
            Some(link) => {
                let sent = self.send_requests(link.id, onward, turn);
                self.relay.batches.push(Batch {
                    origin,
                    items,
                    sent,
                });
            }
            None => self.answer_asker(origin, items, turn),
        }
    }

    fn send_requests(&mut self, leg: LegId, blocks: Vec<Vec<Request>>, turn: &mut Turn) -> Sent {
        let (mut controls, mut for_data) = (Vec::new(), Vec::new());
        for requests in blocks {
            let content_id = self.new_content_id(turn.rules);
            for_data.extend(
                requests
                    .iter()
                    .filter_map(format_asked)
                    .map(|_| content_id.clone()),
            );
            controls.push((
                content_id,
                Control {
                    requests,
                    ..Control::default()
                },
            ));
        }
        let mut blocks: Vec<String> = controls.iter().map(|(id, _)| id.clone()).collect();
        let content_id = blocks.first().cloned().unwrap_or_default();
        if blocks.len() == 1 {
            blocks.clear();
        }
        let id = self.send(
            leg,
            Parcel {
                controls,
                ..Parcel::default()
            },
            turn,
        );
        let sent = Sent {
            leg,
            id,
            content_id,
            blocks,
            until: turn.after(turn.rules.policy.request_timeout),
        };
        let owed = &mut self.relay.solicitations;
        owed.retain(|sent| sent.until > turn.now);
        owed.extend(for_data.into_iter().map(|content_id| Sent {
            content_id,
            ..sent.clone()
        }));
        owed.drain(..owed.len().saturating_sub(MAX_WAITING));
        sent
    }

    /// The newest leg on which the vehicle can be asked.
    fn request_link(&self) -> Option<&Leg> {
        self.legs.iter().rfind(|leg| {
            leg.is_live()
                && !leg.is_dialling()
                && matches!(
                    leg.party,
                    Party::Vehicle {
                        takes_requests: true,
                        ..
                    }
                )
        })
    }

    /// The PSAP's own format is asked of the vehicle in the vehicle's, and the answer is translated.
    fn in_vehicles_terms(&self, request: &Request, askers_format: Option<Format>) -> Request {
        match (format_asked(request), self.data.format) {
            (Some(asked), Some(own)) if asked == own || Some(asked) == askers_format => Request {
                datatype: Some(own.datatype().to_owned()),
                ..request.clone()
            },
            _ => request.clone(),
        }
    }

    /// The gateway's own answer, if the request is not to reach the vehicle.
    fn objection(
        &self,
        request: &Request,
        asker: Asker,
        is_full: bool,
        rules: &Rules,
    ) -> Option<ActionResult> {
        let (action, link) = (&request.action, self.request_link());
        let call = link.map_or(CallOrigin::Incoming, |link| link.origin);
        let (reason, details) = if rules.policy.forbids(action, asker, call) {
            (
                Reason::SecurityFailure,
                "the provider's policy forbids this",
            )
        } else if let Err(reason) = self.data.abilities().check(request) {
            (reason, "this is not among the vehicle's capabilities")
        } else if link.is_none() {
            (
                Reason::Unable,
                "the vehicle has no link that takes requests",
            )
        } else if is_full {
            (
                Reason::Unable,
                "too many requests are waiting for the vehicle",
            )
        } else {
            return None;
        };
        Some(failure(action, reason, details))
    }
}
