//! What an advisor can do to a party: mute it, hold it, or drop it.

use serde::{Deserialize, Serialize};

use crate::bridge::Phase;
use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::Leg;
use crate::{Case, Cause, Effect, LegId, LegState, Refusal, Role, What};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Controls {
    /// It hears the others, and they don't hear it.
    pub muted: bool,
    /// It neither hears nor is heard.
    pub held: bool,
}

impl Case {
    /// Whether an advisor is following the call, and so would notice a party that is left out.
    fn is_supervised(&self) -> bool {
        let mut legs = self.legs.iter();
        legs.any(|leg| leg.is_connected(Role::Advisor) && !leg.controls.held)
            || self.presence.away.iter().any(|away| !away.controls.held)
    }

    fn voice_leg(&self, id: LegId) -> Result<&Leg, Refusal> {
        let leg = self.leg(id).filter(|leg| leg.has_voice());
        leg.ok_or(Refusal::NoSuchLeg)
    }

    pub(crate) fn control(
        &mut self,
        id: LegId,
        change: impl Fn(&mut Controls),
        actor: &str,
        turn: &mut Turn,
    ) -> Result<(), Refusal> {
        let leg = self.voice_leg(id)?;
        let (was, mut controls) = (leg.controls, leg.controls);
        change(&mut controls);
        let is_party = leg.role() != Role::Advisor;
        let restricts = controls.muted && !was.muted || controls.held && !was.held;
        if controls == was {
            return Ok(());
        } else if !leg.is_live() || is_party && leg.state != LegState::Connected {
            return Err(Refusal::NotConnected);
        } else if is_party && restricts && !self.is_supervised() {
            return Err(Refusal::Unsupervised);
        }
        self.set_controls(id, controls, actor, turn);
        Ok(())
    }

    fn set_controls(&mut self, id: LegId, controls: Controls, actor: &str, turn: &mut Turn) {
        let Some(leg) = self.leg_mut(id) else { return };
        let (was, role) = (std::mem::replace(&mut leg.controls, controls), leg.role());
        // The browser that is about to replace this one is the same person.
        if let Some(name) = leg.browser().map(str::to_owned) {
            let is_theirs = |leg: &&mut Leg| leg.is_live() && leg.browser() == Some(&name);
            for leg in self.legs.iter_mut().filter(is_theirs) {
                leg.controls = controls;
            }
            for away in self
                .presence
                .away
                .iter_mut()
                .filter(|away| away.name == name)
            {
                away.controls = controls;
            }
        }
        let (leg, Controls { muted, held }) = (id, controls);
        if muted != was.muted {
            self.record(actor, What::Muted { leg, role, muted }, turn);
        }
        if held != was.held {
            // No line is then partly within the hold, where it is private, and partly outside.
            self.finish_lines(|_| true, turn);
            self.record(actor, What::Held { leg, role, held }, turn);
        }
    }

    pub(crate) fn free_unsupervised_parties(&mut self, turn: &mut Turn) {
        if !self.is_supervised() {
            self.free_parties(turn);
        }
    }

    pub(crate) fn free_parties(&mut self, turn: &mut Turn) {
        let free = Controls::default();
        let is_restricted =
            |leg: &Leg| leg.is_live() && leg.role() != Role::Advisor && leg.controls != free;
        for leg in self.leg_ids(is_restricted) {
            self.set_controls(leg, free, GATEWAY, turn);
        }
    }

    /// Ends a leg that is not to be dialled again.
    pub(crate) fn drop_leg(
        &mut self,
        id: LegId,
        actor: &str,
        turn: &mut Turn,
    ) -> Result<(), Refusal> {
        let was = self.voice_leg(id)?.clone();
        if self.would_strand_occupants(&was) {
            return Err(Refusal::WouldStrand);
        }
        // An advisor who hangs up while reconnecting is no longer expected back.
        let expected = self.presence.away.len();
        self.presence
            .away
            .retain(|away| away.leg != id && !(was.is_live() && was.browser() == Some(&away.name)));
        if self
            .end_leg_as(id, Cause::Dropped, None, actor, turn)
            .is_some()
        {
            turn.effects.push(Effect::HangUp { leg: id });
            match was.role() {
                Role::Vehicle => self.forgo_vehicle(),
                Role::Psap => self.psap_dropped(&was, turn),
                Role::Advisor if was.state == LegState::Connected || was.is_redial => {
                    self.clear_down(turn)
                }
                Role::Advisor => {}
            }
        }
        if self.presence.away.len() < expected {
            self.clear_down(turn);
        }
        Ok(())
    }

    fn would_strand_occupants(&self, leg: &Leg) -> bool {
        let is_other_psap = |other: &Leg| other.id != leg.id && other.is_calling(Role::Psap);
        leg.is_connected(Role::Psap)
            && self.has_occupants()
            && !self.has_advisor()
            && !self.legs.iter().any(is_other_psap)
    }

    fn psap_dropped(&mut self, was: &Leg, turn: &mut Turn) {
        let id = was.psap().map(|call| &call.psap.id);
        self.bridge.pick.take_if(|pick| Some(&*pick) == id);
        if was.state == LegState::Connected {
            if !self.is_connected(Role::Psap) && !self.bridge.is_under_way() {
                (self.bridge.phase, self.bridge.was_dropped) = (Phase::Over, true);
                self.clear_down(turn);
            }
        } else if self.is_connected(Role::Psap) {
            self.bridge.connected();
        } else if self.has_advisor() {
            // No PSAP has the call, so the deadline applies again when the advisor leaves.
            (self.bridge.phase, self.alert) = (Phase::Waiting { since: turn.now }, None);
        } else {
            self.try_next_psap(turn);
        }
    }
}
