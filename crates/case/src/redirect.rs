//! A PSAP that answers our INVITE with other addresses to try (RFC 3261 8.1.3.4).

use mayday_routing::Psap;

use crate::bridge::Phase;
use crate::case::Turn;
use crate::leg::Leg;
use crate::{Case, Cause, Destination, LegId, Role, What};

/// In one round of dialling. Each may ring for as long as a PSAP does, ahead of the fallbacks.
const MAX_ADDRESSES: usize = 6;

impl Case {
    /// Only a PSAP is followed. A call-back must not end at a mailbox (RFC 7090 4), and an advisor's
    /// phone must not send the occupants' voices off the trusted networks.
    pub(crate) fn redirected(
        &mut self,
        leg: LegId,
        status: u16,
        to: Vec<Destination>,
        turn: &mut Turn,
    ) {
        let dialled = self.leg(leg).filter(|leg| leg.is_dialling());
        if let Some(from) = dialled.and_then(Leg::psap).map(|call| call.psap.clone()) {
            let next = self.worth_trying(&from, to);
            let to: Vec<String> = next.iter().map(|psap| psap.uri.clone()).collect();
            if to.is_empty() {
                let name = &from.name;
                self.warn(
                    format!("{name} redirected the call to no address that is new and safe to try"),
                    turn,
                );
            }
            self.record(
                Role::Psap.as_str(),
                What::Redirected { leg, status, to },
                turn,
            );
            if let Phase::Trying { rest } = &mut self.bridge.phase {
                rest.retain(|psap| !next.contains(psap));
                rest.splice(..0, next);
            }
        }
        self.leg_ended(leg, Cause::Refused, Some(status), turn);
    }

    fn worth_trying(&mut self, from: &Psap, destinations: Vec<Destination>) -> Vec<Psap> {
        let is_secure = |uri: &str| uri.to_ascii_lowercase().starts_with("sips:");
        let tried = &mut self.bridge.redirects;
        if !tried.contains(&from.uri) {
            tried.push(from.uri.clone());
        }
        let mut next = Vec::new();
        for to in destinations {
            let tried = &self.bridge.redirects;
            if tried.len() >= MAX_ADDRESSES
                || tried.iter().any(|uri| uri.eq_ignore_ascii_case(&to.uri))
                || !to.is_dialable()
                || is_secure(&from.uri) && !is_secure(&to.uri)
                || self.is_on_the_line(&to)
            {
                continue;
            }
            self.bridge.redirects.push(to.uri.clone());
            // An address that the directory lacks is another door of the same PSAP.
            let known = to.known.as_ref().filter(|_| !to.is(from));
            let psap = known.unwrap_or(from).clone();
            next.push(Psap {
                uri: to.uri,
                ..psap
            });
        }
        next
    }

    pub(crate) fn is_on_the_line(&self, destination: &Destination) -> bool {
        self.legs
            .iter()
            .filter(|leg| leg.is_connected(Role::Psap))
            .filter_map(Leg::psap)
            .any(|call| destination.is(&call.psap))
    }
}
