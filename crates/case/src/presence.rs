//! Advisors on the line: by phone or by browser, heard or not, and away for a moment.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::case::{Turn, later};
use crate::controls::Controls;
use crate::event::GATEWAY;
use crate::leg::{Leg, Party};
use crate::{CallOrigin, Case, Cause, LegId, LegState, Refusal, Role, Rules, Target, What};

pub(crate) const MAX_ADVISORS: usize = 4;
/// Long enough to ask a colleague. After it, advisors whom nobody can hear no longer delay the PSAP.
const UNHEARD_PATIENCE: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Presence {
    pub away: Vec<Away>,
    /// Since when there have been advisors, and none that can be heard.
    unheard_since: Option<Timestamp>,
}

/// An advisor whose browser was lost, and is expected back.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Away {
    pub name: String,
    pub leg: LegId,
    pub controls: Controls,
    pub until: Timestamp,
}

impl Presence {
    pub fn unite(&mut self, mut other: Self) {
        other
            .away
            .retain(|theirs| self.away.iter().all(|own| own.name != theirs.name));
        self.away.append(&mut other.away);
        self.unheard_since = self
            .unheard_since
            .into_iter()
            .chain(other.unheard_since)
            .min();
    }

    pub fn grace_ends_at(&self) -> Option<Timestamp> {
        self.away.iter().map(|away| away.until).max()
    }
}

impl Case {
    /// An advisor is connected, or is expected back.
    pub(crate) fn has_advisor(&self) -> bool {
        self.is_connected(Role::Advisor) || !self.presence.away.is_empty()
    }

    pub(crate) fn is_advisor_heard(&self) -> bool {
        self.legs.iter().any(|leg| {
            leg.is_connected(Role::Advisor)
                && leg.controls == Controls::default()
                && !leg.is_on_hold()
        })
    }

    /// Until when advisors who can't be heard keep the PSAP from being dialled.
    pub(crate) fn waits_for_advisor_until(&self, rules: &Rules) -> Option<Timestamp> {
        let patience = UNHEARD_PATIENCE.max(rules.policy.advisor_grace);
        let limit = later(self.presence.unheard_since?, patience);
        if self.is_connected(Role::Advisor) {
            Some(limit)
        } else {
            Some(self.presence.grace_ends_at()?.min(limit))
        }
    }

    fn may_seat(&self, is_replaced: impl Fn(&Leg) -> bool) -> Result<(), Refusal> {
        let seated = self.leg_ids(|leg| leg.is_calling(Role::Advisor) && !is_replaced(leg));
        if seated.len() >= MAX_ADVISORS {
            return Err(Refusal::Crowded);
        }
        Ok(())
    }

    pub(crate) fn join(
        &mut self,
        name: &str,
        phone: String,
        turn: &mut Turn,
    ) -> Result<(), Refusal> {
        let is_rung = |leg: &Leg| leg.is_live() && leg.phone() == Some(&phone);
        if self.legs.iter().any(is_rung) {
            return Ok(());
        }
        self.may_seat(|_| false)?;
        self.take_if_free(name, turn);
        let party = Party::Advisor {
            name: name.to_owned(),
            phone: Some(phone.clone()),
        };
        self.dial(party, Target::Advisor { phone }, name, turn);
        Ok(())
    }

    /// Whether [`Command::Voice`](crate::Command::Voice) would be taken.
    pub fn may_take_voice(&self, name: &str) -> Result<(), Refusal> {
        if self.closure.is_some() {
            return Err(Refusal::Closed);
        }
        let is_theirs = |leg: &Leg| leg.browser() == Some(name);
        // Their own seat is theirs to change, however full the call is.
        if self.legs.iter().any(|leg| leg.is_live() && is_theirs(leg)) {
            return Ok(());
        }
        self.may_seat(is_theirs)
    }

    /// An advisor's earlier browser stays connected until this one is. A reload must not unmute them.
    pub(crate) fn browser_offers(&mut self, name: &str, turn: &mut Turn) -> Result<(), Refusal> {
        self.may_take_voice(name)?;
        self.take_if_free(name, turn);
        let is_theirs = |leg: &Leg| leg.is_live() && leg.browser() == Some(name);
        let away = self.presence.away.iter().find(|away| away.name == name);
        let earlier = self.legs.iter().find(|leg| is_theirs(leg));
        let controls = earlier
            .map(|leg| leg.controls)
            .or(away.map(|away| away.controls));
        self.release(|leg| is_theirs(leg) && leg.is_dialling(), turn);
        let (leg, role) = (self.next_leg(), Role::Advisor);
        let party = Party::Advisor {
            name: name.to_owned(),
            phone: None,
        };
        self.add_leg(leg, party, CallOrigin::Outgoing, turn);
        if let Some(leg) = self.leg_mut(leg) {
            leg.controls = controls.unwrap_or_default();
        }
        let voice = true;
        self.record(name, What::Arrived { leg, role, voice }, turn);
        Ok(())
    }

    pub(crate) fn advisor_answered(&mut self, id: LegId, turn: &mut Turn) {
        self.desk.answered_at.get_or_insert(turn.now);
        if let Some(name) = self.leg(id).and_then(Leg::browser).map(str::to_owned) {
            self.release(|leg| leg.id != id && leg.browser() == Some(&name), turn);
        }
    }

    pub(crate) fn advisor_left(&mut self, was: &Leg, cause: Cause, turn: &mut Turn) {
        let Party::Advisor { name, phone } = &was.party else {
            return;
        };
        let (is_lost, was_connected) = (cause == Cause::Lost, was.state == LegState::Connected);
        match phone {
            _ if is_lost && self.is_dormant => return,
            Some(phone) if is_lost && was.deserves_redial(turn.now) => {
                let target = Target::Advisor {
                    phone: phone.clone(),
                };
                let leg = self.dial(was.party.clone(), target, GATEWAY, turn);
                if let Some(leg) = self.leg_mut(leg) {
                    (leg.is_redial, leg.controls) = (true, was.controls);
                }
                return;
            }
            Some(_) if !was_connected => self.warn("an advisor's phone did not answer", turn),
            None if is_lost && was_connected => {
                self.presence.away.retain(|away| away.name != *name);
                return self.presence.away.push(Away {
                    name: name.clone(),
                    leg: was.id,
                    controls: was.controls,
                    until: turn.after(turn.rules.policy.advisor_grace),
                });
            }
            _ => {}
        }
        if was_connected || was.is_redial {
            self.clear_down(turn);
        }
    }

    fn has_leg_of(&self, name: &str, which: impl Fn(&Leg) -> bool) -> bool {
        self.legs
            .iter()
            .any(|leg| leg.advisor() == Some(name) && which(leg))
    }

    pub(crate) fn advance_presence(&mut self, turn: &mut Turn) {
        let mut away = std::mem::take(&mut self.presence.away);
        away.retain(|away| !self.has_leg_of(&away.name, |leg| leg.is_connected(Role::Advisor)));
        let gone: Vec<Away> = away.extract_if(.., |away| away.until <= turn.now).collect();
        self.presence.away = away;
        for Away { name, .. } in gone {
            // A case must not stay out of the queue for someone who may be gone for good.
            if self.holder() == Some(&name) && !self.has_leg_of(&name, Leg::is_live) {
                self.return_to_queue(GATEWAY, turn);
            }
            // They may have dropped one PSAP in order to pick another.
            if !self.bridge.was_dropped {
                self.clear_down(turn);
            }
        }
        let is_unheard = self.has_advisor() && !self.is_advisor_heard();
        let since = self.presence.unheard_since.unwrap_or(turn.now);
        self.presence.unheard_since = is_unheard.then_some(since);
    }
}
