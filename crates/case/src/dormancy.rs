//! A case that is taken up long after its owner died. Its legs will be found lost, and ringing
//! their parties would raise an emergency that is hours or days old.

use std::time::Duration;

use jiff::Timestamp;

use crate::bridge::Phase;
use crate::case::{Turn, later};
use crate::{Case, LegId, Role, Rules, Trigger};

/// However short the call-back window is set, a failover or a restart must not pass for a long absence.
const SHORTEST_ABSENCE: Duration = Duration::from_secs(60);

fn long_absence(rules: &Rules) -> Duration {
    rules.policy.callback_window.max(SHORTEST_ABSENCE)
}

impl Case {
    /// A long call in which nothing happens must not look abandoned to its next owner.
    pub(crate) fn pulse_deadline(&self, rules: &Rules) -> Option<Timestamp> {
        let tended_at = self.tended_at.filter(|_| self.has_calls())?;
        Some(later(tended_at, long_absence(rules) / 2))
    }

    pub(crate) fn pulse(&mut self, turn: &Turn) {
        if self
            .pulse_deadline(turn.rules)
            .is_some_and(|at| at <= turn.now)
        {
            self.tended_at = Some(turn.now);
        }
    }

    pub(crate) fn note_absence(&mut self, since: Option<Timestamp>, turn: &mut Turn) {
        let is_long = |since| later(since, long_absence(turn.rules)) < turn.now;
        if self.closure.is_some() || !since.is_some_and(is_long) {
            return;
        }
        (self.is_dormant, self.halves_meet_by) = (true, None);
        self.warn(
            "no node ran the case for a long time, so nobody is rung back unless an advisor asks",
            turn,
        );
        if self.bridge.reached {
            self.bridge.stop();
        } else if self.trigger != Trigger::Test {
            self.raise_alert(
                "no node ran the case for a long time, and it has not reached a PSAP",
                turn,
            );
        }
    }

    /// Whether a PSAP has had this emergency, and nothing since shows that it goes on.
    pub(crate) fn spares_psap(&self) -> bool {
        self.is_dormant && self.bridge.reached
    }

    /// Occupants who have held the line all this time still need help.
    pub(crate) fn moved(&mut self, leg: LegId, turn: &Turn) {
        let has_occupants = self.leg(leg).is_some_and(|leg| leg.has_occupants());
        if !self.is_dormant || !has_occupants {
            return;
        }
        self.is_dormant = false;
        if self.is_connected(Role::Psap) {
            self.bridge.connected();
        } else if self.bridge.phase == Phase::Over {
            self.bridge.rearm(turn.now);
        }
    }
}
