//! A new call or report: offered to the cases that it may belong to, or else given one of its own.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use mayday_call::telematics::Report;
use mayday_call::{Call, arrival_of, case_in_contact, new_case_id};
use mayday_cluster::NodeId;
use mayday_sip::{Headers, Invitation, Request, Source};
use tokio::sync::{Mutex, MutexGuard, Semaphore, oneshot};

use super::Node;
use super::ask::{Answer, Ask, Unanswered};
use super::dispatch::invite_key;
use super::owner::{Mail, Owner};
use crate::clock;

/// Long enough for a dead node's case to be adopted. A call that no case has taken by then gets a
/// new one, since a second case does less harm than a wait.
const CALL_PATIENCE: Duration = Duration::from_secs(1);
/// A report's answer waits for the disk, and a PSAP's call-back has only the one case to go to.
const LONG_PATIENCE: Duration = Duration::from_secs(3);
/// For the database to say whether a report has come before.
const RECALL_PATIENCE: Duration = Duration::from_millis(150);
const MAX_OFFERS: usize = 8;
const TURNSTILES: usize = 1024;

pub struct Admission {
    /// Arrivals that share a key pass one at a time, so that the second finds the first one's case.
    turnstiles: Vec<Mutex<()>>,
    hasher: RandomState,
    at_once: Arc<Semaphore>,
}

impl Default for Admission {
    fn default() -> Self {
        let turnstiles = (0..TURNSTILES).map(|_| Mutex::new(())).collect();
        Self {
            turnstiles,
            hasher: RandomState::new(),
            at_once: Arc::new(Semaphore::new(4096)),
        }
    }
}

impl Admission {
    /// Taken in order, so that two arrivals can't wait for each other. One that has waited too
    /// long goes on without its turn.
    async fn turn(&self, keys: &[String]) -> Vec<MutexGuard<'_, ()>> {
        let mut places: Vec<usize> = keys
            .iter()
            .map(|key| self.hasher.hash_one(key) as usize % TURNSTILES)
            .collect();
        places.sort_unstable();
        places.dedup();
        let mut held = Vec::new();
        for turnstile in places
            .into_iter()
            .filter_map(|place| self.turnstiles.get(place))
        {
            held.extend(tokio::time::timeout(CALL_PATIENCE, turnstile.lock()).await);
        }
        held
    }
}

impl Node {
    pub(super) fn admit_call(self: &Arc<Self>, request: Request, source: Source) {
        let (node, key) = (self.clone(), invite_key(&request));
        let Ok(permit) = self.admission.at_once.clone().try_acquire_owned() else {
            self.invites.settle(&key, None);
            return self.turn_away(&request, source);
        };
        tokio::spawn(async move {
            let case = match case_in_contact(&request.uri) {
                Some(case) => node.admit_psap(case, request, source).await,
                None => node.admit_vehicle(request, source).await,
            };
            node.invites.settle(&key, case);
            drop(permit);
        });
    }

    async fn admit_psap(&self, case: String, request: Request, source: Source) -> Option<String> {
        match self
            .ask(
                &case,
                Ask::PsapCalls {
                    request: request.clone(),
                    source,
                },
                LONG_PATIENCE,
            )
            .await
        {
            Ok(Answer::Taken) => return Some(case),
            Err(Unanswered::NoOwner)
                if self.cluster.is_shared() && !self.cluster.health().redis_up =>
            {
                self.turn_away(&request, source)
            }
            Ok(_) | Err(Unanswered::NoOwner) => {
                self.reply(&request, 404, Headers::default(), source)
            }
            Err(_) => self.turn_away(&request, source),
        }
        None
    }

    async fn admit_vehicle(self: &Arc<Self>, request: Request, source: Source) -> Option<String> {
        let invitation = Invitation::new(request.clone(), source);
        let arrival = arrival_of(&invitation);
        let keys = arrival.keys();
        let _turn = self.admission.turn(&keys).await;
        let deadline = Instant::now() + CALL_PATIENCE;
        let id = new_case_id(clock::now(), &mut rand::make_rng());
        for (case, likely) in self.candidates(&keys, &id).await {
            let offer = Ask::VehicleCalls {
                request: request.clone(),
                source,
            };
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() {
                break;
            }
            if self.ask_at(&case, likely.as_ref(), offer, left).await == Ok(Answer::Taken) {
                return Some(case);
            }
        }
        if self.refuses_new_case() {
            self.turn_away(&request, source);
            return None;
        }
        self.open(&id, keys, Mail::Opens(Box::new((invitation, arrival))));
        Some(id)
    }

    /// The report's case and whether it is on disk, or `None` if this node can't take it now.
    pub async fn admit_report(self: &Arc<Self>, report: Report) -> Option<(String, bool)> {
        let _permit = self.admission.at_once.try_acquire().ok()?;
        let name = report.id.key();
        // A database that is slow or away risks a second case, which does less harm than a wait.
        let recalled = tokio::time::timeout(RECALL_PATIENCE, self.store.case_of_report(&name));
        if let Ok(Ok(Some(case))) = recalled.await {
            // The report is on disk already. Its case, if it is still there, keeps what differs.
            let answer = self.ask(&case, Ask::Report(Box::new(report)), CALL_PATIENCE);
            let _ = answer.await;
            return Some((case, true));
        }
        let (case, on_disk) = self.place_report(report).await?;
        let on_disk = on_disk && self.store.write_report(&name, &case).await.is_ok();
        Some((case, on_disk))
    }

    /// The live cases that have the report with this key, on any node.
    pub async fn cases_of_report(&self, key: String) -> Vec<String> {
        let keys = [key];
        let here = self.cases.find(&keys);
        if !here.is_empty() || !self.cluster.is_shared() {
            return here;
        }
        let elsewhere = self.cluster.find_keys(&keys).await;
        elsewhere.into_iter().map(|(case, _)| case).collect()
    }

    async fn place_report(self: &Arc<Self>, report: Report) -> Option<(String, bool)> {
        let own_key = report.id.key();
        let mut keys = report.arrival().keys();
        keys.insert(0, own_key.clone());
        let turn = self.admission.turn(&keys).await;
        let id = new_case_id(clock::now(), &mut rand::make_rng());
        let mut candidates = self.candidates(&keys, &id).await;
        if candidates.len() > 1 {
            // The case that has this very report comes before any that would merely admit it.
            let has_it = self.cases_of_report(own_key.clone()).await;
            candidates.sort_by_key(|(case, _)| !has_it.contains(case));
        }
        let ask = Ask::Report(Box::new(report));
        for (case, likely) in candidates {
            let answer = self.ask_at(&case, likely.as_ref(), ask.clone(), LONG_PATIENCE);
            match answer.await {
                Ok(Answer::Kept { on_disk }) => return Some((case, on_disk)),
                // It has taken the report, and is waiting for a slow disk.
                Err(Unanswered::TimedOut)
                    if self.cases_of_report(own_key.clone()).await.contains(&case) =>
                {
                    return Some((case, false));
                }
                _ => {}
            }
        }
        if self.refuses_new_case() {
            return None;
        }
        let (reply, answer) = oneshot::channel();
        self.open(
            &id,
            keys,
            Mail::Ask {
                ask,
                via: None,
                reply,
            },
        );
        drop(turn);
        let on_disk = matches!(
            tokio::time::timeout(LONG_PATIENCE, answer).await,
            Ok(Ok(Answer::Kept { on_disk: true }))
        );
        Some((id, on_disk))
    }

    /// Claims the keys for `new_case` if nobody has them, so that another node's arrival finds it.
    async fn candidates(&self, keys: &[String], new_case: &str) -> Vec<(String, Option<NodeId>)> {
        let mut found: Vec<_> = self
            .cases
            .find(keys)
            .into_iter()
            .take(MAX_OFFERS)
            .map(|case| (case, None))
            .collect();
        if !keys.is_empty() && self.cluster.is_shared() {
            let claimed = match self.has_room() {
                true => self.cluster.claim_keys(keys, new_case).await,
                false => self.cluster.find_keys(keys).await,
            };
            for (case, node) in claimed {
                if found.iter().all(|(known, _)| *known != case) && node != *self.cluster.id() {
                    found.push((case, Some(node)));
                }
            }
        }
        found
    }

    fn refuses_new_case(&self) -> bool {
        let refuses = !self.has_room();
        // A drain is planned, and no cause for alarm.
        if refuses && !self.is_draining() {
            self.telemetry.count_refused_call();
        }
        refuses
    }

    fn open(self: &Arc<Self>, id: &str, keys: Vec<String>, first: Mail) {
        const FIRST_EPOCH: u64 = 1;
        let owner = Owner::new(
            self.clone(),
            Call::new(id.to_owned(), clock::now()),
            FIRST_EPOCH,
        );
        owner.spawn(keys, first);
    }
}
