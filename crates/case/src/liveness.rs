//! A party from which no media arrives. It may have vanished without a BYE, or only be quiet, so its
//! dialog is asked before it is given up.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::case::Turn;
use crate::leg::Leg;
use crate::{Case, Cause, Effect, LegId, LegState, Role, Rules};

/// Enough for a request and three repeats over UDP (RFC 3261 17.1.2.2).
const PROBE_PATIENCE: Duration = Duration::from_secs(5);
/// A party that has reason to be quiet is asked once in this many time-outs.
const SLOW: u32 = 3;

/// The most that a party had sent before it went quiet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Heard {
    Nothing,
    Rtp,
    Rtcp,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Silence {
    last: Heard,
    step: Step,
    pub until: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Step {
    Unasked,
    Asked,
    Answered,
}

impl Case {
    pub(crate) fn media_stopped(&mut self, id: LegId, last: Heard, turn: &Turn) {
        let timeout = turn.rules.policy.media_timeout;
        let Some(leg) = self.leg_mut(id).filter(|leg| {
            leg.state == LegState::Connected && leg.browser().is_none() && !timeout.is_zero()
        }) else {
            return;
        };
        let is_expected = last == Heard::Nothing || leg.is_on_hold();
        let wait = timeout.saturating_mul(if is_expected { SLOW - 1 } else { 0 });
        leg.silence.get_or_insert(Silence {
            last,
            step: Step::Unasked,
            until: turn.after(wait),
        });
    }

    pub(crate) fn media_resumed(&mut self, id: LegId) {
        if let Some(leg) = self.leg_mut(id) {
            leg.silence = None;
        }
    }

    pub(crate) fn alive(&mut self, id: LegId, turn: &Turn) {
        let silence = self.leg_mut(id).and_then(|leg| leg.silence.as_mut());
        if let Some(silence) = silence.filter(|silence| silence.step == Step::Asked) {
            let wait = turn.rules.policy.media_timeout.saturating_mul(SLOW);
            (silence.step, silence.until) = (Step::Answered, turn.after(wait.max(PROBE_PATIENCE)));
        }
    }

    pub(crate) fn advance_silences(&mut self, turn: &mut Turn) {
        let is_due = |leg: &Leg| leg.silence.is_some_and(|silence| silence.until <= turn.now);
        for id in self.leg_ids(is_due) {
            let Some(leg) = self.leg(id) else { continue };
            let Some(silence) = leg.silence else { continue };
            if silence.step == Step::Asked {
                self.lose(id, "stopped sending media, and does not answer", turn);
            } else if silence.step == Step::Answered
                && self.is_only_a_dialog(leg, silence.last, turn.rules)
            {
                self.lose(id, "stopped sending media and reports", turn);
            } else if let Some(leg) = self.leg_mut(id) {
                leg.silence = Some(Silence {
                    step: Step::Asked,
                    until: turn.after(PROBE_PATIENCE),
                    ..silence
                });
                turn.effects.push(Effect::Probe { leg: id });
            }
        }
    }

    /// A border controller answers in a dialog whose far end is gone. RTCP goes on through silence
    /// (RFC 3550 6.2), so a vehicle whose reports have ceased is better called back, if it can be.
    fn is_only_a_dialog(&self, leg: &Leg, last: Heard, rules: &Rules) -> bool {
        last == Heard::Rtcp
            && leg.role() == Role::Vehicle
            && !leg.is_on_hold()
            && !leg.has_text()
            && self.is_attended()
            && self.has_way_back()
            && rules.policy.callback_attempts > 0
    }

    /// Hangs up a leg that carries nothing. What follows is as if the network had lost it.
    pub(crate) fn lose(&mut self, id: LegId, why: &str, turn: &mut Turn) {
        let Some(role) = self.leg(id).filter(|leg| leg.is_live()).map(Leg::role) else {
            return;
        };
        let party = match role {
            Role::Vehicle => "the vehicle",
            Role::Psap => "the PSAP",
            Role::Advisor => "an advisor's phone",
        };
        self.warn(
            format!("{party} {why}, so its call was taken as lost"),
            turn,
        );
        turn.effects.push(Effect::HangUp { leg: id });
        self.leg_ended(id, Cause::Lost, None, turn);
    }
}
