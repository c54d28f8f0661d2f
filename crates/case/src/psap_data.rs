//! Whether a PSAP has the data, and keeping it up to date.

use emergency_data::control::Control;
use emergency_data::{Block, Format};
use jiff::Timestamp;
use mayday_routing::{Profile, Psap, Rule};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::case::{Turn, is_default};
use crate::event::GATEWAY;
use crate::handover::made_here;
use crate::intake::names;
use crate::leg::Leg;
use crate::vehicle_data::Fresh;
use crate::{Case, Delivery, LegId, Parcel, Role, What};

const MAX_REMEMBERED: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DataStatus {
    Pending,
    Acknowledged,
    Rejected,
    Unacknowledged,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PsapCall {
    pub psap: Psap,
    /// The rule that chose it; none for a fallback.
    pub rule: Option<Rule>,
    pub data: DataStatus,
    /// It was sent the subscriber's record.
    pub has_subscriber: bool,
    /// The Content-IDs of the vehicle data that it was sent.
    sent: Vec<String>,
    /// Vehicle data, or anything else, came while it was not connected.
    missed_report: bool,
    missed_more: bool,
    /// The last INFO that took it something worth saying aloud.
    last_news: Option<u32>,
    /// The data was left to an advisor to read out, who can't have done so before this time.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unread_until: Option<Timestamp>,
}

impl PsapCall {
    pub fn new(psap: Psap, rule: Option<Rule>) -> Self {
        Self {
            psap,
            rule,
            data: DataStatus::Pending,
            has_subscriber: false,
            sent: Vec::new(),
            missed_report: false,
            missed_more: false,
            last_news: None,
            unread_until: None,
        }
    }

    pub fn format(&self) -> Option<Format> {
        match self.psap.profile {
            Profile::NgEcall => Some(Format::Msd),
            Profile::NgAcn => Some(Format::Veds),
            Profile::Voice => None,
        }
    }

    pub fn note_sent(&mut self, parcel: &Parcel) {
        let vehicle_data = parcel
            .blocks
            .iter()
            .filter(|block| block.kind.format().is_some());
        self.sent
            .extend(vehicle_data.map(|block| block.content_id.clone()));
        self.sent
            .drain(..self.sent.len().saturating_sub(MAX_REMEMBERED));
    }

    pub fn note_missed(&mut self, fresh: &Fresh) {
        self.missed_report |= fresh.report;
        self.missed_more |= fresh.has_more();
    }

    /// The `received` of each ack that names our vehicle data.
    pub fn receipts(&self, controls: &[(String, Control)]) -> impl Iterator<Item = Option<bool>> {
        let acks = controls.iter().flat_map(|(_, control)| &control.acks);
        acks.filter(|ack| self.sent.contains(&ack.reference))
            .map(|ack| ack.received)
    }
}

/// An INFO holds one MSD and one VEDS at most (RFC 8147 14.9.6, RFC 8148 14.7.6), so a block that
/// has another of its format after it goes ahead, by itself.
fn take_repeated_data(parcel: &mut Parcel) -> Option<Parcel> {
    let blocks = &parcel.blocks;
    let is_repeated = |block: &Block| {
        block.kind.format().is_some()
            && blocks
                .iter()
                .filter(|other| other.kind == block.kind)
                .count()
                > 1
    };
    let first = blocks.iter().position(is_repeated)?;
    Some(Parcel {
        blocks: vec![parcel.blocks.remove(first)],
        ..Parcel::default()
    })
}

impl Case {
    pub(crate) fn take_from_psap(&mut self, leg: LegId, delivery: Delivery, turn: &mut Turn) {
        let before = self.psap_call(leg).map(|call| call.data);
        let controls = self.read_from_psap(leg, &delivery, turn);
        match (before, self.psap_call(leg).map(|call| call.data)) {
            (before, now) if before == now => {}
            (_, Some(DataStatus::Acknowledged)) => self.hush(leg, turn),
            (Some(DataStatus::Acknowledged), _) => self.announce(leg, turn),
            // It lacked the data before, so it has been spoken to already.
            _ => {}
        }
        self.take_requests_from_psap(leg, controls, turn);
    }

    /// Records the delivery and takes note of its acks. One block received is enough.
    pub(crate) fn read_from_psap(
        &mut self,
        leg: LegId,
        delivery: &Delivery,
        turn: &mut Turn,
    ) -> Vec<(String, Control)> {
        self.record_delivery(leg, Role::Psap, delivery, turn);
        let controls = self.read_controls(delivery, turn);
        let received = |call: &PsapCall| {
            call.receipts(&controls)
                .map(|received| received != Some(false))
                .max()
        };
        match self.psap_call(leg).and_then(received) {
            Some(true) => self.set_data_status(leg, DataStatus::Acknowledged, turn),
            Some(false) => self.set_data_status(leg, DataStatus::Rejected, turn),
            None => {}
        }
        controls
    }

    pub(crate) fn give_up_on_ack(&mut self, leg: LegId, turn: &mut Turn) {
        if self
            .psap_call(leg)
            .is_some_and(|call| call.data == DataStatus::Pending)
        {
            self.set_data_status(leg, DataStatus::Unacknowledged, turn);
        }
    }

    fn set_data_status(&mut self, leg: LegId, data: DataStatus, turn: &mut Turn) {
        if let Some(call) = self.psap_call_mut(leg).filter(|call| call.data != data) {
            call.data = data;
            let psap = call.psap.id.clone();
            self.record(Role::Psap.as_str(), What::PsapData { psap, data }, turn);
        }
    }

    /// Fresh data goes to every PSAP that is in the call or has asked for it. The others get it
    /// when they answer or call back.
    pub(crate) fn pass_on(&mut self, fresh: &Fresh, turn: &mut Turn) {
        for id in self.leg_ids(|leg| leg.role() == Role::Psap) {
            let has_asked = !self.relay.formats_asked_by(id).is_empty();
            if self
                .leg(id)
                .is_some_and(|leg| leg.is_connected(Role::Psap) || leg.is_live() && has_asked)
            {
                self.send_fresh(id, fresh, turn);
            } else if let Some(call) = self.psap_call_mut(id) {
                call.note_missed(fresh);
            }
        }
        self.answer_with_data(fresh, turn);
    }

    pub(crate) fn catch_up(&mut self, leg: LegId, turn: &mut Turn) {
        let Some(call) = self.psap_call_mut(leg) else {
            return;
        };
        let (report, more) = (
            std::mem::take(&mut call.missed_report),
            std::mem::take(&mut call.missed_more),
        );
        let all = if more {
            self.data.everything()
        } else {
            Fresh::default()
        };
        self.send_fresh(leg, &Fresh { report, ..all }, turn);
    }

    pub(crate) fn send_fresh(&mut self, leg: LegId, fresh: &Fresh, turn: &mut Turn) {
        let Some(call) = self.psap_call(leg) else {
            return;
        };
        let mut formats = self.relay.formats_asked_by(leg);
        if formats.is_empty() {
            formats.extend(call.format());
        }
        if fresh.is_news && call.data != DataStatus::Acknowledged {
            self.announce(leg, turn);
        }
        for format in formats {
            let mut parcel = self.fresh_parcel(fresh, format, turn.rules);
            while let Some(earlier) = take_repeated_data(&mut parcel) {
                self.send_to_psap(leg, earlier, fresh.is_news, turn);
            }
            self.send_to_psap(leg, parcel, fresh.is_news, turn);
        }
    }

    pub(crate) fn send_to_psap(
        &mut self,
        leg: LegId,
        parcel: Parcel,
        is_news: bool,
        turn: &mut Turn,
    ) {
        if parcel.is_empty() {
            return;
        }
        let what = What::DataSent {
            leg,
            contents: names(&parcel.blocks),
        };
        self.record_with(GATEWAY, what, made_here(&parcel), turn);
        let id = self.send(leg, parcel.clone(), turn);
        if let Some(call) = self.psap_call_mut(leg) {
            call.note_sent(&parcel);
            call.last_news = is_news.then_some(id).or(call.last_news);
        }
    }

    pub(crate) fn psap_refused_data(&mut self, leg: LegId, id: u32, status: u16, turn: &mut Turn) {
        self.warn(
            format!(
                "the PSAP did not take an INFO ({status}): pass fresh data and results on by voice"
            ),
            turn,
        );
        // One that has not acknowledged the data was spoken to when the INFO was sent.
        if self
            .psap_call(leg)
            .is_some_and(|call| call.last_news == Some(id) && call.data == DataStatus::Acknowledged)
        {
            self.announce(leg, turn);
        }
    }

    pub(crate) fn psap_call(&self, leg: LegId) -> Option<&PsapCall> {
        self.leg(leg)?.psap()
    }

    pub(crate) fn psap_call_mut(&mut self, leg: LegId) -> Option<&mut PsapCall> {
        self.leg_mut(leg).and_then(Leg::psap_mut)
    }
}
