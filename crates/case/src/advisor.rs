//! What an advisor can tell a case to do.

use emergency_data::control::{Action, Request};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::bridge::Phase;
use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::{Leg, Party};
use crate::relay::Origin;
use crate::{Case, Cause, Effect, LegState, Role, Rules, Target, Trigger, What};

pub(crate) const MAX_ADVISORS: usize = 4;
const MAX_OUTCOME_CHARS: usize = 64;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    Join {
        phone: String,
    },
    /// `psap` is the id of a directory entry.
    Bridge {
        psap: Option<String>,
    },
    Request(Request),
    CallBack,
    Close {
        outcome: String,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
pub enum Refusal {
    #[error("the case is closed")]
    Closed,
    #[error("a test call is never sent to a PSAP")]
    TestCall,
    #[error("{MAX_ADVISORS} advisors are in the call already")]
    Crowded,
    #[error("the vehicle left no number or address to call")]
    NoWayBack,
    #[error("{0}")]
    Invalid(String),
}

impl Case {
    /// A command that asks for what is already under way succeeds, and changes nothing.
    pub fn command(
        &mut self,
        command: Command,
        actor: &str,
        now: Timestamp,
        rules: &Rules,
    ) -> Result<Vec<Effect>, Refusal> {
        if self.closure.is_some() {
            return Err(Refusal::Closed);
        }
        let turn = &mut Turn::new(now, rules);
        match command {
            Command::Join { phone } => self.join(actor, phone, turn)?,
            Command::Bridge { .. } if self.trigger == Trigger::Test => {
                return Err(Refusal::TestCall);
            }
            Command::Bridge { psap } => self.bridge_now(actor, psap, turn),
            Command::Request(request) => {
                // The registry is open, so an action that we don't know passes if the vehicle lists it.
                if matches!(request.action, Action::Other(_))
                    && self.data.abilities().check(&request).is_err()
                {
                    let cause = "action is not one of RFC 8148's, nor one that the vehicle lists";
                    return Err(Refusal::Invalid(cause.to_owned()));
                }
                // With no datatype, the vehicle's own is meant.
                if request.action != Action::SendData || request.datatype.is_some() {
                    request
                        .validate()
                        .map_err(|error| Refusal::Invalid(error.to_string()))?;
                }
                self.relay_requests(
                    Origin::Advisor {
                        name: actor.to_owned(),
                    },
                    vec![request],
                    turn,
                );
            }
            Command::CallBack if self.is_calling(Role::Vehicle) => {}
            Command::CallBack if !self.has_way_back() => {
                return Err(Refusal::NoWayBack);
            }
            Command::CallBack => self.dial_vehicle(actor, turn),
            Command::Close { outcome } => {
                let outcome = outcome.trim();
                if outcome.is_empty()
                    || outcome.chars().count() > MAX_OUTCOME_CHARS
                    || outcome.contains(char::is_control)
                {
                    return Err(Refusal::Invalid(format!(
                        "outcome must be one line of 1 to {MAX_OUTCOME_CHARS} characters"
                    )));
                }
                self.close(outcome, actor, turn);
            }
        }
        self.is_dormant = false;
        Ok(self.settle(turn))
    }

    fn join(&mut self, name: &str, phone: String, turn: &mut Turn) -> Result<(), Refusal> {
        let advisors: Vec<&Leg> = self
            .legs
            .iter()
            .filter(|leg| leg.is_calling(Role::Advisor))
            .collect();
        if advisors.iter().any(
            |leg| matches!(&leg.party, Party::Advisor { phone: ringing, .. } if *ringing == phone),
        ) {
            return Ok(());
        }
        if advisors.len() >= MAX_ADVISORS {
            return Err(Refusal::Crowded);
        }
        let party = Party::Advisor {
            name: name.to_owned(),
            phone: phone.clone(),
        };
        self.dial(party, Target::Advisor { phone }, name, turn);
        Ok(())
    }

    fn bridge_now(&mut self, actor: &str, pick: Option<String>, turn: &mut Turn) {
        let is_under_way = match &pick {
            _ if self.bridge.phase == Phase::Routing => pick.is_none() || pick == self.bridge.pick,
            Some(id) => {
                self.is_calling(Role::Psap)
                    && self.current_psap().is_some_and(|call| call.psap.id == *id)
            }
            None => self.is_calling(Role::Psap),
        };
        if is_under_way {
            return;
        }
        self.record(actor, What::BridgeRequested { psap: pick.clone() }, turn);
        // One that is connected stays until the new one has answered.
        self.release(|leg| leg.role() == Role::Psap && leg.is_dialling(), turn);
        self.bridge.pick = pick.or(self.bridge.pick.take());
        self.begin_bridge(turn);
    }

    pub(crate) fn advisor_left(&mut self, was: &Leg, cause: Cause, turn: &mut Turn) {
        if self.is_dormant && cause == Cause::Lost {
            return;
        }
        match &was.party {
            Party::Advisor { phone, .. }
                if cause == Cause::Lost && was.deserves_redial(turn.now) =>
            {
                let target = Target::Advisor {
                    phone: phone.clone(),
                };
                let leg = self.dial(was.party.clone(), target, GATEWAY, turn);
                return self.mark_redial(leg);
            }
            _ if was.state == LegState::Ringing => {
                self.warn("an advisor's phone did not answer", turn)
            }
            _ => {}
        }
        if was.state == LegState::Connected || was.is_redial {
            self.clear_down(turn);
        }
    }
}
