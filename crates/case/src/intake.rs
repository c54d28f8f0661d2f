//! Taking what a vehicle sends, and acknowledging it once it is on disk (RFC 8147 9).

use std::time::Duration;

use emergency_data::control::{Ack, Control};
use emergency_data::{Block, BlockKind, CrashReport};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::Party;
use crate::vehicle_data::{Fresh, Reports};
use crate::{Case, Delivery, Effect, LegId, Parcel, Role, Trigger, What};

/// The occupants hear nothing until the call is answered, so the disk gets no longer than this.
const DISK_PATIENCE: Duration = Duration::from_millis(1500);
const MAX_WAITING: usize = 64;

/// An answer or an ack that waits for its data to be on disk.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Unacknowledged {
    pub id: u32,
    pub leg: LegId,
    acks: Vec<Ack>,
    /// To record again if another node takes over before they are kept.
    blocks: Vec<Block>,
    awaits_answer: bool,
    pub until: Timestamp,
}

impl Case {
    pub(crate) fn take_from_vehicle(
        &mut self,
        leg: LegId,
        delivery: Delivery,
        reports: Reports,
        awaits_answer: bool,
        turn: &mut Turn,
    ) {
        let has_content = self.record_delivery(leg, Role::Vehicle, &delivery, turn);
        let controls = self.read_controls(&delivery, turn);
        // RFC 8147 9: data that was asked for is not acknowledged.
        let has_data = reports.report.is_some() || !reports.blocks.is_empty();
        let solicited =
            has_data && !delivery.superseded && self.relay.take_solicitation(leg, turn.now);

        if let Some(report) = &reports.report {
            self.note_flags(report, turn);
        }
        let mut fresh = self.take_data(&delivery, &reports, solicited, turn);
        for (_, control) in &controls {
            if control.capabilities.is_some() && control.capabilities != self.data.capabilities {
                self.data.capabilities.clone_from(&control.capabilities);
                fresh.capabilities = true;
            }
        }
        if let Some(Party::Vehicle { takes_requests, .. }) =
            self.leg_mut(leg).map(|leg| &mut leg.party)
        {
            *takes_requests |= !reports.blocks.is_empty() || !controls.is_empty();
        }
        if self.is_whole() {
            self.halves_meet_by = None;
        }

        let named = reports
            .blocks
            .iter()
            .filter(|(block, _)| !solicited && !block.content_id.is_empty());
        let acks: Vec<Ack> = named
            .map(|(block, readable)| Ack {
                reference: block.content_id.clone(),
                received: Some(*readable),
                results: Vec::new(),
            })
            .collect();
        if awaits_answer || !acks.is_empty() {
            let waiting = Unacknowledged {
                id: self.new_id(),
                leg,
                acks,
                blocks: delivery.blocks.into_iter().chain(delivery.source).collect(),
                awaits_answer,
                until: turn.after(DISK_PATIENCE),
            };
            self.wait_for_disk(waiting, has_content, turn);
        }
        self.find_subscriber(turn);
        self.locate_if_moved(turn);
        self.pass_on(&fresh, turn);
        for (content_id, control) in controls {
            self.take_control_from_vehicle(leg, content_id, control, turn);
        }
    }

    fn note_flags(&mut self, report: &CrashReport, turn: &mut Turn) {
        if report.test == Some(true) && self.could_be_test() {
            self.set_trigger(Trigger::Test, turn);
        } else if report.test == Some(true) && self.trigger != Trigger::Test {
            self.warn(
                "the data is flagged as a test, but the call is treated as an emergency",
                turn,
            );
        }
        if report.automatic == Some(true) {
            self.note_crash(turn);
        }
    }

    fn take_data(
        &mut self,
        delivery: &Delivery,
        reports: &Reports,
        solicited: bool,
        turn: &mut Turn,
    ) -> Fresh {
        let mut warnings = reports.warnings.clone();
        let mut fresh = Fresh::default();
        if delivery.superseded && self.data.is_readable {
            warnings.push(
                "data arrived after newer data, so it only filled in what was unknown".to_owned(),
            );
            self.data.take_older(reports.report.as_ref());
        } else {
            if reports
                .report
                .as_ref()
                .is_some_and(|report| self.data.is_another_vehicle(report))
            {
                let earlier = self.data.forget_vehicle();
                self.keep_other_vehicle(&earlier, &mut fresh, turn);
            }
            // An answer in the format that was asked for does not make that the vehicle's own.
            if !solicited {
                self.data.note_format(reports);
            }
            self.data.take(delivery, reports, &mut fresh, &mut warnings);
            if fresh.report {
                self.data.read_at = Some(turn.now);
            }
        }
        for warning in warnings {
            self.warn(warning, turn);
        }
        fresh
    }

    /// One vehicle's facts are never taken for another's, but advisor and PSAP still get them.
    pub(crate) fn keep_other_vehicle(
        &mut self,
        other: &CrashReport,
        fresh: &mut Fresh,
        turn: &mut Turn,
    ) {
        self.warn(
            "the data names more than one VIN; the other vehicle's data is in a comment",
            turn,
        );
        self.keep_note(
            "Another vehicle sent this data on the same case.",
            other,
            fresh,
            turn,
        );
    }

    pub(crate) fn keep_note(
        &mut self,
        heading: &str,
        report: &CrashReport,
        fresh: &mut Fresh,
        turn: &mut Turn,
    ) {
        let note = self.note_of(heading, report, turn.rules);
        if let Err(warning) = self.data.keep_other(&note, fresh) {
            self.warn(warning, turn);
        }
    }

    fn wait_for_disk(&mut self, waiting: Unacknowledged, has_content: bool, turn: &mut Turn) {
        if let Some(oldest) = self.unacknowledged.first()
            && self.unacknowledged.len() >= MAX_WAITING
        {
            self.kept(oldest.id, false, turn);
        }
        // A call with no data is promised nothing. A report is promised that its case is on disk.
        let needs_disk = has_content
            || self.leg(waiting.leg).is_some_and(|leg| !leg.has_voice())
            || self
                .unacknowledged
                .iter()
                .any(|earlier| earlier.leg == waiting.leg);
        if needs_disk {
            turn.effects.push(Effect::Keep { id: waiting.id });
            self.unacknowledged.push(waiting);
        } else {
            self.acknowledge(waiting, true, turn);
        }
    }

    /// Whether there was anything to record.
    pub(crate) fn record_delivery(
        &mut self,
        leg: LegId,
        from: Role,
        delivery: &Delivery,
        turn: &mut Turn,
    ) -> bool {
        let has_content = !delivery.blocks.is_empty()
            || !delivery.references.is_empty()
            || delivery.facts.is_some()
            || delivery.source.is_some();
        if has_content {
            let blocks = delivery
                .blocks
                .iter()
                .chain(&delivery.source)
                .cloned()
                .collect::<Vec<_>>();
            let what = What::DataReceived {
                leg,
                contents: names(&blocks),
                references: delivery.references.clone(),
            };
            self.record_with(from.as_str(), what, blocks, turn);
        }
        for warning in &delivery.warnings {
            self.warn(warning, turn);
        }
        has_content
    }

    /// The control blocks that can be read, each with its Content-ID.
    pub(crate) fn read_controls(
        &mut self,
        delivery: &Delivery,
        turn: &mut Turn,
    ) -> Vec<(String, Control)> {
        let mut controls = Vec::new();
        for block in delivery
            .blocks
            .iter()
            .filter(|block| block.kind == BlockKind::Control)
        {
            match Control::read(&block.bytes) {
                Ok(control) => controls.push((block.content_id.clone(), control)),
                Err(error) => self.warn(format!("a control block can't be read: {error}"), turn),
            }
        }
        controls
    }

    pub(crate) fn kept(&mut self, id: u32, on_disk: bool, turn: &mut Turn) {
        if let Some(index) = self
            .unacknowledged
            .iter()
            .position(|waiting| waiting.id == id)
        {
            let waiting = self.unacknowledged.remove(index);
            self.acknowledge(waiting, on_disk, turn);
        }
    }

    fn acknowledge(&mut self, waiting: Unacknowledged, on_disk: bool, turn: &mut Turn) {
        let Unacknowledged {
            leg,
            mut acks,
            awaits_answer,
            ..
        } = waiting;
        if !on_disk {
            self.warn(
                "the vehicle's data could not be written to disk, so it was not acknowledged",
                turn,
            );
        }
        let mut parcel = Parcel::default();
        for ack in &mut acks {
            let received = on_disk && ack.received == Some(true);
            ack.received = Some(received);
            self.record(GATEWAY, What::DataAcknowledged { leg, received }, turn);
        }
        if !acks.is_empty() {
            parcel.controls.push((
                self.new_content_id(turn.rules),
                Control {
                    acks,
                    ..Control::default()
                },
            ));
        }
        if awaits_answer {
            turn.effects.push(Effect::Answer {
                leg,
                parcel,
                on_disk,
            });
            self.connect(leg, turn);
        } else {
            self.send(leg, parcel, turn);
        }
    }

    pub(crate) fn stop_waiting_for_disk(&mut self, turn: &mut Turn) {
        while let Some(overdue) = self
            .unacknowledged
            .iter()
            .find(|waiting| waiting.until <= turn.now)
        {
            self.kept(overdue.id, false, turn);
        }
    }

    /// The last owner of these legs may have gone before its write was done.
    pub(crate) fn keep_again(&mut self, which: impl Fn(LegId) -> bool, turn: &mut Turn) {
        let mut again = Vec::new();
        for waiting in self
            .unacknowledged
            .iter_mut()
            .filter(|waiting| which(waiting.leg))
        {
            waiting.until = turn.after(DISK_PATIENCE);
            again.push((waiting.id, waiting.leg, waiting.blocks.clone()));
        }
        for (id, leg, blocks) in again {
            let what = What::DataReceived {
                leg,
                contents: names(&blocks),
                references: Vec::new(),
            };
            self.record_with(Role::Vehicle.as_str(), what, blocks, turn);
            turn.effects.push(Effect::Keep { id });
        }
    }

    pub(crate) fn send(&mut self, leg: LegId, parcel: Parcel, turn: &mut Turn) -> u32 {
        let id = self.new_id();
        turn.effects.push(Effect::Send { leg, id, parcel });
        id
    }
}

pub(crate) fn names(blocks: &[Block]) -> Vec<String> {
    blocks
        .iter()
        .map(|block| block.kind.name().to_string())
        .collect()
}
