//! Getting the occupants back on the line.

use std::time::Duration;

use emergency_data::Format;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::bridge::Phase;
use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::{Leg, Party};
use crate::{Caller, Case, Cause, LegId, Role, Rules, Target, Trigger};

const PAUSE: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Callback {
    phase: Calling,
    attempts: u8,
    /// The occupants have been on the line with an advisor or a PSAP since they last called.
    spoken_to: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Calling {
    #[default]
    Idle,
    /// The vehicle is ringing, or else is rung at this time.
    Wanted(Timestamp),
    GivenUp,
    /// An advisor dropped it, so it is rung only if a person asks.
    Forgone,
}

impl Callback {
    pub fn reset(&mut self) {
        *self = Self::default();
    }

    pub fn stop(&mut self) {
        if self.phase != Calling::Forgone {
            self.phase = Calling::Idle;
        }
    }

    /// A vehicle that shows a sign of life is worth ringing again.
    pub fn take_heart(&mut self) {
        if self.phase == Calling::GivenUp {
            self.reset();
        }
    }

    /// A vehicle that either case wanted is rung afresh, since there may now be a new way to it.
    pub fn unite(&mut self, other: &Self, now: Timestamp) {
        let was_wanted = |phase| matches!(phase, Calling::Wanted(_) | Calling::GivenUp);
        if was_wanted(self.phase) || was_wanted(other.phase) {
            (self.phase, self.attempts) = (Calling::Wanted(now), 0);
        } else if other.phase == Calling::Forgone {
            self.phase = Calling::Forgone;
        }
        self.spoken_to &= other.spoken_to;
    }

    pub fn is_under_way(&self) -> bool {
        matches!(self.phase, Calling::Wanted(_))
    }
}

impl Case {
    pub(crate) fn callback_deadline(&self) -> Option<Timestamp> {
        match self.callback.phase {
            Calling::Wanted(at) if !self.is_calling(Role::Vehicle) => Some(at),
            _ => None,
        }
    }

    pub(crate) fn vehicle_dropped(&mut self, was: &Leg, cause: Cause, turn: &mut Turn) {
        if self.trigger == Trigger::Test || !was.has_voice() {
            return;
        }
        if self.has_occupants() {
            return self.one_of_several_dropped(was, turn);
        }
        if was.is_dialling() {
            if cause == Cause::NoRoute {
                self.warn(
                    "the vehicle can't be dialled: no trunk, no address or no free media port",
                    turn,
                );
            }
            if self.callback.is_under_way() {
                self.callback.phase = Calling::Wanted(turn.after(PAUSE));
            }
            return;
        }
        if let Some(caller) = was.caller().filter(|_| !self.merged.is_empty()) {
            let known = std::mem::replace(&mut self.caller, caller.clone());
            self.caller.fill_from(&known);
        }
        if was.has_lasted(turn.now) {
            self.callback.attempts = 0;
        }
        if self.is_attended() || self.has_advisor() || !self.callback.spoken_to {
            self.callback.phase = Calling::Wanted(turn.now);
        }
    }

    pub(crate) fn forgo_vehicle(&mut self) {
        (self.callback.phase, self.halves_meet_by) = (Calling::Forgone, None);
    }

    /// A merged case can have several vehicles. While one is on the line, another is rung once.
    fn one_of_several_dropped(&mut self, was: &Leg, turn: &mut Turn) {
        let Party::Vehicle {
            caller,
            takes_requests,
            ..
        } = &was.party
        else {
            return;
        };
        if self.is_dormant || was.is_dialling() || !was.deserves_redial(turn.now) {
            return self.warn("one of the merged callers could not be called back", turn);
        }
        let leg = self.dial_caller(
            caller.clone(),
            self.call_format.filter(|_| *takes_requests),
            GATEWAY,
            turn,
        );
        self.mark_redial(leg);
    }

    /// Someone wants the occupants, or a report's call has not come.
    pub(crate) fn ring_absent_vehicle(&mut self, turn: &mut Turn) {
        if self.callback.phase == Calling::Idle
            && self.trigger != Trigger::Test
            && !self.has_occupants()
        {
            self.callback.phase = Calling::Wanted(turn.now);
        }
    }

    /// A PSAP that calls back has the vehicle rung afresh, and at least once.
    pub(crate) fn ring_vehicle_for_psap(&mut self, turn: &mut Turn) {
        self.callback.reset();
        if !self.is_calling(Role::Vehicle) && self.has_way_back() {
            self.callback.attempts = 1;
            self.dial_vehicle(GATEWAY, turn);
        }
    }

    pub(crate) fn has_way_back(&self) -> bool {
        self.caller != Caller::default()
    }

    /// Whether the vehicle is on a call, or will be rung if it is wanted.
    pub(crate) fn may_reach_vehicle(&self, rules: &Rules) -> bool {
        self.is_calling(Role::Vehicle)
            || !self.is_dormant
                && self.callback.phase != Calling::Forgone
                && self.has_way_back()
                && self.callback.attempts < rules.policy.callback_attempts
    }

    pub(crate) fn advance_callback(&mut self, turn: &mut Turn) {
        if self.has_occupants() {
            self.callback.phase = Calling::Idle;
            self.callback.spoken_to |= self.is_connected(Role::Vehicle) && self.is_attended();
        }
        if self.is_calling(Role::Vehicle) {
            return;
        }
        match self.callback.phase {
            Calling::Wanted(_) if !self.may_reach_vehicle(turn.rules) => {
                self.callback.phase = Calling::GivenUp;
                self.warn("the vehicle could not be called back", turn);
            }
            Calling::Wanted(at) if at <= turn.now => {
                self.callback.attempts = self.callback.attempts.saturating_add(1);
                self.dial_vehicle(GATEWAY, turn);
            }
            _ => {}
        }
        // The call taker is not kept on a dead line, once the data has been heard. A vehicle that
        // never had a voice call has not dropped, and can still send data and carry out requests.
        if matches!(self.callback.phase, Calling::GivenUp | Calling::Forgone)
            && self.had_voice
            && !self.has_advisor()
            && !self.owes_psap_text()
            && !self.is_announcing()
        {
            self.release(|leg| leg.is_connected(Role::Psap), turn);
            if self.bridge.phase == Phase::Connected {
                self.bridge.phase = Phase::Over;
            }
        }
    }

    pub(crate) fn dial_vehicle(&mut self, actor: &str, turn: &mut Turn) {
        // A vehicle that sent its data by another link is only a telephone on this one.
        self.dial_caller(self.caller.clone(), self.call_format, actor, turn);
    }

    pub(crate) fn dial_caller(
        &mut self,
        caller: Caller,
        format: Option<Format>,
        actor: &str,
        turn: &mut Turn,
    ) -> LegId {
        let party = Party::Vehicle {
            voice: true,
            takes_requests: format.is_some(),
            caller: caller.clone(),
        };
        self.dial(party, Target::Vehicle { caller, format }, actor, turn)
    }
}
