//! Each request gets exactly one answer, to whoever asked, under the Content-ID that they used
//! (RFC 8148 7, 9.3): the vehicle's data, its result, or the gateway's word that none came.

use emergency_data::control::{Ack, Action, ActionResult, Control, Reason, Request};

use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::Leg;
use crate::relay::{Batch, Item, Origin, Sent, format_asked};
use crate::vehicle_data::Fresh;
use crate::{Case, Effect, LegId, Parcel, Role, What};

/// Data is its own answer, and has no `actionResult` (RFC 8147 9.1.1.2).
const DATA: ActionResult = ActionResult {
    action: Action::SendData,
    success: true,
    reason: None,
    details: None,
};

pub(crate) fn failure(action: &Action, reason: Reason, details: &str) -> ActionResult {
    ActionResult {
        action: action.clone(),
        success: false,
        reason: Some(reason),
        details: Some(details.to_owned()),
    }
}

fn is_data(result: &ActionResult) -> bool {
    result.success && result.action == Action::SendData
}

impl Case {
    pub(crate) fn take_control_from_vehicle(
        &mut self,
        leg: LegId,
        content_id: String,
        control: Control,
        turn: &mut Turn,
    ) {
        for Ack {
            reference,
            received,
            results,
        } in control.acks
        {
            if received == Some(false) && results.is_empty() {
                self.block_unread(&reference, turn);
            }
            // A `send-data` succeeds by its data, whatever an ack says.
            for result in results.into_iter().filter(|result| !is_data(result)) {
                self.take_result(&reference, result, turn);
            }
        }
        // Actions are things that a vehicle does, so there is nobody to relay its own requests to.
        let refuse = |request: &Request| {
            failure(
                &request.action,
                Reason::Unsupported,
                "only a vehicle takes requests",
            )
        };
        let results = control.requests.iter().map(refuse).collect();
        self.send_ack(
            leg,
            Ack {
                reference: content_id,
                received: Some(true),
                results,
            },
            turn,
        );
    }

    fn block_unread(&mut self, reference: &str, turn: &mut Turn) {
        self.relay
            .solicitations
            .retain(|sent| sent.content_id != reference);
        let details = "the vehicle could not read the request";
        let answer = |_: &Origin, sent: &Sent, item: &Item| {
            (sent.block_of(item) == reference)
                .then(|| failure(&item.request.action, Reason::Unable, details))
        };
        self.answer_requests(GATEWAY, answer, turn);
    }

    /// A result is for the request in the block that it names. A vehicle may also answer a whole
    /// message under one Content-ID, and a repeated action's results are then taken in order.
    fn take_result(&mut self, reference: &str, mut result: ActionResult, turn: &mut Turn) {
        if !result.success {
            result.reason.get_or_insert(Reason::Unable);
        }
        if result.action == Action::SendData {
            self.relay
                .end_solicitation(|sent| sent.has_block(reference));
        }
        let mut unused = Some(result);
        for is_exact in [true, false] {
            let answer = |_: &Origin, sent: &Sent, item: &Item| {
                let is_named =
                    sent.block_of(item) == reference || !is_exact && sent.has_block(reference);
                unused.take_if(|result| is_named && result.action == item.request.action)
            };
            self.answer_requests(Role::Vehicle.as_str(), answer, turn);
        }
        if let Some(ActionResult {
            action, success, ..
        }) = unused
        {
            self.record(
                Role::Vehicle.as_str(),
                What::LateResult { action, success },
                turn,
            );
        }
    }

    /// Fresh data has gone to everyone, so it answers each asker's oldest request for it.
    pub(crate) fn answer_with_data(&mut self, fresh: &Fresh, turn: &mut Turn) {
        let mut answered = Vec::new();
        let answer = |origin: &Origin, _: &Sent, Item { request, .. }: &Item| {
            let datatype = request
                .datatype
                .as_ref()
                .filter(|_| request.action == Action::SendData)?;
            let key = (origin.leg(), datatype.to_ascii_lowercase());
            // A PSAP is passed unreadable data in the format that it asked for.
            let is_passed_on = |format| {
                origin.leg().is_some()
                    && fresh
                        .unreadable
                        .iter()
                        .any(|block| block.kind.format() == Some(format))
            };
            let result = match format_asked(request) {
                _ if answered.contains(&key) => return None,
                Some(format) if fresh.report || is_passed_on(format) => DATA,
                Some(_) if !fresh.unreadable.is_empty() => failure(
                    &Action::SendData,
                    Reason::Unable,
                    "the vehicle's answer can't be read",
                ),
                None if fresh
                    .others
                    .iter()
                    .any(|block| block.kind.name().eq_ignore_ascii_case(datatype)) =>
                {
                    DATA
                }
                _ => return None,
            };
            answered.push(key);
            Some(result)
        };
        self.answer_requests(Role::Vehicle.as_str(), answer, turn);
    }

    pub(crate) fn expire_requests(&mut self, turn: &mut Turn) {
        let now = turn.now;
        // An action that was reported as failed must not be carried out later.
        let overdue = self
            .relay
            .batches
            .iter()
            .map(|batch| &batch.sent)
            .filter(|sent| sent.until <= now);
        turn.effects.extend(overdue.map(|sent| Effect::Withdraw {
            leg: sent.leg,
            id: sent.id,
        }));
        self.fail_requests(
            |sent| sent.until <= now,
            "the vehicle did not answer in time",
            turn,
        );
    }

    pub(crate) fn fail_requests_on(&mut self, leg: LegId, turn: &mut Turn) {
        self.fail_requests(|sent| sent.leg == leg, "the vehicle's call ended", turn);
    }

    pub(crate) fn request_not_delivered(
        &mut self,
        leg: LegId,
        id: u32,
        status: u16,
        turn: &mut Turn,
    ) {
        let details = format!("the vehicle did not take the request ({status})");
        self.fail_requests(|sent| (sent.leg, sent.id) == (leg, id), &details, turn);
    }

    fn fail_requests(&mut self, which: impl Fn(&Sent) -> bool, details: &str, turn: &mut Turn) {
        self.relay.solicitations.retain(|sent| !which(sent));
        let answer = |_: &Origin, sent: &Sent, Item { request, .. }: &Item| {
            which(sent).then(|| failure(&request.action, Reason::Unable, details))
        };
        self.answer_requests(GATEWAY, answer, turn);
    }

    /// Offers each unanswered request to `answer`, oldest first. A block gets its one ack when all
    /// its requests are answered.
    fn answer_requests(
        &mut self,
        actor: &str,
        mut answer: impl FnMut(&Origin, &Sent, &Item) -> Option<ActionResult>,
        turn: &mut Turn,
    ) {
        let mut results = Vec::new();
        for Batch {
            origin,
            items,
            sent,
        } in &mut self.relay.batches
        {
            for item in items.iter_mut().filter(|item| item.answer.is_none()) {
                item.answer = answer(origin, sent, item);
                results.extend(item.answer.clone().map(|result| (item.id, result)));
            }
        }
        for (id, result) in results {
            self.record_result(actor, id, result, turn);
        }
        let is_answered = |batch: &mut Batch| batch.items.iter().all(|item| item.answer.is_some());
        let finished: Vec<Batch> = self.relay.batches.extract_if(.., is_answered).collect();
        for Batch { origin, items, .. } in finished {
            self.answer_asker(origin, items, turn);
        }
    }

    pub(crate) fn record_result(
        &mut self,
        actor: &str,
        id: u32,
        result: ActionResult,
        turn: &mut Turn,
    ) {
        self.requests.answer(id, &result);
        self.record(actor, What::Result(result), turn);
    }

    /// An advisor has the answers from the record.
    pub(crate) fn answer_asker(&mut self, origin: Origin, items: Vec<Item>, turn: &mut Turn) {
        if let Origin::Psap { leg, content_id } = origin {
            let results = items
                .into_iter()
                .filter_map(|item| item.answer)
                .filter(|result| !is_data(result));
            // RFC 8147 9.1.1.1: `received` is for the side that plays the PSAP.
            self.send_ack(
                leg,
                Ack {
                    reference: content_id,
                    received: None,
                    results: results.collect(),
                },
                turn,
            );
        }
    }

    fn send_ack(&mut self, leg: LegId, ack: Ack, turn: &mut Turn) {
        if !ack.results.is_empty() && self.leg(leg).is_some_and(Leg::is_live) {
            let control = Control {
                acks: vec![ack],
                ..Control::default()
            };
            let controls = vec![(self.new_content_id(turn.rules), control)];
            self.send(
                leg,
                Parcel {
                    controls,
                    ..Parcel::default()
                },
                turn,
            );
        }
    }
}
