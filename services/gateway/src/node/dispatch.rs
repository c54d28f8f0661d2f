//! Hands each SIP message to its case, and answers those that have none.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use mayday_call::{case_of_tag, merged_key};
use mayday_cluster::AskError;
use mayday_sip::{Headers, Message, Method, Request, Source, advertise, screen};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::Node;
use super::ask::Post;
use super::owner::Mail;

/// Longer than an INVITE is repeated (RFC 3261 17.1.1.2).
const REMEMBERED_FOR: Duration = Duration::from_secs(40);
const MAX_INVITES: usize = 100_000;
/// Long enough for a dead owner's case to be adopted.
const FORWARD_PATIENCE: Duration = Duration::from_secs(3);
const FORWARD_RETRY: Duration = Duration::from_millis(50);

/// Look-ups of a case's owner that may be under way at once.
static FORWARDS: Semaphore = Semaphore::const_new(1024);

/// The first INVITEs of late, so that a repeat or a CANCEL, which has no tag of ours, finds its case.
#[derive(Default)]
pub struct Invites(Mutex<Recent>);

#[derive(Default)]
struct Recent {
    /// No case yet while it is being admitted.
    cases: HashMap<String, Option<String>>,
    expiry: VecDeque<(Instant, String)>,
}

/// What an INVITE shares with its repeats and its CANCEL, and not with a new attempt.
pub(super) fn invite_key(request: &Request) -> String {
    let sequence = request
        .headers
        .get("CSeq")
        .and_then(|cseq| cseq.split_whitespace().next());
    format!(
        "{} {:?} {sequence:?}",
        request.headers.call_id(),
        request.headers.tag("From")
    )
}

impl Invites {
    fn begin(&self, key: String) {
        let (mut recent, now) = (self.0.lock(), Instant::now());
        let is_full = recent.expiry.len() >= MAX_INVITES;
        let mut excess = usize::from(is_full);
        while let Some((_, old)) = recent
            .expiry
            .pop_front_if(|(until, _)| *until <= now || std::mem::take(&mut excess) > 0)
        {
            recent.cases.remove(&old);
        }
        recent.cases.insert(key.clone(), None);
        recent.expiry.push_back((now + REMEMBERED_FOR, key));
    }

    /// With no case the INVITE was refused, and a repeat is judged afresh.
    pub(super) fn settle(&self, key: &str, case: Option<String>) {
        let cases = &mut self.0.lock().cases;
        match (case, cases.get_mut(key)) {
            (Some(case), Some(known)) => *known = Some(case),
            _ => drop(cases.remove(key)),
        }
    }
}

impl Node {
    /// Runs on the socket's reader, so it never waits.
    pub(super) fn dispatch(self: &Arc<Self>, message: Message, source: Source) {
        match (message.local_tag(), &message) {
            (Some(tag), _) if let Some(case) = case_of_tag(tag) => {
                self.deliver(case.to_owned(), message, source)
            }
            (Some(tag), Message::Response(response)) => self.probes.deliver(tag, response),
            (Some(_), Message::Request(request)) => {
                self.reply(request, 481, Headers::default(), source)
            }
            (None, Message::Response(_)) => {}
            (None, Message::Request(request)) if !self.trusts(source) => {
                tracing::debug!(from = %source.address, "a request from outside sip.trusted");
                self.reply(request, 403, Headers::default(), source);
            }
            (None, Message::Request(request)) => {
                let is_of_invite = matches!(
                    request.method,
                    Method::Invite | Method::Cancel | Method::Ack
                );
                let known = is_of_invite.then(|| {
                    self.invites
                        .0
                        .lock()
                        .cases
                        .get(&invite_key(request))
                        .cloned()
                });
                match known.flatten() {
                    Some(Some(case)) => self.deliver(case, message, source),
                    Some(None) => {}
                    None => self.outside_any_call(request, source),
                }
            }
        }
    }

    fn trusts(&self, source: Source) -> bool {
        self.config.sip.trusts(source.address.ip()) || self.sip.is_certified(source)
    }

    fn outside_any_call(self: &Arc<Self>, request: &Request, source: Source) {
        let is_our_own = request
            .headers
            .tag("From")
            .and_then(case_of_tag)
            .is_some_and(|case| self.cases.get(case).is_some());
        let (status, headers) = match (screen(request), &request.method) {
            (Some(refusal), _) => refusal,
            // A directory entry that leads back here would open one case after another.
            (None, Method::Invite) if is_our_own => (482, Headers::default()),
            (None, Method::Invite) => {
                self.invites.begin(invite_key(request));
                return self.admit_call(request.clone(), source);
            }
            (None, Method::Options) if self.has_room() => (200, advertise()),
            (None, Method::Options) => return self.turn_away(request, source),
            (None, _) => (481, Headers::default()),
        };
        self.reply(request, status, headers, source);
    }

    fn deliver(self: &Arc<Self>, case: String, message: Message, source: Source) {
        let case = self.cases.find(&[merged_key(&case)]).pop().unwrap_or(case);
        if let Some(handle) = self.cases.get(&case) {
            return handle.post(Mail::Sip {
                message,
                source,
                via: None,
            });
        }
        let (node, Ok(permit)) = (self.clone(), FORWARDS.try_acquire()) else {
            return;
        };
        tokio::spawn(async move {
            node.forward(case, message, source).await;
            drop(permit);
        });
    }

    /// Waits for a case that is between owners, since nobody repeats what came over TCP.
    async fn forward(&self, case: String, message: Message, source: Source) {
        let began = Instant::now();
        let is_gone = loop {
            let case = self
                .survivor_of(&case)
                .await
                .unwrap_or_else(|| case.clone());
            if let Some(handle) = self.cases.get(&case) {
                let via = None;
                return handle.post(Mail::Sip {
                    message,
                    source,
                    via,
                });
            }
            match self.cluster.owner(&case).await {
                Some(owner) if owner == *self.cluster.id() => {}
                Some(owner) => {
                    let message = message.clone();
                    let post = serde_json::to_vec(&Post::Sip {
                        case,
                        message,
                        source,
                    });
                    let post = post.unwrap_or_default().into();
                    let sent = self.cluster.ask(&owner, post, FORWARD_PATIENCE).await;
                    if sent != Err(AskError::NotDelivered) {
                        return;
                    }
                }
                None if self.cluster.is_shared() => {
                    break self.cluster.is_known(&case).await == Some(false);
                }
                None => break self.restored.load(Ordering::Relaxed),
            }
            if began.elapsed() > FORWARD_PATIENCE {
                break false;
            }
            tokio::time::sleep(FORWARD_RETRY).await;
        };
        // A 481 ends the dialog, so it is sent only when the case is surely gone.
        match &message {
            Message::Request(request) if is_gone => {
                self.reply(request, 481, Headers::default(), source)
            }
            Message::Request(request) => self.turn_away(request, source),
            Message::Response(_) => {}
        }
    }

    pub(super) fn reply(&self, request: &Request, status: u16, headers: Headers, source: Source) {
        if request.method != Method::Ack {
            self.sip.send(request.reply(status, headers, source), None);
        }
    }

    /// RFC 3261 21.5.4: the carrier tries another node.
    pub(super) fn turn_away(&self, request: &Request, source: Source) {
        self.reply(
            request,
            503,
            Headers::default().with("Retry-After", "1"),
            source,
        );
    }
}
