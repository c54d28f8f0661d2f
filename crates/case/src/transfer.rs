//! One PSAP passes the call to another (RFC 3515, RFC 5589). The new one is dialled as any PSAP is,
//! so the data goes with the call, and the first stays in it until it chooses to leave.

use mayday_routing::Psap;
use serde::{Deserialize, Serialize};

use crate::bridge::Phase;
use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::Leg;
use crate::psap::MAX_PSAP_CALLS;
use crate::{Case, Cause, Destination, Effect, LegId, Role, What};

const OK: u16 = 200;
const FORBIDDEN: u16 = 403;
const TIMED_OUT: u16 = 408;
const BUSY: u16 = 486;
const TERMINATED: u16 = 487;
const UNAVAILABLE: u16 = 503;

/// What to tell the party that asked for a transfer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transfer {
    /// Nothing is tried.
    Refused {
        status: u16,
    },
    Accepted,
    /// How the call to the other PSAP went.
    Ended {
        status: u16,
    },
}

/// A transfer that is under way.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Referral {
    pub asker: LegId,
    from: Psap,
    pub dialled: LegId,
    to: String,
}

impl Case {
    pub(crate) fn referred(&mut self, leg: LegId, to: Destination, turn: &mut Turn) {
        if !self.is_live(leg) {
            return;
        }
        let (from, to) = match self.transfer_to(leg, &to) {
            Ok(psaps) => psaps,
            Err((status, why)) => {
                let progress = Transfer::Refused { status };
                turn.effects.push(Effect::Transfer { leg, progress });
                return self.warn(format!("a transfer was refused: {why}"), turn);
            }
        };
        let (progress, id) = (Transfer::Accepted, to.id.clone());
        turn.effects.push(Effect::Transfer { leg, progress });
        let what = What::TransferRequested {
            leg,
            to: id.clone(),
        };
        self.record(Role::Psap.as_str(), what, turn);
        self.bridge.phase = Phase::Trying { rest: Vec::new() };
        self.bridge.redirects.clear();
        self.referral = Some(Referral {
            asker: leg,
            from,
            dialled: self.dial_psap(to, turn),
            to: id,
        });
    }

    /// The PSAP that asks and the one that it means, or why not.
    fn transfer_to(&self, leg: LegId, to: &Destination) -> Result<(Psap, Psap), (u16, String)> {
        let asker = self.leg(leg).filter(|leg| leg.is_connected(Role::Psap));
        let from = asker
            .and_then(Leg::psap)
            .ok_or((FORBIDDEN, "only a connected PSAP may ask".to_owned()))?;
        // A PSAP that LoST named is known too.
        let known = to
            .known
            .clone()
            .or_else(|| self.bridge.candidates().find(|psap| to.is(psap)).cloned())
            .ok_or_else(|| (FORBIDDEN, format!("{} is not a known PSAP", to.uri)))?;
        if self.is_on_the_line(to) {
            Err((FORBIDDEN, format!("{} is in the call already", known.name)))
        } else if self.bridge.is_under_way() {
            Err((BUSY, "another PSAP is being dialled".to_owned()))
        } else if self.leg_ids(|leg| leg.is_calling(Role::Psap)).len() >= MAX_PSAP_CALLS {
            Err((BUSY, format!("{MAX_PSAP_CALLS} PSAPs are in the call")))
        } else {
            Ok((from.psap.clone(), known))
        }
    }

    pub(crate) fn is_transfer_to(&self, leg: LegId) -> bool {
        self.referral
            .as_ref()
            .is_some_and(|referral| referral.dialled == leg)
    }

    pub(crate) fn transfer_answered(&mut self, leg: LegId, turn: &mut Turn) {
        let answerer = self.psap_call(leg).map(|call| call.psap.id.clone());
        if let Some((referral, to)) = self.referral.take().zip(answerer) {
            self.report_transfer(referral.asker, OK, turn);
            let from = referral.from.id;
            self.record(Role::Psap.as_str(), What::Transferred { from, to }, turn);
        }
    }

    pub(crate) fn transfer_leg_failed(
        &mut self,
        was: &Leg,
        cause: Cause,
        status: Option<u16>,
        turn: &mut Turn,
    ) {
        let Some(mut referral) = self.referral.take() else {
            return;
        };
        let is_redial = cause == Cause::Lost && was.deserves_redial(turn.now);
        let next = match &mut self.bridge.phase {
            _ if is_redial => was.psap().map(|call| call.psap.clone()),
            Phase::Trying { rest } if !rest.is_empty() => Some(rest.remove(0)),
            _ => None,
        };
        if let Some(psap) = next {
            referral.dialled = self.dial_psap(psap, turn);
            if is_redial {
                self.mark_redial(referral.dialled);
            }
            self.referral = Some(referral);
            return;
        }
        let status = match cause {
            Cause::TimedOut => TIMED_OUT,
            _ => status
                .filter(|status| *status >= 400)
                .unwrap_or(UNAVAILABLE),
        };
        let from = referral.from.clone();
        self.fail_transfer(referral, status, turn);
        if self.is_connected(Role::Psap) {
            return self.bridge.connected();
        }
        // The first PSAP has gone, believing that the occupants are in good hands.
        let others = self.bridge.candidates().filter(|psap| psap.id != from.id);
        let rest = others.cloned().collect();
        self.bridge.phase = Phase::Trying { rest };
        self.dial_psap(from, turn);
    }

    /// Ends a transfer whose call was given up for another reason, such as an advisor's pick.
    pub(crate) fn advance_transfer(&mut self, turn: &mut Turn) {
        let referral = self.referral.take();
        self.continue_transfer(referral, turn);
    }

    pub(crate) fn continue_transfer(&mut self, referral: Option<Referral>, turn: &mut Turn) {
        match referral {
            Some(referral) if self.is_live(referral.dialled) => self.referral = Some(referral),
            Some(referral) => self.fail_transfer(referral, TERMINATED, turn),
            None => {}
        }
    }

    fn fail_transfer(
        &mut self,
        Referral { asker, to, .. }: Referral,
        status: u16,
        turn: &mut Turn,
    ) {
        self.report_transfer(asker, status, turn);
        self.warn(format!("the transfer to {to} failed ({status})"), turn);
        self.record(GATEWAY, What::TransferFailed { to, status }, turn);
    }

    fn report_transfer(&self, leg: LegId, status: u16, turn: &mut Turn) {
        if self.is_live(leg) {
            let progress = Transfer::Ended { status };
            turn.effects.push(Effect::Transfer { leg, progress });
        }
    }
}
