//! A PSAP's leg: what follows when it answers, declines, calls back or goes.

use emergency_data::control::Control;
use mayday_routing::{Profile, Psap};

use crate::bridge::Phase;
use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::{Leg, Party};
use crate::psap_data::PsapCall;
use crate::{
    CallOrigin, Case, Cause, DataStatus, Delivery, Effect, LegId, LegState, Parcel, Role, Target,
    What,
};

pub(crate) const MAX_PSAP_CALLS: usize = 4;

impl Case {
    /// The PSAP that has the call, or else the last one that was dialled.
    pub(crate) fn current_psap(&self) -> Option<&PsapCall> {
        let mut legs = self.legs.iter().rev();
        legs.clone()
            .find(|leg| leg.is_calling(Role::Psap))
            .and_then(Leg::psap)
            .or_else(|| legs.find_map(Leg::psap))
    }

    pub(crate) fn dial_psap(&mut self, mut psap: Psap, turn: &mut Turn) -> LegId {
        let route = self
            .bridge
            .route
            .as_ref()
            .filter(|route| route.psap == psap);
        let rule = route.map(|route| route.rule);
        if self.bridge.voice_only.contains(&psap.id) {
            psap.profile = Profile::Voice;
        }
        let mut call = PsapCall::new(psap.clone(), rule);
        let format = call.format();
        let mut parcel = self.opening_parcel(format, turn.rules);
        let subscriber = format.and_then(|_| self.subscriber_info(turn.rules));
        call.has_subscriber = subscriber.is_some();
        parcel.blocks.extend(subscriber);
        call.note_sent(&parcel);
        let target = Target::Psap {
            psap,
            trigger: self.trigger,
            caller: self.caller.number.clone(),
            format,
            parcel,
        };
        self.dial(Party::Psap(Box::new(call)), target, GATEWAY, turn)
    }

    /// Sending the same again would only be refused again, and data must never stop a call.
    pub(crate) fn note_refusal(&mut self, leg: LegId, status: u16, turn: &mut Turn) {
        // Malformed, too large, an unknown body, an unknown URI scheme, too large (RFC 3261 21).
        let is_about_content = matches!(status, 400 | 413 | 415 | 416 | 513);
        let call = self
            .psap_call(leg)
            .filter(|call| is_about_content && call.format().is_some());
        if let Some(Psap { id, name, .. }) = call.map(|call| call.psap.clone()) {
            self.warn(format!("{name} could not take a call with the data ({status}); if it is dialled again, it is by voice alone"), turn);
            self.bridge.voice_only.push(id);
        }
    }

    pub(crate) fn psap_answered(&mut self, leg: LegId, delivery: Delivery, turn: &mut Turn) {
        if self.is_transfer_to(leg) {
            self.transfer_answered(leg, turn);
        } else {
            self.release(|other| other.role() == Role::Psap && other.id != leg, turn);
        }
        let controls = self.read_from_psap(leg, &delivery, turn);
        self.psap_joined(leg, controls, turn);
    }

    fn psap_joined(&mut self, leg: LegId, controls: Vec<(String, Control)>, turn: &mut Turn) {
        self.bridge.connected();
        self.alert = None;
        self.give_up_on_ack(leg, turn);
        // A call taker with nobody to talk to is told so, and not left in silence.
        let expects_occupants =
            self.has_occupants() || self.had_voice && self.may_reach_vehicle(turn.rules);
        if !expects_occupants
            || self
                .psap_call(leg)
                .is_some_and(|call| call.data != DataStatus::Acknowledged)
        {
            self.announce(leg, turn);
        }
        self.catch_up(leg, turn);
        self.take_requests_from_psap(leg, controls, turn);
        self.ring_absent_vehicle(turn);
    }

    /// RFC 8147 6: a refusal with `received="true"` means that help is being organised.
    pub(crate) fn psap_declined(
        &mut self,
        leg: LegId,
        status: u16,
        delivery: Delivery,
        turn: &mut Turn,
    ) {
        let controls = self.read_from_psap(leg, &delivery, turn);
        let has_data = |call: &&PsapCall| {
            call.receipts(&controls)
                .any(|received| received == Some(true))
        };
        let psap = self
            .psap_call(leg)
            .filter(has_data)
            .map(|call| call.psap.id.clone());
        let Some(psap) = psap.filter(|_| !self.is_connected(Role::Psap)) else {
            return self.leg_ended(leg, Cause::Refused, Some(status), turn);
        };
        self.end_leg(leg, Cause::Refused, Some(status), turn);
        (self.bridge.phase, self.bridge.reached, self.alert) =
            (Phase::Declined { at: turn.now }, true, None);
        self.record(Role::Psap.as_str(), What::PsapDeclined { psap }, turn);
        self.take_requests_from_psap(leg, controls, turn);
    }

    /// Whether a PSAP that calls this case's Contact is let in.
    pub fn takes_psap_callback(&self) -> bool {
        let calls = self.legs.iter().filter(|leg| leg.is_calling(Role::Psap));
        self.current_psap().is_some() && !self.window_ended && calls.count() < MAX_PSAP_CALLS
    }

    pub(crate) fn psap_calls_back(&mut self, leg: LegId, delivery: Delivery, turn: &mut Turn) {
        let Some(call) = self
            .current_psap()
            .filter(|_| self.takes_psap_callback())
            .cloned()
        else {
            self.last_leg = self.last_leg.max(leg.0);
            return turn.effects.push(Effect::HangUp { leg });
        };
        let role = Role::Psap;
        self.reopen(role, turn);
        self.is_dormant = false;
        self.release(|other| other.role() == role && other.is_dialling(), turn);
        self.add_leg(leg, Party::Psap(Box::new(call)), CallOrigin::Incoming, turn);
        self.record(
            role.as_str(),
            What::Arrived {
                leg,
                role,
                voice: true,
            },
            turn,
        );
        turn.effects.push(Effect::Answer {
            leg,
            parcel: Parcel::default(),
            on_disk: true,
        });
        self.connect(leg, turn);
        self.ring_vehicle_for_psap(turn);
        let controls = self.read_from_psap(leg, &delivery, turn);
        self.psap_joined(leg, controls, turn);
    }

    pub(crate) fn psap_left(
        &mut self,
        was: &Leg,
        cause: Cause,
        status: Option<u16>,
        turn: &mut Turn,
    ) {
        let Some(PsapCall { psap, .. }) = was.psap() else {
            return;
        };
        if self.spares_psap() && cause != Cause::HungUp {
            return self.bridge.stop();
        }
        if self.is_transfer_to(was.id) {
            return self.transfer_leg_failed(was, cause, status, turn);
        }
        if was.state == LegState::Connected {
            if self.is_connected(Role::Psap) || self.bridge.is_under_way() {
                return;
            }
            if cause == Cause::HungUp {
                self.bridge.phase = Phase::Over;
                return self.clear_down(turn);
            }
            let all = self.bridge.candidates();
            self.bridge.phase = Phase::Trying {
                rest: all.filter(|other| *other != psap).cloned().collect(),
            };
        }
        if cause == Cause::Lost && was.deserves_redial(turn.now) {
            let leg = self.dial_psap(psap.clone(), turn);
            self.mark_redial(leg);
        } else {
            self.try_next_psap(turn);
        }
    }

    /// Once the PSAP has finished and no advisor is left, the occupants are not kept on a dead line.
    pub(crate) fn clear_down(&mut self, turn: &mut Turn) {
        if self.bridge.phase == Phase::Over && !self.is_connected(Role::Psap) && !self.has_advisor()
        {
            self.callback.stop();
            self.halves_meet_by = None;
            self.release(|leg| leg.is_calling(Role::Vehicle), turn);
        }
    }
}
