//! What an advisor can tell a case to do.

use emergency_data::control::{Action, Request};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::bridge::Phase;
use crate::case::Turn;
use crate::presence::MAX_ADVISORS;
use crate::relay::Origin;
use crate::{Case, Effect, LegId, Role, Rules, Trigger, What};

const MAX_OUTCOME_CHARS: usize = 64;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    /// With `force`, a supervisor overrules the advisor who has the case.
    Take {
        force: bool,
    },
    Release {
        force: bool,
    },
    HandOver {
        to: String,
        force: bool,
    },
    Note {
        text: String,
    },
    /// A browser is about to connect, as [`Case::next_leg`].
    Voice,
    Mute {
        leg: LegId,
        muted: bool,
    },
    Hold {
        leg: LegId,
        held: bool,
    },
    Drop {
        leg: LegId,
    },
    /// Real-time text, typed since the last such command.
    Text {
        text: String,
    },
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
    #[error("{by} has the case")]
    Taken { by: String },
    #[error("the case has no such leg")]
    NoSuchLeg,
    #[error("that party is not connected")]
    NotConnected,
    #[error("no advisor is in the call to undo it; join the call first")]
    Unsupervised,
    #[error(
        "the occupants would be left alone; join the call, pick another PSAP or close the case"
    )]
    WouldStrand,
    #[error("the node has no free media port")]
    NoPort,
    #[error("{0}")]
    Invalid(String),
}

/// An outcome as it is recorded.
pub fn read_outcome(text: &str) -> Result<&str, Refusal> {
    let outcome = text.trim();
    if !(1..=MAX_OUTCOME_CHARS).contains(&outcome.chars().count())
        || outcome.contains(char::is_control)
    {
        return Err(Refusal::Invalid(format!(
            "outcome must be one line of 1 to {MAX_OUTCOME_CHARS} characters"
        )));
    }
    Ok(outcome)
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
        let is_note = matches!(command, Command::Note { .. });
        if self.closure.is_some() && !is_note || self.survivor().is_some() {
            return Err(Refusal::Closed);
        }
        let turn = &mut Turn::new(now, rules);
        // Paperwork on a case that is days old must not ring anyone.
        let is_paperwork = is_note
            || matches!(
                command,
                Command::Take { .. } | Command::Release { .. } | Command::HandOver { .. }
            );
        match command {
            Command::Take { force } => self.take(actor, force, turn)?,
            Command::Release { force } => self.give_back(actor, force, turn)?,
            Command::HandOver { to, force } => self.hand_over(actor, to, force, turn)?,
            Command::Note { text } => self.add_note(actor, &text, turn)?,
            Command::Voice => self.browser_offers(actor, turn)?,
            Command::Mute { leg, muted } => {
                self.control(leg, |controls| controls.muted = muted, actor, turn)?
            }
            Command::Hold { leg, held } => {
                self.control(leg, |controls| controls.held = held, actor, turn)?
            }
            Command::Drop { leg } => self.drop_leg(leg, actor, turn)?,
            Command::Text { text } => self.advisor_types(actor, &text, turn)?,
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
                self.close(read_outcome(&outcome)?, actor, turn);
            }
        }
        self.is_dormant &= is_paperwork;
        Ok(self.settle(turn))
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
}
