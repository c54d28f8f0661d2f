//! What really happened to each case, which no node knows. It tells whether a party's complaint
//! falls in one of the windows that the header of `main.rs` lists.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::plan::Time;

/// Numbers the owners of all cases, in the order in which they began.
pub type Tenure = u64;

/// How a node stood to a case when it first sent a request.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Standing {
    Owner,
    /// It had lost the case, and could not know. This names the window.
    Unaware(&'static str),
    Usurper,
}

#[derive(Default)]
pub struct History {
    pub number: String,
    /// The epoch and the tenure of the rightful owner.
    pub latest: (u64, Tenure),
    pub adopted_at: Time,
    pub snapshots: Vec<(Time, Bytes)>,
    /// Steps that were performed with no word from Redis that it had them.
    pub unsaved: Vec<(Time, Tenure)>,
    pub adoptions: Vec<Adoption>,
    /// Redis, the database or a spool has a snapshot.
    pub has_copy: bool,
    /// Its rightful owner shows it as closed, which in so short a run only the advisor can do.
    pub is_closed: bool,
}

pub struct Adoption {
    pub at: Time,
    pub by: Tenure,
    /// When its snapshot was made.
    pub as_of: Time,
    pub from_database: bool,
}

#[derive(Default)]
pub struct Ledger {
    pub cases: BTreeMap<String, History>,
    /// By the request's branch.
    pub standings: BTreeMap<String, Standing>,
    pub emptied_at: Option<Time>,
    pub counts: BTreeMap<String, u64>,
}

impl Ledger {
    pub fn count(&mut self, what: &str) {
        *self.counts.entry(what.into()).or_default() += 1;
    }

    pub fn count_if(&mut self, happened: bool, what: &str) {
        if happened {
            self.count(what);
        }
    }

    pub fn case(&mut self, id: &str) -> &mut History {
        self.cases.get_mut(id).unwrap()
    }
}

impl History {
    /// Whether an adopter never learnt of something that was done between these times.
    pub fn forgot(&self, from: Time, to: Time) -> bool {
        self.adoptions.iter().any(|adoption| {
            let is_missed = |&(at, by): &(Time, Tenure)| {
                by < adoption.by && at > adoption.as_of && (from..=to).contains(&at)
            };
            self.unsaved.iter().any(is_missed)
                || adoption.from_database && adoption.as_of <= to && from <= adoption.at
        })
    }
}
