//! Getting a PSAP on the line: when to dial, whom, and whom next.

use std::time::Duration;

use jiff::Timestamp;
use mayday_routing::{Psap, Query, Route};
use serde::{Deserialize, Serialize};

use crate::case::{Turn, is_default, later};
use crate::event::GATEWAY;
use crate::leg::Leg;
use crate::{Case, Effect, Role, Rules, Trigger, What};

/// The look-up answers within its own time-out. This is for an answer that was lost.
const LOCATE_PATIENCE: Duration = Duration::from_secs(10);
/// An older route is looked up again, as the directory or a PSAP's health may have changed.
const ROUTE_FRESH_FOR: Duration = Duration::from_secs(2);
const LONGEST_REST: Duration = Duration::from_secs(16);
/// A vehicle that calls this long after a PSAP declined it has waited enough, or has a new emergency.
const DECLINE_STANDS_FOR: Duration = Duration::from_secs(300);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bridge {
    pub phase: Phase,
    pub route: Option<Route>,
    /// What `route` answers, or what is being looked up.
    query: Option<Query>,
    routed_at: Option<Timestamp>,
    locating: Option<(u32, Timestamp)>,
    pub pick: Option<String>,
    /// Rounds in which every PSAP failed.
    rounds: u32,
    /// A PSAP has answered, or has said that it has the data.
    pub reached: bool,
    /// The PSAPs that refused a call for what it carried, and are now dialled without the data.
    #[serde(default)]
    pub voice_only: Vec<String>,
    /// The addresses that redirects have come from or led to, in this round.
    #[serde(default, skip_serializing_if = "is_default")]
    pub redirects: Vec<String>,
    /// The last PSAP did not finish: an advisor dropped it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub was_dropped: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    #[default]
    Unarmed,
    /// An advisor decides, or else the deadline.
    Waiting {
        since: Timestamp,
    },
    Routing,
    Trying {
        rest: Vec<Psap>,
    },
    /// Every PSAP failed. They are tried again after a pause.
    Resting {
        until: Timestamp,
    },
    Connected,
    /// The PSAP has the data, and will call back.
    Declined {
        at: Timestamp,
    },
    Over,
}

impl Bridge {
    /// A vehicle that calls again after the PSAP has gone needs it again.
    pub fn rearm(&mut self, now: Timestamp) {
        match self.phase {
            Phase::Declined { at } if now < later(at, DECLINE_STANDS_FOR) => {}
            Phase::Unarmed | Phase::Over | Phase::Declined { .. } => {
                self.phase = Phase::Waiting { since: now }
            }
            _ => {}
        }
    }

    pub fn stop(&mut self) {
        (self.phase, self.locating) = (Phase::Over, None);
    }

    pub fn connected(&mut self) {
        (self.phase, self.rounds, self.reached) = (Phase::Connected, 0, true);
        (self.redirects, self.was_dropped) = Default::default();
    }

    /// The route's PSAP, and then its fallbacks.
    pub fn candidates(&self) -> impl Iterator<Item = &Psap> {
        self.route
            .iter()
            .flat_map(|route| [&route.psap].into_iter().chain(&route.fallbacks))
    }

    /// Every PSAP has failed since one was last connected.
    pub fn has_failed(&self) -> bool {
        self.rounds > 0
    }

    /// Takes in a bridge that has come less far. The route is then looked up afresh.
    pub fn unite(&mut self, other: &Self) {
        if let (Phase::Waiting { since }, Phase::Waiting { since: theirs }) =
            (&mut self.phase, &other.phase)
        {
            *since = (*since).min(*theirs);
        }
        self.reached |= other.reached;
        self.pick = self.pick.take().or_else(|| other.pick.clone());
        (self.query, self.locating, self.routed_at) = (None, None, None);
    }

    pub fn has_not_begun(&self) -> bool {
        matches!(self.phase, Phase::Unarmed | Phase::Waiting { .. }) && !self.reached
    }

    pub fn is_under_way(&self) -> bool {
        matches!(
            self.phase,
            Phase::Routing | Phase::Trying { .. } | Phase::Resting { .. }
        )
    }
}

impl Case {
    /// When the PSAP will be dialled if nobody acts first.
    pub(crate) fn bridges_at(&self, rules: &Rules) -> Option<Timestamp> {
        if self.trigger == Trigger::Test || self.is_advisor_heard() || self.spares_psap() {
            return None;
        }
        let policy = &rules.policy;
        let due = match (&self.bridge.phase, self.trigger) {
            (Phase::Waiting { since }, Trigger::Automatic) => {
                later(*since, policy.bridge_automatic_after)
            }
            (Phase::Waiting { since }, _) => later(*since, policy.bridge_manual_after),
            (Phase::Over, _) if self.is_connected(Role::Advisor) => return None,
            // An advisor rang the occupants after the PSAP had gone, and has not joined them.
            (Phase::Over, _) => {
                let occupants = self
                    .legs
                    .iter()
                    .find(|leg| leg.is_connected(Role::Vehicle))?;
                let due = later(occupants.since, policy.bridge_manual_after);
                self.presence
                    .grace_ends_at()
                    .map_or(due, |end| end.max(due))
            }
            _ => return None,
        };
        Some(due)
            .max(self.halves_meet_by)
            .max(self.waits_for_advisor_until(rules))
    }

    pub(crate) fn bridge_deadline(&self, rules: &Rules) -> Option<Timestamp> {
        match self.bridge.phase {
            Phase::Resting { until } => Some(until),
            Phase::Routing => self.bridge.locating.map(|(_, until)| until),
            _ => self.bridges_at(rules),
        }
    }

    pub(crate) fn advance_bridge(&mut self, turn: &mut Turn) {
        if self
            .bridge_deadline(turn.rules)
            .is_none_or(|at| at > turn.now)
        {
            return;
        }
        if self.bridge.phase == Phase::Routing && self.bridge.route.is_some() {
            // The look-up's answer was lost. An older route is better than none.
            self.bridge.locating = None;
            self.follow_route(turn);
        } else {
            if !self.bridge.is_under_way() {
                // No advisor has been heard for a while, and the PSAP must find the occupants there.
                self.free_parties(turn);
            }
            self.begin_bridge(turn);
        }
    }

    pub(crate) fn begin_bridge(&mut self, turn: &mut Turn) {
        self.bridge.phase = Phase::Routing;
        if self
            .bridge
            .locating
            .take_if(|(_, until)| *until <= turn.now)
            .is_some()
        {
            self.bridge.query = None;
        }
        let is_fresh = self
            .bridge
            .routed_at
            .is_some_and(|at| turn.now < later(at, ROUTE_FRESH_FOR));
        if self.bridge.query != Some(self.query()) || self.bridge.locating.is_none() && !is_fresh {
            self.locate(turn);
        } else if self.bridge.locating.is_none() {
            self.follow_route(turn);
        }
    }

    /// Keeps the route current, so that an advisor sees it and dialling has nothing to wait for.
    /// A look-up with a position that dialling waits for is left to finish, or a moving vehicle
    /// could starve it.
    pub(crate) fn locate_if_moved(&mut self, turn: &mut Turn) {
        let (asked, query) = (self.bridge.query.as_ref(), self.query());
        let is_first_fix =
            query.position.is_some() && asked.is_none_or(|asked| asked.position.is_none());
        if self.trigger != Trigger::Test
            && asked != Some(&query)
            && (self.bridge.phase != Phase::Routing || is_first_fix)
        {
            self.locate(turn);
        }
    }

    pub(crate) fn locate_again(&mut self, turn: &mut Turn) {
        if self.bridge.locating.is_some() {
            self.locate(turn);
        }
    }

    fn locate(&mut self, turn: &mut Turn) {
        let (id, query) = (self.new_id(), self.query());
        self.bridge.query = Some(query.clone());
        self.bridge.locating = Some((id, turn.after(LOCATE_PATIENCE)));
        turn.effects.push(Effect::Locate { id, query });
    }

    fn query(&self) -> Query {
        Query {
            position: self.data.report.position,
            trusted: self.data.report.position_trusted != Some(false),
            uncertainty_m: self
                .data
                .located()
                .and_then(|location| location.uncertainty_m()),
            country: self
                .data
                .locations
                .iter()
                .flatten()
                .find_map(|location| location.country())
                .map(Into::into),
            pick: self.bridge.pick.clone(),
        }
    }

    pub(crate) fn routed(
        &mut self,
        id: u32,
        route: Route,
        lost_failure: Option<String>,
        turn: &mut Turn,
    ) {
        if self
            .bridge
            .locating
            .take_if(|(asked, _)| *asked == id)
            .is_none()
        {
            return;
        }
        if let Some(failure) = lost_failure {
            self.warn(
                format!("the directory chose the PSAP, because LoST did not: {failure}"),
                turn,
            );
        }
        (self.bridge.route, self.bridge.routed_at) = (Some(route), Some(turn.now));
        if self.bridge.phase == Phase::Routing {
            self.follow_route(turn);
        }
    }

    fn follow_route(&mut self, turn: &mut Turn) {
        let Some(route) = self.bridge.route.clone() else {
            return;
        };
        let has_the_call = |leg: &Leg| {
            leg.is_connected(Role::Psap)
                && leg.psap().is_some_and(|call| call.psap.id == route.psap.id)
        };
        if self.legs.iter().any(has_the_call) {
            return self.bridge.connected();
        }
        self.record(
            GATEWAY,
            What::Routed {
                psap: route.psap.id.clone(),
                rule: route.rule,
                why: route.why(),
            },
            turn,
        );
        // While one PSAP is on the line, only the one that the advisor picked may replace it.
        let rest = if self.is_connected(Role::Psap) {
            Vec::new()
        } else {
            route.fallbacks
        };
        self.bridge.phase = Phase::Trying { rest };
        self.bridge.redirects.clear();
        self.dial_psap(route.psap, turn);
    }

    /// The PSAP that we dialled failed, or did not answer in time.
    pub(crate) fn try_next_psap(&mut self, turn: &mut Turn) {
        let Phase::Trying { rest } = &mut self.bridge.phase else {
            return;
        };
        if !rest.is_empty() {
            let next = rest.remove(0);
            self.dial_psap(next, turn);
            return;
        }
        if self.is_connected(Role::Psap) {
            (self.bridge.phase, self.bridge.pick) = (Phase::Connected, None);
            return self.warn(
                "the PSAP that was picked did not answer, so the call stays with the first",
                turn,
            );
        }
        let pause = Duration::from_secs(1 << self.bridge.rounds.min(8)).min(LONGEST_REST);
        self.bridge.rounds = self.bridge.rounds.saturating_add(1);
        self.bridge.phase = Phase::Resting {
            until: turn.after(pause),
        };
        self.warn("every PSAP failed at least once", turn);
        self.raise_alert("no PSAP could be reached; all are being tried again", turn);
    }
}
