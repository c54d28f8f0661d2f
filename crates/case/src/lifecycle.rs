//! The life of a case's legs: dialled, connected, ended.

use std::time::Duration;

use crate::case::{Turn, later};
use crate::event::GATEWAY;
use crate::leg::{Leg, Party};
use crate::vehicle_data::reports_in;
use crate::{CallOrigin, Case, Cause, Delivery, Effect, LegId, LegState, Role, Target, What};

const MAX_LEGS: usize = 48;
const ADVISOR_RING_TIMEOUT: Duration = Duration::from_secs(60);
const BROWSER_TIMEOUT: Duration = Duration::from_secs(20);

impl Case {
    pub(crate) fn reached(&mut self, id: LegId, turn: &mut Turn) {
        if let Some(leg) = self
            .leg_mut(id)
            .filter(|leg| leg.is_dialling() && leg.role() != Role::Advisor)
        {
            leg.give_up_at = Some(later(leg.since, turn.rules.ring_timeout));
        }
    }

    pub(crate) fn answered(&mut self, id: LegId, delivery: Delivery, turn: &mut Turn) {
        let Some(role) = self.leg(id).filter(|leg| leg.is_dialling()).map(Leg::role) else {
            return;
        };
        self.connect(id, turn);
        match role {
            Role::Psap => self.psap_answered(id, delivery, turn),
            Role::Vehicle => {
                let reports = reports_in(&delivery);
                self.take_from_vehicle(id, delivery, reports, false, turn)
            }
            Role::Advisor => self.advisor_answered(id, turn),
        }
    }

    pub(crate) fn refused(
        &mut self,
        id: LegId,
        status: u16,
        declined: bool,
        delivery: Delivery,
        turn: &mut Turn,
    ) {
        // A transfer that is declined has failed: the occupants were talking to someone.
        if declined
            && !self.is_transfer_to(id)
            && self
                .leg(id)
                .is_some_and(|leg| leg.is_dialling() && leg.role() == Role::Psap)
        {
            self.psap_declined(id, status, delivery, turn);
        } else {
            self.note_refusal(id, status, turn);
            self.leg_ended(id, Cause::Refused, Some(status), turn);
        }
    }

    pub(crate) fn delivered(
        &mut self,
        id: LegId,
        delivery: Delivery,
        awaits_answer: bool,
        turn: &mut Turn,
    ) {
        match self.leg(id).filter(|leg| leg.is_live()).map(Leg::role) {
            Some(Role::Vehicle) => {
                let reports = reports_in(&delivery);
                return self.take_from_vehicle(id, delivery, reports, awaits_answer, turn);
            }
            Some(Role::Psap) => self.take_from_psap(id, delivery, turn),
            _ => {}
        }
        if awaits_answer {
            turn.effects.push(Effect::Answer {
                leg: id,
                parcel: Default::default(),
                on_disk: false,
            });
        }
    }

    pub(crate) fn not_delivered(&mut self, leg: LegId, id: u32, status: u16, turn: &mut Turn) {
        match self.leg(leg).map(Leg::role) {
            Some(Role::Vehicle) => self.request_not_delivered(leg, id, status, turn),
            Some(Role::Psap) => self.psap_refused_data(leg, id, status, turn),
            _ => {}
        }
    }

    pub(crate) fn give_up_on_legs(&mut self, turn: &mut Turn) {
        for leg in self.leg_ids(|leg| leg.give_up_at.is_some_and(|at| at <= turn.now)) {
            turn.effects.push(Effect::HangUp { leg });
            self.leg_ended(leg, Cause::TimedOut, None, turn);
        }
    }

    /// A leg ended, and not because the case released it.
    pub(crate) fn leg_ended(
        &mut self,
        id: LegId,
        cause: Cause,
        status: Option<u16>,
        turn: &mut Turn,
    ) {
        let Some(was) = self.end_leg(id, cause, status, turn) else {
            return;
        };
        match was.role() {
            Role::Vehicle => self.vehicle_dropped(&was, cause, turn),
            Role::Psap => self.psap_left(&was, cause, status, turn),
            Role::Advisor => self.advisor_left(&was, cause, turn),
        }
    }

    /// Hangs up every live leg that matches.
    pub(crate) fn release(&mut self, which: impl Fn(&Leg) -> bool, turn: &mut Turn) {
        for leg in self.leg_ids(|leg| leg.is_live() && which(leg)) {
            // Answers that the end of the leg causes go out before it is hung up.
            self.end_leg(leg, Cause::Released, None, turn);
            turn.effects.push(Effect::HangUp { leg });
        }
    }

    /// Returns the leg as it was, if it was live.
    pub(crate) fn end_leg(
        &mut self,
        id: LegId,
        cause: Cause,
        status: Option<u16>,
        turn: &mut Turn,
    ) -> Option<Leg> {
        let actor = match cause {
            Cause::HungUp | Cause::Refused => self.leg(id)?.role().as_str(),
            _ => GATEWAY,
        };
        self.end_leg_as(id, cause, status, actor, turn)
    }

    pub(crate) fn end_leg_as(
        &mut self,
        id: LegId,
        cause: Cause,
        status: Option<u16>,
        actor: &str,
        turn: &mut Turn,
    ) -> Option<Leg> {
        let leg = self.leg_mut(id).filter(|leg| leg.is_live())?;
        let was = leg.clone();
        leg.end(cause, turn.now);
        let role = was.role();
        self.finish_lines(|line| line.author.leg == Some(id), turn);
        self.record(
            actor,
            What::LegEnded {
                leg: id,
                role,
                cause,
                status,
            },
            turn,
        );
        self.unacknowledged.retain(|waiting| waiting.leg != id);
        self.fail_requests_on(id, turn);
        self.give_up_on_ack(id, turn);
        Some(was)
    }

    pub(crate) fn add_leg(&mut self, id: LegId, party: Party, origin: CallOrigin, turn: &Turn) {
        let patience = match (&party, origin) {
            (_, CallOrigin::Incoming) => None,
            (Party::Advisor { phone: None, .. }, _) => Some(BROWSER_TIMEOUT),
            (Party::Advisor { .. }, _) => Some(ADVISOR_RING_TIMEOUT),
            _ => Some(turn.rules.reach_timeout),
        };
        self.last_leg = self.last_leg.max(id.0);
        self.legs.push(Leg {
            give_up_at: patience.map(|wait| turn.after(wait)),
            ..Leg::new(id, party, origin, turn.now)
        });
        self.forget_old_legs();
    }

    /// The last PSAP's leg stays, because its call-back is known by it.
    pub(crate) fn forget_old_legs(&mut self) {
        let last_psap = self
            .legs
            .iter()
            .rfind(|leg| leg.role() == Role::Psap)
            .map(|leg| leg.id);
        while self.legs.len() > MAX_LEGS
            && let Some(oldest) = self
                .legs
                .iter()
                .position(|leg| !leg.is_live() && Some(leg.id) != last_psap)
        {
            self.legs.remove(oldest);
        }
    }

    /// Notes that the leg stands in for one that was lost.
    pub(crate) fn mark_redial(&mut self, id: LegId) {
        if let Some(leg) = self.leg_mut(id) {
            leg.is_redial = true;
        }
    }

    pub(crate) fn dial(
        &mut self,
        party: Party,
        target: Target,
        actor: &str,
        turn: &mut Turn,
    ) -> LegId {
        let leg = self.next_leg();
        self.add_leg(leg, party, CallOrigin::Outgoing, turn);
        let (role, psap, blocks) = match &target {
            Target::Psap { psap, parcel, .. } => (
                Role::Psap,
                Some(psap.id.clone()),
                crate::handover::made_here(parcel),
            ),
            Target::Vehicle { .. } => (Role::Vehicle, None, Vec::new()),
            Target::Advisor { .. } => (Role::Advisor, None, Vec::new()),
        };
        turn.effects.push(Effect::Dial {
            leg,
            target: Box::new(target),
        });
        self.record_with(actor, What::Dialled { leg, role, psap }, blocks, turn);
        leg
    }

    pub(crate) fn connect(&mut self, id: LegId, turn: &mut Turn) {
        let Some(leg) = self
            .leg_mut(id)
            .filter(|leg| leg.state == LegState::Ringing)
        else {
            return;
        };
        (leg.state, leg.since, leg.give_up_at) = (LegState::Connected, turn.now, None);
        let (role, has_voice) = (leg.role(), leg.has_voice());
        if has_voice {
            self.record(role.as_str(), What::Connected { leg: id, role }, turn);
        }
        if role == Role::Psap {
            self.desk.psap_connected_at.get_or_insert(turn.now);
        }
        if has_voice && role == Role::Vehicle {
            self.had_voice = true;
            self.hush_informed_psaps(turn);
        }
    }

    pub(crate) fn leg(&self, id: LegId) -> Option<&Leg> {
        self.legs.iter().find(|leg| leg.id == id)
    }

    pub(crate) fn leg_mut(&mut self, id: LegId) -> Option<&mut Leg> {
        self.legs.iter_mut().find(|leg| leg.id == id)
    }

    pub(crate) fn leg_ids(&self, which: impl Fn(&Leg) -> bool) -> Vec<LegId> {
        self.legs
            .iter()
            .filter(|leg| which(leg))
            .map(|leg| leg.id)
            .collect()
    }

    pub(crate) fn is_connected(&self, role: Role) -> bool {
        self.legs.iter().any(|leg| leg.is_connected(role))
    }

    pub(crate) fn is_calling(&self, role: Role) -> bool {
        self.legs.iter().any(|leg| leg.is_calling(role))
    }

    /// Whether the vehicle is on a voice call, or its call is about to be answered.
    pub(crate) fn has_occupants(&self) -> bool {
        self.legs.iter().any(Leg::has_occupants)
    }

    /// Whether there is anyone for the occupants to talk to.
    pub(crate) fn is_attended(&self) -> bool {
        self.is_connected(Role::Psap) || self.is_connected(Role::Advisor)
    }
}
