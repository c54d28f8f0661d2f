//! One run of a gateway node: its lease, its dispatch of SIP and its draining.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;
use jiff::{SignedDuration, Timestamp};
use mayday_call::{Call, Settings, arrival_of, case_of_tag, new_case_id};
use mayday_lease::timing::{REPUBLISH, millis};
use mayday_lease::{Event, Holder, NodeId, Op, Outcome};
use mayday_sip::{Headers, Invitation, Message, Method, Request, Source};

use crate::env::{Env, Happening};
use crate::ledger::Tenure;
use crate::owner::{Mail, Owner};
use crate::plan::Time;
use crate::support::{START, settings};

const LEASE: Duration = Duration::from_millis(600);
/// How long a node waits for a Redis that does not answer.
pub const REDIS_PATIENCE: Time = 400;
const RESCUE_EVERY: Time = 2000;
const FORWARD_PATIENCE: Time = 3000;
const FORWARD_RETRY: Time = 50;
const DRAIN_RETRY: Time = 100;

pub enum Cue {
    Sip(Message, Source),
    Forward(String, Message, Source, Time),
    /// From another node.
    Mail(String, Mail),
    Given(String),
    Renew,
    RenewalFailed(Duration),
    Answers(Vec<Op>, Option<Vec<Outcome>>),
    Written,
    Rescue,
    Drain,
    Timer,
}

pub struct Write {
    pub case: String,
    pub tenure: Tenure,
    pub version: (u64, u64),
    /// The number of each event, and the Content-IDs of its blocks.
    pub events: Vec<(u64, Vec<String>)>,
    pub keeps: Vec<u32>,
    pub snapshot: Option<Bytes>,
}

/// What a node's owners share.
pub struct Shell {
    pub index: usize,
    pub id: NodeId,
    pub settings: Settings,
    pub holder: Holder,
    pub pauses: Vec<(Time, Time)>,
    /// Until then Redis may not know of a later owner.
    pub settles_at: Time,
    pub skew: i64,
    booted_at: Time,
    /// In memory, so a kill loses them.
    pub writes: VecDeque<Write>,
}

impl Shell {
    pub fn clock(&self, at: Time) -> Timestamp {
        START + SignedDuration::from_millis(at as i64 + self.skew)
    }

    pub fn true_time(&self, at: Timestamp) -> Time {
        let micros = at.duration_since(self.clock(0)).as_micros();
        (micros.max(0) as Time).div_ceil(1000)
    }

    pub fn uptime(&self, env: &Env) -> Duration {
        Duration::from_millis(env.now - self.booted_at)
    }

    pub fn holds_lease(&self, env: &Env) -> bool {
        self.holder.holds_lease(self.uptime(env))
    }

    pub fn last_awake(&self, at: Time) -> Time {
        let pause = self
            .pauses
            .iter()
            .find(|(from, to)| (*from..=*to).contains(&at));
        pause.map_or(at, |(from, _)| *from)
    }

    pub fn paused_until(&self) -> Time {
        self.pauses.last().map_or(0, |(_, to)| *to)
    }

    pub fn cue(&self, at: Time, cue: Cue, env: &mut Env) {
        env.at(at, Happening::Node(self.index, self.id.clone(), cue));
    }

    pub fn write(&mut self, write: Write, env: &mut Env) {
        self.writes.push_back(write);
        self.cue(env.within(30).max(env.disk_hangs_until), Cue::Written, env);
    }

    /// The case's owner, and whether the case is surely known or surely not. `None` if Redis is away.
    pub fn look_up(&mut self, case: &str, env: &mut Env) -> Option<(Option<NodeId>, Option<bool>)> {
        if !self.holder.is_up(0) || !env.reaches_redis(self.index) {
            return None;
        }
        let outcome = env.redis(&self.id, &Op::Lookup { case: case.into() });
        let Outcome::Record {
            known,
            owner,
            acquainted_ms,
        } = outcome
        else {
            panic!("{outcome:?}")
        };
        if known || self.holder.runs(case) || self.holder.has_ended(case) {
            return Some((owner, Some(true)));
        }
        let is_absent = self.holder.trusts_absence(case, acquainted_ms);
        if is_absent {
            self.holder.found_absent(case);
        }
        Some((owner, is_absent.then_some(false)))
    }

    fn tell(&self, to: NodeId, cue: Cue, env: &mut Env) {
        let index = to.name().trim_start_matches("node").parse().unwrap();
        if env.reaches_redis(self.index) && env.reaches_redis(index) {
            let at = env.within(3);
            env.at(at, Happening::Node(index, to, cue));
        }
    }

    fn reply(&self, request: &Request, status: u16, source: Source, env: &mut Env) {
        if request.method != Method::Ack {
            let reply = request.reply(status, Headers::default(), source);
            env.send(self.settings.address, reply);
        }
    }
}

pub struct Node {
    pub shell: Shell,
    pub owners: BTreeMap<String, Owner>,
    /// When it began to drain, and how long it will stay away.
    pub draining: Option<(Time, Time)>,
    pub has_drained: bool,
    /// The case of each first INVITE, by Call-ID.
    invites: BTreeMap<String, String>,
    has_batch_out: bool,
    timer: Option<Time>,
}

impl Node {
    pub fn boot(index: usize, env: &mut Env) -> Self {
        let settings = settings(index as u8);
        let id = NodeId::new(&settings.node, env.serial());
        let shell = Shell {
            holder: Holder::new(id.clone(), LEASE, 1),
            pauses: Vec::new(),
            settles_at: 0,
            skew: env.plan.skews[index],
            booted_at: env.now,
            writes: VecDeque::new(),
            index,
            id,
            settings,
        };
        shell.cue(env.now, Cue::Renew, env);
        shell.cue(env.now, Cue::Rescue, env);
        Self {
            shell,
            owners: BTreeMap::new(),
            draining: None,
            has_drained: false,
            invites: BTreeMap::new(),
            has_batch_out: false,
            timer: None,
        }
    }

    /// `spool` is on the machine's disk, and outlives the node.
    pub fn heed(
        &mut self,
        cue: Cue,
        spool: &mut Vec<Write>,
        peers: &[Option<Node>],
        env: &mut Env,
    ) {
        let (shell, now) = (&mut self.shell, env.now);
        match cue {
            Cue::Sip(message, source) => self.dispatch(message, source, peers, env),
            Cue::Forward(case, message, source, began) => {
                self.forward(case, message, source, began, peers, env)
            }
            Cue::Mail(case, mail) => self.post(&case, mail),
            Cue::Given(case) => shell.holder.wake(&case),
            Cue::Renew if env.reaches_redis(shell.index) => {
                let Outcome::View(view) = env.redis(&shell.id, &shell.holder.renewal()) else {
                    panic!("a renewal got no view")
                };
                if !shell.holds_lease(env) {
                    shell.settles_at = now + millis(REPUBLISH);
                }
                let due = shell.holder.renewed(0, shell.uptime(env), Some(view));
                shell.cue(shell.booted_at + millis(due), Cue::Renew, env);
            }
            // A connection is refused at once, or else it hangs.
            Cue::Renew => {
                let wait = crate::plan::pick(&mut env.rng, &[1, REDIS_PATIENCE]);
                shell.cue(now + wait, Cue::RenewalFailed(shell.uptime(env)), env);
            }
            Cue::RenewalFailed(sent) => {
                let due = shell.holder.renewed(0, sent, None);
                shell.cue(shell.booted_at + millis(due), Cue::Renew, env);
            }
            Cue::Answers(batch, outcomes) => {
                self.has_batch_out = false;
                shell.holder.handle(0, batch, outcomes, shell.uptime(env));
            }
            Cue::Written => self.written(spool, env),
            Cue::Rescue => {
                shell.cue(now + RESCUE_EVERY, Cue::Rescue, env);
                self.drain_spool(spool, env);
                self.rescue(env);
            }
            Cue::Drain => self.drain(env),
            Cue::Timer => drop(self.timer.take_if(|at| *at <= now)),
        }
        self.settle(env);
    }

    fn settle(&mut self, env: &mut Env) {
        while let Some(event) = self.shell.holder.poll_event() {
            match event {
                Event::Stored { case, ticket } if let Some(owner) = self.owners.get_mut(&case) => {
                    owner.stored(ticket, &mut self.shell, env)
                }
                Event::Gone { case } if let Some(owner) = self.owners.get_mut(&case) => {
                    owner.lost(&mut self.shell, env)
                }
                Event::Adopted {
                    epoch, snapshot, ..
                } => self.adopt(epoch, &snapshot, false, env),
                Event::Gave { case, to } => self.shell.tell(to, Cue::Given(case), env),
                Event::Stored { .. } | Event::Gone { .. } => {}
            }
        }
        for owner in self.owners.values_mut() {
            let turns = (0..1000).take_while(|_| owner.serve(&mut self.shell, env));
            assert!(turns.count() < 1000, "a case spins");
        }
        for (case, _) in self.owners.extract_if(.., |_, owner| owner.is_gone()) {
            self.shell.holder.forget(&case);
        }
        if !self.has_batch_out {
            let batch = self.shell.holder.poll(0);
            if !batch.is_empty() {
                self.has_batch_out = true;
                let at = env.within(3);
                env.at(
                    at,
                    Happening::Batch(self.shell.index, self.shell.id.clone(), batch),
                );
            }
        }
        let due = self.owners.values().filter_map(Owner::due).min();
        if let Some(due) = due.filter(|due| self.timer.is_none_or(|set| *due < set)) {
            self.timer = Some(due);
            self.shell.cue(due, Cue::Timer, env);
        }
    }

    fn post(&mut self, case: &str, mail: Mail) {
        if let Some(owner) = self.owners.get_mut(case) {
            owner.mailbox.push_back(mail);
        }
    }

    fn dispatch(
        &mut self,
        message: Message,
        source: Source,
        peers: &[Option<Node>],
        env: &mut Env,
    ) {
        let case = match message.local_tag() {
            Some(tag) => case_of_tag(tag).map(str::to_owned),
            None => self.invites.get(message.headers().call_id()).cloned(),
        };
        match (case, message) {
            (Some(case), message) => self.forward(case, message, source, env.now, peers, env),
            (None, Message::Request(request))
                if request.method == Method::Invite && request.headers.tag("To").is_none() =>
            {
                self.admit(Invitation::new(request, source), peers, env)
            }
            (None, Message::Request(request)) => self.shell.reply(&request, 481, source, env),
            (None, Message::Response(_)) => {}
        }
    }

    /// Waits for a case that is between owners.
    fn forward(
        &mut self,
        case: String,
        message: Message,
        source: Source,
        began: Time,
        peers: &[Option<Node>],
        env: &mut Env,
    ) {
        if self.owners.contains_key(&case) {
            return self.post(&case, Mail::Sip(message, source));
        }
        let listens = |id: &NodeId, env: &Env| {
            peers
                .iter()
                .flatten()
                .any(|node| node.shell.id == *id && env.reaches_redis(node.shell.index))
        };
        let status = match self.shell.look_up(&case, env).unwrap_or_default() {
            (Some(owner), _) if listens(&owner, env) => {
                env.ledger.count("forwarded");
                return self
                    .shell
                    .tell(owner, Cue::Mail(case, Mail::Sip(message, source)), env);
            }
            (Some(_), _) if env.now <= began + FORWARD_PATIENCE => {
                let again = Cue::Forward(case, message, source, began);
                return self.shell.cue(env.now + FORWARD_RETRY, again, env);
            }
            (None, Some(false)) => 481,
            _ => 503,
        };
        if let Message::Request(request) = message {
            self.shell.reply(&request, status, source, env);
        }
    }

    fn admit(&mut self, invitation: Invitation, peers: &[Option<Node>], env: &mut Env) {
        let (arrival, now) = (arrival_of(&invitation), self.shell.clock(env.now));
        let answers = |node: &&Node| {
            node.shell.paused_until() <= env.now
                && env.reaches_redis(node.shell.index)
                && env.reaches_redis(self.shell.index)
        };
        let mut nodes = std::iter::once(&*self).chain(peers.iter().flatten().filter(answers));
        let found = nodes.find_map(|node| {
            let mut owners = node.owners.values();
            let owner = owners.find(|owner| {
                owner.call.case().admits(&arrival, now) && owner.takes_redials(&node.shell, env)
            })?;
            Some((node.shell.id.clone(), owner.id.clone()))
        });
        if found.is_none() && self.draining.is_some() {
            return self
                .shell
                .reply(&invitation.request, 503, invitation.source, env);
        }
        let call_id = invitation.request.headers.call_id().to_owned();
        let mail = Mail::VehicleCalls(Box::new(invitation));
        let case = found
            .as_ref()
            .map_or_else(|| new_case_id(now, &mut env.rng), |(_, case)| case.clone());
        self.invites.insert(call_id, case.clone());
        match found {
            Some((node, _)) if node == self.shell.id => self.post(&case, mail),
            Some((node, _)) => self.shell.tell(node, Cue::Mail(case, mail), env),
            None => {
                let owner = Owner::new(Call::new(case.clone(), now), 1, mail, &self.shell, env);
                self.owners.insert(case, owner);
            }
        }
    }

    fn drain(&mut self, env: &mut Env) {
        let waited = env.now - self.draining.unwrap().0;
        self.shell.holder.drain();
        let members = self.shell.holder.members();
        let has_heir = members.iter().any(|member| !member.draining);
        for owner in self.owners.values_mut().filter(|_| has_heir) {
            owner.mailbox.push_back(Mail::HandOver { waited });
        }
        self.has_drained = self.owners.values().all(|owner| !owner.is_busy())
            && (!has_heir || self.owners.is_empty() || waited > 20 * DRAIN_RETRY)
            && self.shell.writes.is_empty();
        self.shell.cue(env.now + DRAIN_RETRY, Cue::Drain, env);
    }
}
