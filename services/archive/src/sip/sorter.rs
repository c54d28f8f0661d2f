//! Finds each message's case and leg, and makes a piece of each case's messages.
//!
//! Our dialog tags name both. A first INVITE has no tag of ours, nor may its 100 or its CANCEL, so
//! these wait for the response that has. Anyone can make up a tag, so a case counts only if this
//! node owns it, or has spoken for it.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use mayday_call::{case_of_tag, leg_of_tag};
use mayday_store::{ArchiveKind, Piece};

use super::head::Head;
use super::{Captured, Label, MAX_BYTES, MAX_MESSAGES, redact};

/// Longer than any message is repeated (RFC 3261 17.1.1.2).
const MEMORY: Duration = Duration::from_secs(40);
/// A busy node has many cases that wait out their window, too many to look at in each round.
const FORGET_EVERY: Duration = Duration::from_secs(5);
const MAX_UNCLAIMED_BYTES: usize = 8 << 20;
/// What a node answers by itself to a request that may be for no case at all.
const STATELESS: [u16; 9] = [400, 403, 413, 414, 416, 481, 503, 505, 513];

type Leg = (Arc<str>, u32);

pub struct Sorter {
    node: String,
    pub address: Option<IpAddr>,
    hasher: RandomState,
    cases: HashMap<Arc<str>, Account>,
    /// The INVITEs that came to us of late.
    invites: HashMap<u64, (Leg, Instant)>,
    unclaimed: VecDeque<Message>,
    forgot_at: Option<Instant>,
}

struct Account {
    messages: usize,
    bytes: usize,
    is_full: bool,
    active_at: Instant,
}

struct Message {
    captured: Captured,
    /// As our tag has it.
    leg: Option<Leg>,
    /// What an INVITE to us shares with its responses, its ACK and its CANCEL.
    invite: Option<u64>,
    since: Instant,
}

/// A case's messages in one round.
struct Batch {
    first: Timestamp,
    last: Timestamp,
    label: Label,
    bytes: Vec<u8>,
}

impl Sorter {
    pub fn new(node: String) -> Self {
        Self {
            node,
            address: None,
            hasher: RandomState::new(),
            cases: HashMap::new(),
            invites: HashMap::new(),
            unclaimed: VecDeque::new(),
            forgot_at: None,
        }
    }

    pub fn sort(
        &mut self,
        new: Vec<Captured>,
        now: Instant,
        is_here: impl Fn(&str) -> bool,
    ) -> Vec<Piece> {
        let mut messages = std::mem::take(&mut self.unclaimed);
        messages.extend(
            new.into_iter()
                .filter_map(|captured| self.read(captured, now, &is_here)),
        );
        let (mut batches, mut unclaimed_bytes) = (HashMap::new(), 0);
        for message in messages {
            let invite = || Some(self.invites.get(&message.invite?)?.0.clone());
            let tagged = message
                .leg
                .clone()
                .filter(|(case, _)| self.cases.contains_key(case));
            match tagged.or_else(invite) {
                Some(leg) => self.file(message.captured, leg, now, &mut batches),
                None if now < message.since + MEMORY => {
                    unclaimed_bytes += message.size();
                    self.unclaimed.push_back(message);
                }
                None => {}
            }
        }
        while unclaimed_bytes > MAX_UNCLAIMED_BYTES
            && let Some(oldest) = self.unclaimed.pop_front()
        {
            unclaimed_bytes -= oldest.size();
        }
        self.forget(now, is_here);
        let piece = |(case, batch): (Arc<str>, Batch)| Piece {
            kind: ArchiveKind::Sip,
            case: case.to_string(),
            leg: 0,
            started_at: batch.first,
            node: self.node.clone(),
            ended_at: batch.last,
            label: serde_json::to_string(&batch.label).unwrap_or_default(),
            bytes: batch.bytes.into(),
        };
        batches.into_iter().map(piece).collect()
    }

    /// Learns what the message shows. None if it can be no case's, as a probe can't.
    fn read(
        &mut self,
        captured: Captured,
        now: Instant,
        is_here: impl Fn(&str) -> bool,
    ) -> Option<Message> {
        let head = Head::of(&captured.bytes);
        let status = head.status();
        let is_their_request = captured.is_sent == status.is_some();
        let leg = leg_of(if is_their_request {
            head.to_tag
        } else {
            head.from_tag
        });
        let is_of_invite =
            is_their_request && matches!(head.method, b"INVITE" | b"CANCEL" | b"ACK");
        let invite = is_of_invite.then(|| {
            self.hasher
                .hash_one((head.call_id, head.from_tag, head.sequence))
        });
        if let Some(leg @ (case, _)) = &leg {
            let speaks_for_it =
                captured.is_sent && status.is_none_or(|status| !STATELESS.contains(&status));
            if !self.cases.contains_key(case) && (speaks_for_it || is_here(case)) {
                let account = Account {
                    messages: 0,
                    bytes: 0,
                    is_full: false,
                    active_at: now,
                };
                self.cases.insert(case.clone(), account);
            }
            if let Some(invite) =
                invite.filter(|_| captured.is_sent && self.cases.contains_key(case))
            {
                self.invites.entry(invite).or_insert((leg.clone(), now));
            }
        }
        (leg.is_some() || invite.is_some()).then_some(Message {
            captured,
            leg,
            invite,
            since: now,
        })
    }

    fn file(
        &mut self,
        mut message: Captured,
        (case, leg): Leg,
        now: Instant,
        batches: &mut HashMap<Arc<str>, Batch>,
    ) {
        let Some(account) = self.cases.get_mut(&case) else {
            return;
        };
        account.active_at = now;
        if account.is_full {
            return;
        }
        account.messages += 1;
        account.bytes += message.bytes.len();
        account.is_full = account.messages > MAX_MESSAGES || account.bytes > MAX_BYTES;
        let batch = batches.entry(case).or_insert_with(|| Batch {
            first: message.at,
            last: message.at,
            label: Label::default(),
            bytes: Vec::new(),
        });
        batch.last = batch.last.max(message.at);
        batch.label.truncated = account.is_full;
        if !account.is_full {
            redact(&mut message.bytes);
            message.local.set_ip(self.own_address(&message));
            message.put(leg, &mut batch.bytes);
        }
    }

    /// A UDP socket on a wildcard does not know which address it used.
    fn own_address(&self, message: &Captured) -> IpAddr {
        let (local, is_v4) = (message.local.ip().to_canonical(), message.remote.is_ipv4());
        match self.address.filter(|own| own.is_ipv4() == is_v4) {
            _ if !local.is_unspecified() => local,
            Some(own) => own,
            None if is_v4 => Ipv4Addr::UNSPECIFIED.into(),
            None => local,
        }
    }

    fn forget(&mut self, now: Instant, is_here: impl Fn(&str) -> bool) {
        if self.forgot_at.is_some_and(|at| now < at + FORGET_EVERY) {
            return;
        }
        self.forgot_at = Some(now);
        self.invites.retain(|_, (_, since)| now < *since + MEMORY);
        self.cases.retain(|case, account| {
            if now >= account.active_at + MEMORY && is_here(case) {
                account.active_at = now;
            }
            now < account.active_at + MEMORY
        });
    }
}

impl Message {
    fn size(&self) -> usize {
        self.captured.bytes.len() + size_of::<Self>()
    }
}

fn leg_of(tag: &[u8]) -> Option<Leg> {
    let tag = str::from_utf8(tag).ok()?;
    Some((case_of_tag(tag)?.into(), leg_of_tag(tag)?.0))
}
