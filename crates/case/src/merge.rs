//! Making one case of two that are one incident.

use jiff::Timestamp;

use crate::bridge::Phase;
use crate::case::{Closure, Turn};
use crate::leg::Leg;
use crate::presence::MAX_ADVISORS;
use crate::relay::Origin;
use crate::vehicle_data::{Fresh, is_news};
use crate::{
    Case, Cause, DataStatus, Effect, LegId, Refusal, RequestState, Role, Rules, Trigger, What,
};

const MAX_MERGED: usize = 16;
const MAX_LIVE_LEGS: usize = 24;
const OUTCOME: &str = "merged";

impl Case {
    pub fn may_absorb(&self, other: &Case) -> Result<(), Refusal> {
        let legs = || self.legs.iter().chain(&other.legs);
        let invalid = |why: &str| Err(Refusal::Invalid(why.to_owned()));
        if self.closure.is_some() || other.closure.is_some() {
            Err(Refusal::Closed)
        } else if self.id == other.id {
            invalid("a case can't be merged with itself")
        } else if (self.trigger == Trigger::Test) != (other.trigger == Trigger::Test) {
            invalid("a test and an emergency can't be merged")
        } else if legs().filter(|leg| leg.is_calling(Role::Advisor)).count() > MAX_ADVISORS {
            Err(Refusal::Crowded)
        } else if legs().filter(|leg| leg.is_live()).count() > MAX_LIVE_LEGS
            || self.merged.len() + other.merged.len() >= MAX_MERGED
        {
            invalid("together they are too many calls for one case")
        } else {
            Ok(())
        }
    }

    /// Takes over all that is in `other`, once [`may_absorb`](Self::may_absorb) has agreed. `other`
    /// is a copy, taken before the original is told [`merged_into`](Self::merged_into).
    ///
    /// Returns each live leg that moved, as its id there and its id here. The effects use the new
    /// ids. The ids of messages already sent on those legs stay as they were.
    pub fn absorb(
        &mut self,
        mut other: Case,
        actor: &str,
        now: Timestamp,
        rules: &Rules,
    ) -> (Vec<(LegId, LegId)>, Vec<Effect>) {
        let turn = &mut Turn::new(now, rules);
        self.record(
            actor,
            What::Merged {
                case: other.id.clone(),
            },
            turn,
        );
        // The original puts the other's open lines on its own record as it closes.
        other.finish_lines(|_| true, &mut Turn::new(now, rules));
        self.finish_lines(|_| true, turn);
        let moved = self.renumber(&mut other);
        let own_last_leg = self.last_leg;
        let has_moved = |leg: &Leg| leg.id.0 > own_last_leg;

        let are_two_vehicles = self.data.is_another_vehicle(&other.data.report);
        let is_due_a_call = |case: &&Case| {
            are_two_vehicles
                && case.has_way_back()
                && !case.is_calling(Role::Vehicle)
                && (case.callback.is_under_way() || case.halves_meet_by.is_some())
        };
        let to_ring: Vec<_> = [&*self, &other]
            .into_iter()
            .filter(is_due_a_call)
            .map(|case| (case.caller.clone(), case.call_format))
            .collect();
        let reports = [self.report(), other.report()];
        let has_newer_data = other.data.is_newer_than(&self.data);
        let has_better_bridge = other.bridge_progress() > self.bridge_progress();

        self.note_unseen(&other);
        other.note_unseen(self);
        self.unite_names(&mut other, turn);
        self.unite_legs(&mut other);
        // The last leg of each role is the one that the case goes by.
        self.legs.sort_by_key(|leg| {
            has_moved(leg)
                == if leg.role() == Role::Psap {
                    has_better_bridge
                } else {
                    has_newer_data
                }
        });
        self.unite_data(&mut other, has_newer_data, turn);
        self.unite_bridges(&mut other, has_better_bridge, turn);
        self.advance_transfer(turn);
        self.continue_transfer(other.referral, turn);
        self.unite_desks(other.desk, actor, turn);
        self.unite_transcripts(other.transcript);
        self.presence.unite(other.presence);
        self.requests.unite(other.requests);
        self.is_dormant &= other.is_dormant;
        self.callback.unite(&other.callback, now);
        self.halves_meet_by = self
            .halves_meet_by
            .into_iter()
            .chain(other.halves_meet_by)
            .min()
            .filter(|_| !self.is_whole());
        (self.window_ends_at, self.window_ended) = (None, false);
        if !are_two_vehicles {
            self.ring_vehicle_only_once(turn);
        }
        for (caller, format) in to_ring {
            self.dial_caller(caller, format, actor, turn);
        }

        self.keep_again(|leg| leg.0 > own_last_leg, turn);
        self.replay_audio(|leg| moved.iter().any(|(_, id)| *id == leg.id), turn);
        self.restart_media(|leg| moved.iter().any(|(_, id)| *id == leg.id));
        for leg in self.leg_ids(|leg| leg.is_connected(Role::Psap)) {
            let known = &reports[usize::from(leg.0 > own_last_leg)];
            if is_news(known, &self.report())
                && self
                    .psap_call(leg)
                    .is_some_and(|call| call.data != DataStatus::Acknowledged)
            {
                self.announce(leg, turn);
            }
            self.catch_up(leg, turn);
        }
        self.forget_old_legs();
        (moved, self.settle(turn))
    }

    /// Closes a case that another has absorbed. Its legs go on there, so none is hung up.
    pub fn merged_into(
        &mut self,
        id: impl Into<String>,
        actor: &str,
        now: Timestamp,
        rules: &Rules,
    ) -> Vec<Effect> {
        let (turn, case) = (&mut Turn::new(now, rules), id.into());
        for leg in self.legs.iter_mut().filter(|leg| leg.is_live()) {
            leg.end(Cause::Released, now);
        }
        (self.relay, self.unacknowledged, self.referral) = Default::default();
        self.requests
            .shown
            .retain(|request| request.state != RequestState::Pending);
        (self.window_ends_at, self.window_ended) = (None, true);
        self.record(actor, What::MergedInto { case: case.clone() }, turn);
        self.close(OUTCOME, actor, turn);
        if let Some(Closure { merged_into, .. }) = &mut self.closure {
            *merged_into = Some(case);
        }
        self.settle(turn)
    }

    /// The case that absorbed this one, to which a PSAP's call-back now belongs.
    pub fn survivor(&self) -> Option<&str> {
        self.closure.as_ref()?.merged_into.as_deref()
    }

    /// The cases that this one absorbed.
    pub fn merged(&self) -> &[String] {
        &self.merged
    }

    /// Gives the other case's legs and writes ids that are new here.
    fn renumber(&mut self, other: &mut Case) -> Vec<(LegId, LegId)> {
        let offset = self.last_leg;
        let here = |id: LegId| LegId(id.0.saturating_add(offset));
        let moved = other
            .leg_ids(Leg::is_live)
            .into_iter()
            .map(|id| (id, here(id)))
            .collect();
        self.leg_offsets.insert(other.id.clone(), offset);
        for (id, earlier) in std::mem::take(&mut other.leg_offsets) {
            self.leg_offsets.insert(id, earlier.saturating_add(offset));
        }
        self.last_id = self.last_id.max(other.last_id);
        for leg in &mut other.legs {
            leg.id = here(leg.id);
        }
        for waiting in &mut other.unacknowledged {
            (waiting.id, waiting.leg) = (self.new_id(), here(waiting.leg));
        }
        for batch in &mut other.relay.batches {
            batch.sent.leg = here(batch.sent.leg);
            if let Origin::Psap { leg, .. } = &mut batch.origin {
                *leg = here(*leg);
            }
            for item in &mut batch.items {
                item.id = item.id.saturating_add(self.requests.last_id);
            }
        }
        for sent in &mut other.relay.solicitations {
            sent.leg = here(sent.leg);
        }
        for away in &mut other.presence.away {
            away.leg = here(away.leg);
        }
        for line in &mut other.transcript.lines {
            line.author.leg = line.author.leg.map(here);
        }
        if let Some(referral) = &mut other.referral {
            (referral.asker, referral.dialled) = (here(referral.asker), here(referral.dialled));
        }
        moved
    }

    /// This case's PSAPs have seen nothing of the other's.
    fn note_unseen(&mut self, other: &Case) {
        let has_data = !other.data.is_empty() || !other.data.others.is_empty();
        let has_same_record = self.subscription.record == other.subscription.record;
        for call in self.legs.iter_mut().filter_map(Leg::psap_mut) {
            if has_data {
                call.note_missed(&other.data.everything());
            }
            call.has_subscriber &= has_same_record || other.subscription.record.is_none();
        }
    }

    /// Who called, why, and all that was noted about it.
    fn unite_names(&mut self, other: &mut Case, turn: &mut Turn) {
        self.aliases = [self.keys(), other.keys()].concat();
        self.merged.push(other.id.clone());
        self.merged.append(&mut other.merged);
        self.opened_at = self.opened_at.min(other.opened_at);
        if other.trigger == Trigger::Automatic {
            self.note_crash(turn);
        }
        self.priority = self.priority.max(other.priority);
        self.declared_emergency |= other.declared_emergency;
        self.had_voice |= other.had_voice;
        self.call_format = self.call_format.or(other.call_format);
        self.language = self.language.take().or(other.language.take());
        self.alert = self.alert.take().or(other.alert.take());
        for warning in &other.warnings {
            self.warn(warning, turn);
        }
        if let (Some(own), Some(theirs)) = (&self.caller.number, &other.caller.number)
            && own.digits() != theirs.digits()
        {
            self.warn(
                format!("a merged case was called from {}", theirs.as_str()),
                turn,
            );
        }
        self.caller.fill_from(&other.caller);
    }

    fn unite_legs(&mut self, other: &mut Case) {
        self.last_leg = self.last_leg.saturating_add(other.last_leg);
        self.legs.append(&mut other.legs);
        self.unacknowledged.append(&mut other.unacknowledged);
        self.relay.batches.append(&mut other.relay.batches);
        self.relay
            .solicitations
            .append(&mut other.relay.solicitations);
    }

    /// The newer data stands, and the older fills its gaps. Where the two could disagree, the older
    /// is kept whole in a comment.
    fn unite_data(&mut self, other: &mut Case, is_newer: bool, turn: &mut Turn) {
        if is_newer {
            std::mem::swap(&mut self.data, &mut other.data);
        }
        let (older, fresh) = (&other.data, &mut Fresh::default());
        if self.data.is_another_vehicle(&older.report) {
            self.keep_other_vehicle(&older.report, fresh, turn);
        } else if older.is_readable && older.report != self.data.report {
            self.keep_note(
                "Earlier data, from a case that was merged with this one.",
                &older.report,
                fresh,
                turn,
            );
        }
        for warning in self.data.unite(older) {
            self.warn(warning, turn);
        }
        self.find_subscriber(turn);
        if let Some(record) = other
            .subscription
            .record
            .take()
            .filter(|_| self.subscription.record.is_none())
        {
            self.subscriber_found(record, turn);
        }
    }

    /// How near the case is to having a PSAP on the line. One that still needs a PSAP counts for
    /// more than one whose PSAP has declined or gone.
    fn bridge_progress(&self) -> u8 {
        match self.bridge.phase {
            _ if self.is_connected(Role::Psap) => 5,
            _ if self.is_calling(Role::Psap) => 4,
            _ if self.bridge.is_under_way() => 3,
            Phase::Waiting { .. } => 2,
            Phase::Declined { .. } => 1,
            _ => 0,
        }
    }

    fn unite_bridges(&mut self, other: &mut Case, is_better: bool, turn: &mut Turn) {
        if is_better {
            std::mem::swap(&mut self.bridge, &mut other.bridge);
        }
        self.bridge.unite(&other.bridge);
        let is_ringing = |leg: &Leg| leg.role() == Role::Psap && leg.is_dialling();
        let mut goes_on = self.leg_ids(is_ringing).pop();
        if self.is_connected(Role::Psap) {
            // One that answered now would replace those that are connected.
            (goes_on, self.alert) = (None, None);
            self.bridge.connected();
        }
        self.release(|leg| is_ringing(leg) && Some(leg.id) != goes_on, turn);
        match self.bridge.phase {
            Phase::Routing => self.begin_bridge(turn),
            _ => self.locate_if_moved(turn),
        }
    }

    /// Each case may have been ringing the vehicle, or one while the other had it on the line.
    fn ring_vehicle_only_once(&mut self, turn: &mut Turn) {
        let is_ringing = |leg: &Leg| leg.role() == Role::Vehicle && leg.is_dialling();
        let goes_on = self
            .leg_ids(is_ringing)
            .pop()
            .filter(|_| !self.has_occupants());
        self.release(|leg| is_ringing(leg) && Some(leg.id) != goes_on, turn);
    }
}
