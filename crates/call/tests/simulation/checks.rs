//! The promises, held against what the parties saw.

use std::collections::BTreeSet;

use crate::ledger::{History, Standing};
use crate::owner::Owner;
use crate::party::{Kind, Party};
use crate::plan::Time;
use crate::world::World;

/// A request's time-out, the skew, and a SIP transaction's.
const ANSWERED_WITHIN: Time = 10_000 + 6000 + 32_000;
/// Long enough for a party to answer, and for its ACK.
const SET_UP_WITHIN: Time = 10_000;

#[derive(Default)]
pub struct Findings {
    pub complaints: Vec<String>,
    /// The promises that were kept, and the windows that were met.
    pub seen: Vec<String>,
    /// Something is still under way.
    pub is_early: bool,
}

impl Findings {
    fn saw(&mut self, what: &str) {
        self.seen.push(what.into());
    }

    fn window(&mut self, name: &str) {
        self.seen.push(format!("window: {name}"));
        // It may yet come right.
        self.is_early = true;
    }
}

impl World {
    pub fn check(&self) -> Findings {
        let mut findings = Findings {
            is_early: self.spools.iter().any(|spool| !spool.is_empty()),
            ..Findings::default()
        };
        for party in &self.parties {
            self.check_disturbances(party, &mut findings);
            self.check_requests(party, &mut findings);
            self.check_lines(party, &mut findings);
            if let Kind::Vehicle(crash) = party.kind {
                self.check_emergency(&crash.number(), &mut findings);
                self.check_data(party, &mut findings);
            }
        }
        for (case, history) in &self.env.ledger.cases {
            let owners = self.owners().filter(|owner| owner.id == *case).count();
            if owners > 1 {
                findings
                    .complaints
                    .push(format!("two owners: {case} is run by {owners} nodes"));
            }
            findings.is_early |= owners == 0 && history.has_copy && !history.is_closed;
        }
        findings
    }

    fn owners(&self) -> impl Iterator<Item = &Owner> {
        self.nodes
            .iter()
            .flatten()
            .flat_map(|node| node.owners.values())
    }

    /// The cases of the vehicle whose number is in `caller`.
    fn cases_of(&self, caller: &str) -> impl Iterator<Item = &History> {
        let cases = self.env.ledger.cases.values();
        cases.filter(move |history| caller.contains(&history.number))
    }

    fn has_no_copy(&self, caller: &str) -> bool {
        self.cases_of(caller).any(|history| !history.has_copy)
    }

    fn check_emergency(&self, number: &str, findings: &mut Findings) {
        let mut lines = self.parties.iter().flat_map(|party| &party.lines);
        // Only a PSAP is called in the vehicle's name.
        if lines.any(|line| line.is_confirmed && line.caller.contains(number)) {
            findings.saw("reached a PSAP");
        } else if self.cases_of(number).any(|history| history.is_closed) {
            findings.saw("closed by an advisor");
        } else if self.has_no_copy(number) {
            findings.window("no copy");
        } else {
            findings
                .complaints
                .push(format!("no PSAP: {number} reached nobody"));
        }
    }

    fn check_data(&self, vehicle: &Party, findings: &mut Findings) {
        for block in &vehicle.acknowledged {
            if self
                .env
                .events
                .values()
                .any(|blocks| blocks.contains(block))
            {
                findings.saw("acknowledged and kept");
            } else {
                findings
                    .complaints
                    .push(format!("data lost: {block} was acknowledged"));
            }
        }
    }

    /// Occupants and call takers who are still on the line are heard by a node.
    fn check_lines(&self, party: &Party, findings: &mut Findings) {
        for line in &party.lines {
            let Some(port) = line.sends_to else { continue };
            let number = match party.kind {
                Kind::Vehicle(crash) => crash.number(),
                Kind::Psap(_) => line.caller.clone(),
                Kind::Advisor => return,
            };
            let was_dialled = !line.caller.is_empty();
            let forgot =
                |history: &History| history.forgot(line.began_at, line.began_at + SET_UP_WITHIN);
            if self.owners().any(|owner| owner.has_port(port)) {
                findings.saw("still in the call");
            } else if self.has_no_copy(&number) {
                findings.window("no copy");
            } else if was_dialled && self.cases_of(&number).any(forgot) {
                findings.window("forgotten call");
            } else {
                findings.complaints.push(format!(
                    "dead line: {} sends audio to nobody",
                    party.address.ip()
                ));
            }
        }
    }

    fn check_requests(&self, psap: &Party, findings: &mut Findings) {
        for (id, asked) in &psap.asked {
            let line = &psap.lines[asked.line];
            let answers: BTreeSet<&String> = asked.answers.iter().map(|(block, _)| block).collect();
            let until = asked
                .answers
                .last()
                .map_or(asked.at + ANSWERED_WITHIN, |(_, at)| *at);
            let forgot = self
                .cases_of(&line.caller)
                .any(|history| history.forgot(asked.at, until));
            match (answers.len(), asked.status) {
                (1, _) if asked.answers.len() > 1 => findings.window("answer repeated"),
                (1, _) => findings.saw("answered once"),
                (0, _) if !line.is_up() => findings.saw("asker gone"),
                (0, Some(300..)) => findings.saw("request refused"),
                (0, _) if self.has_no_copy(&line.caller) => findings.window("no copy"),
                (0, Some(_)) | (2.., _) if forgot => findings.window("forgotten request"),
                (count, _) => findings
                    .complaints
                    .push(format!("answers: request {id} got {count}: {asked:?}")),
            }
        }
    }

    fn check_disturbances(&self, party: &Party, findings: &mut Findings) {
        for (branch, method) in &party.disturbances {
            match self.env.ledger.standings[branch] {
                Standing::Owner => {}
                Standing::Unaware(window) => findings.window(window),
                Standing::Usurper => findings.complaints.push(format!(
                    "two owners: {} got {method} from a node that had lost the case",
                    party.address.ip()
                )),
            }
        }
    }
}
