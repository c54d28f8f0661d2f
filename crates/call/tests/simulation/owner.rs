//! The gateway's owner of one case (`node/owner`), with each of its waits as a state.

use std::collections::{BTreeMap, VecDeque};
use std::mem::{replace, take};
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use mayday_call::custody::{self, Title, Verdict};
use mayday_call::{Action, Audio, Call, Host, Ports, arrival_of};
use mayday_case::{CaseView, Command, Input, LegId};
use mayday_lease::Ticket;
use mayday_room::{Fingerprint, Kind, OfferError};
use mayday_sip::{Invitation, Message, Source, Transmit};

use crate::Bug;
use crate::env::Env;
use crate::ledger::{Standing, Tenure};
use crate::node::{Cue, Shell, Write};
use crate::plan::Time;
use crate::support::routed;

const WRITE_DEADLINE: Time = 100;
const HAND_OVER_DEADLINE: Time = 700;
const LOOK_AGAIN: Time = 50;
const DATABASE_PATIENCE: Time = 600;
const SET_UP_PATIENCE: Time = 5000;

pub enum Mail {
    VehicleCalls(Box<Invitation>),
    Resume,
    Sip(Message, Source),
    Command(Command),
    Undelivered(String),
    Input(Input),
    HandOver { waited: Time },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Saved {
    Yes,
    Superseded,
    Unknown,
}

/// What follows a save.
#[derive(Clone, Copy, PartialEq)]
enum Then {
    Perform,
    Finish,
    Leave,
}

#[derive(Clone, Copy)]
enum State {
    Idle(Option<Time>),
    Saving(Ticket, Time, Then),
    AwaitingCustody(Time),
    Gone,
}

struct Room {
    ports: BTreeMap<LegId, SocketAddr>,
    next: SocketAddr,
}

impl Ports for Room {
    fn port(&mut self, leg: LegId, kind: Kind, _: Option<IpAddr>) -> Option<SocketAddr> {
        (kind == Kind::Audio).then(|| {
            *self.ports.entry(leg).or_insert_with(|| {
                self.next.set_port(self.next.port() + 2);
                self.next
            })
        })
    }

    fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(b"a node's certificate")
    }

    fn answer_browser(&mut self, _: LegId, _: &str) -> Result<String, OfferError> {
        Err(OfferError::NoPort)
    }
}

/// A turn that is being committed.
#[derive(Default)]
struct Turn {
    actions: VecDeque<Action>,
    /// When the wait for custody began, and whether the database has answered since.
    fence: Option<(Time, bool)>,
    /// As of its first request, since the same actions may go on to close the witnesses' ports.
    standing: Option<Standing>,
    saves_last: bool,
    is_unsaved: bool,
    writes: bool,
    events: Vec<(u64, Vec<String>)>,
    keeps: Vec<u32>,
}

pub struct Owner {
    pub id: String,
    pub call: Call,
    pub tenure: Tenure,
    pub mailbox: VecDeque<Mail>,
    pub epoch: u64,
    state: State,
    room: Room,
    turn: Turn,
    snapshot: Bytes,
    shown: Option<CaseView>,
    revision: u64,
    adoptable: bool,
    owes_a_call: bool,
}

impl Owner {
    pub fn new(call: Call, epoch: u64, first: Mail, shell: &Shell, env: &mut Env) -> Self {
        let (id, tenure) = (call.case().id().to_owned(), env.serial());
        let history = env.ledger.cases.entry(id.clone()).or_default();
        history.latest = history.latest.max((epoch, tenure));
        let [_, _, high, low] = (tenure as u32).to_be_bytes();
        Self {
            room: Room {
                ports: BTreeMap::new(),
                next: ([127, 1 + shell.index as u8, high, low], 10_000).into(),
            },
            adoptable: call.has_begun(),
            mailbox: [first].into(),
            state: State::Idle(None),
            turn: Turn::default(),
            snapshot: Bytes::new(),
            shown: None,
            revision: 0,
            owes_a_call: false,
            id,
            call,
            tenure,
            epoch,
        }
    }

    pub fn is_gone(&self) -> bool {
        matches!(self.state, State::Gone)
    }

    pub fn is_busy(&self) -> bool {
        self.call.is_busy() || self.owes_a_call
    }

    /// No other node can have the case.
    fn is_sure(&self, shell: &Shell, env: &Env) -> bool {
        !self.adoptable
            || shell.holder.runs(&self.id)
                && shell.holds_lease(env)
                && !self.suspects_redis(shell, env)
    }

    fn suspects_redis(&self, shell: &Shell, env: &Env) -> bool {
        self.adoptable && env.now < shell.settles_at && self.has_gone_quiet(shell, env)
    }

    fn has_gone_quiet(&self, shell: &Shell, env: &Env) -> bool {
        let heard = self.last_heard(shell, env).map(|at| shell.clock(at));
        custody::has_gone_quiet(heard, shell.clock(env.now))
    }

    pub fn takes_redials(&self, shell: &Shell, env: &Env) -> bool {
        self.is_sure(shell, env) || !self.has_gone_quiet(shell, env)
    }

    pub fn has_port(&self, port: SocketAddr) -> bool {
        self.room.ports.values().any(|own| *own == port)
    }

    pub fn due(&self) -> Option<Time> {
        match self.state {
            State::Idle(deadline) => deadline,
            State::Saving(_, at, _) | State::AwaitingCustody(at) => Some(at),
            State::Gone => None,
        }
    }

    /// Does one thing, if there is any to do now.
    pub fn serve(&mut self, shell: &mut Shell, env: &mut Env) -> bool {
        let is_due = self.due().is_some_and(|at| at <= env.now);
        match self.state {
            State::Idle(_) if let Some(mail) = self.mailbox.pop_front() => {
                self.on_mail(mail, shell, env)
            }
            State::Idle(_) if is_due => self.take_turn(shell, env, Call::wake),
            State::Saving(.., then) if is_due => {
                if then == Then::Leave {
                    shell.holder.keep(&self.id);
                }
                self.saved(Saved::Unknown, then, shell, env);
            }
            State::AwaitingCustody(_) if is_due => self.save(Then::Perform, shell, env),
            _ => return false,
        }
        true
    }

    pub fn stored(&mut self, ticket: Ticket, shell: &mut Shell, env: &mut Env) {
        if let State::Saving(awaited, _, then) = self.state
            && awaited <= ticket
        {
            self.saved(Saved::Yes, then, shell, env);
        }
    }

    pub fn lost(&mut self, shell: &mut Shell, env: &mut Env) {
        if let State::Saving(.., then) = self.state {
            self.saved(Saved::Superseded, then, shell, env);
        }
        env.note(|| format!("{} lets go", shell.settings.node));
        self.state = State::Gone;
    }

    fn on_mail(&mut self, mail: Mail, shell: &mut Shell, env: &mut Env) {
        match mail {
            Mail::VehicleCalls(invitation) => self.take_turn(shell, env, |call, host| {
                call.vehicle_calls(&invitation, arrival_of(&invitation), host)
            }),
            Mail::Resume => self.take_turn(shell, env, Call::resume),
            Mail::Sip(message, source) => {
                self.take_turn(shell, env, |call, host| call.receive(message, source, host))
            }
            // A closed case refuses it, and the advisor gives up.
            Mail::Command(command) => self.take_turn(shell, env, |call, host| {
                drop(call.command(command, "ada", host))
            }),
            Mail::Undelivered(branch) => self.take_turn(shell, env, |call, host| {
                call.undelivered(&branch.into(), host)
            }),
            Mail::Input(input) => self.take_turn(shell, env, |call, host| call.input(input, host)),
            Mail::HandOver { waited } if self.call.is_setting_up() && waited < SET_UP_PATIENCE => {}
            Mail::HandOver { .. } => self.save(Then::Leave, shell, env),
        }
    }

    fn take_turn(
        &mut self,
        shell: &mut Shell,
        env: &mut Env,
        act: impl FnOnce(&mut Call, &mut Host),
    ) {
        let mut actions = Vec::new();
        let host = &mut Host {
            now: shell.clock(env.now),
            settings: &shell.settings,
            directory: &crate::support::DIRECTORY,
            rng: &mut env.rng,
            ports: &mut self.room,
            actions: &mut actions,
        };
        act(&mut self.call, host);
        let is_look_up = |action: &mut Action| matches!(action, Action::Locate { .. });
        loop {
            let look_up = host.actions.extract_if(.., is_look_up).next();
            let Some(Action::Locate { id, query }) = look_up else {
                break;
            };
            self.call.input(routed(id, &query), host);
        }
        self.commit(actions, shell, env);
    }

    fn commit(&mut self, actions: Vec<Action>, shell: &mut Shell, env: &mut Env) {
        let has_changed = replace(&mut self.snapshot, self.call.snapshot()) != self.snapshot;
        let mut shows_change = false;
        if has_changed {
            let view = self.call.case().view(&shell.settings.rules);
            let history = env.ledger.case(&self.id);
            history.snapshots.push((env.now, self.snapshot.clone()));
            history.number = view.caller.clone().unwrap();
            if history.latest.1 == self.tenure {
                history.is_closed = view.outcome.is_some();
            }
            self.owes_a_call = view.bridges_at.is_some() || view.calling_back;
            shows_change = self.shown.replace(view) != self.shown;
        }
        let is_sure = self.is_sure(shell, env);
        self.turn = Turn {
            saves_last: is_sure && actions.contains(&Action::Fence { dials_psap: true }),
            actions: actions.into(),
            writes: shows_change,
            ..Turn::default()
        };
        self.turn.is_unsaved = self.turn.saves_last;
        if !self.turn.saves_last && (has_changed || !is_sure) {
            self.save(Then::Perform, shell, env);
        } else {
            self.proceed(Title::Held, shell, env);
        }
    }

    fn save(&mut self, then: Then, shell: &mut Shell, env: &mut Env) {
        let (id, snapshot, now) = (&self.id, self.snapshot.clone(), shell.uptime(env));
        let (holder, is_busy) = (&mut shell.holder, self.is_busy());
        let (ticket, patience) = match then {
            Then::Leave => (
                holder.hand_over(id, self.epoch, snapshot, now),
                HAND_OVER_DEADLINE,
            ),
            _ => (
                holder.save(id, self.epoch, snapshot, is_busy, now),
                WRITE_DEADLINE,
            ),
        };
        match ticket {
            None => self.saved(Saved::Superseded, then, shell, env),
            Some(_) if !holder.is_up(0) => self.saved(Saved::Unknown, then, shell, env),
            Some(ticket) => self.state = State::Saving(ticket, env.now + patience, then),
        }
    }

    fn saved(&mut self, saved: Saved, then: Then, shell: &mut Shell, env: &mut Env) {
        self.adoptable |= saved != Saved::Unknown || shell.holder.ever_sent(&self.id);
        let title = match saved {
            Saved::Superseded => Title::Lost,
            // Even a yes may have been given before a pause.
            _ if !self.is_sure(shell, env) => Title::InDoubt,
            Saved::Yes | Saved::Unknown => Title::Held,
        };
        match then {
            Then::Perform => {
                self.turn.is_unsaved = saved == Saved::Unknown;
                self.proceed(title, shell, env);
            }
            Then::Leave if title == Title::Lost => {
                env.ledger.count("handed over");
                for mail in take(&mut self.mailbox) {
                    if let Mail::Sip(message, source) = mail {
                        shell.cue(env.now, Cue::Sip(message, source), env);
                    }
                }
                self.state = State::Gone;
            }
            Then::Finish | Then::Leave => self.finish(title, shell, env),
        }
    }

    fn needs_custody(&self, action: &Action, title: Title, shell: &Shell, env: &Env) -> bool {
        match (title, action) {
            (Title::Held, _) => false,
            (Title::Lost, _) => true,
            _ if env.bug == Some(Bug::NoFence) => false,
            (_, Action::Fence { .. }) => true,
            (
                _,
                Action::Transmit(Transmit {
                    branch: Some(_), ..
                })
                | Action::Record(_),
            ) => self.has_gone_quiet(shell, env),
            _ => false,
        }
    }

    fn verdict(&mut self, title: Title, shell: &Shell, env: &Env) -> Verdict {
        let heard = self.last_heard(shell, env).map(|at| shell.clock(at));
        let (since, has_answered) = self.turn.fence.get_or_insert((env.now, false));
        let is_asking =
            title == Title::InDoubt && !*has_answered && env.now < *since + DATABASE_PATIENCE;
        if is_asking && env.database_is_up() {
            if env.is_overtaken(&self.id, self.epoch) {
                return Verdict::Yield;
            }
            *has_answered = true;
        }
        match custody::verdict(title, shell.clock(*since), heard) {
            Verdict::Act if is_asking && !*has_answered => Verdict::Wait,
            verdict => verdict,
        }
    }

    fn proceed(&mut self, mut title: Title, shell: &mut Shell, env: &mut Env) {
        self.turn.standing = None;
        while let Some(action) = self.turn.actions.front() {
            if self.turn.fence.is_some() || self.needs_custody(action, title, shell, env) {
                let verdict = self.verdict(title, shell, env);
                env.ledger.count(&format!("fence: {title:?}, {verdict:?}"));
                match verdict {
                    Verdict::Act => (title, self.turn.fence) = (Title::Held, None),
                    Verdict::Yield => return self.state = State::Gone,
                    Verdict::Wait => {
                        return self.state = State::AwaitingCustody(env.now + LOOK_AGAIN);
                    }
                }
            }
            if self.turn.is_unsaved {
                let unsaved = &mut env.ledger.case(&self.id).unsaved;
                unsaved.push((env.now, self.tenure));
            }
            let action = self.turn.actions.pop_front().unwrap();
            self.perform(action, shell, env);
        }
        if self.turn.writes {
            self.write(Some(self.snapshot.clone()), shell, env);
        }
        match self.turn.saves_last {
            true => self.save(Then::Finish, shell, env),
            false => self.finish(title, shell, env),
        }
    }

    fn finish(&mut self, title: Title, shell: &mut Shell, env: &mut Env) {
        let deadline = self.call.next_deadline(&shell.settings);
        self.state = State::Idle(deadline.map(|at| shell.true_time(at)));
        if title == Title::Lost {
            self.state = State::Gone;
        } else if self.call.is_finished() {
            self.write(None, shell, env);
            shell.holder.remove(&self.id, self.epoch, shell.uptime(env));
            self.state = State::Gone;
        }
    }

    fn write(&mut self, snapshot: Option<Bytes>, shell: &mut Shell, env: &mut Env) {
        self.revision += 1;
        let write = Write {
            case: self.id.clone(),
            tenure: self.tenure,
            version: (self.epoch, self.revision),
            events: take(&mut self.turn.events),
            keeps: take(&mut self.turn.keeps),
            snapshot,
        };
        shell.write(write, env);
    }

    fn perform(&mut self, action: Action, shell: &mut Shell, env: &mut Env) {
        match action {
            Action::Transmit(transmit) => self.transmit(transmit, shell, env),
            Action::Audio(leg, Audio::Close) => drop(self.room.ports.remove(&leg)),
            Action::Record(event) => {
                env.note(|| format!("{} records {:?}", shell.settings.node, event.what));
                let blocks = event.blocks.into_iter().map(|block| block.content_id);
                self.turn.events.push((event.sequence, blocks.collect()));
                self.turn.writes = true;
            }
            Action::Keep { id } if env.bug == Some(Bug::AckBeforeWrite) => {
                let kept = Input::Kept { id, on_disk: true };
                self.mailbox.push_back(Mail::Input(kept));
            }
            Action::Keep { id } => {
                self.turn.keeps.push(id);
                self.turn.writes = true;
            }
            _ => {}
        }
    }

    fn transmit(&mut self, transmit: Transmit, shell: &Shell, env: &mut Env) {
        if let Some(branch) = &transmit.branch {
            let standing = self.standing(shell, env);
            let standing = *self.turn.standing.get_or_insert(standing);
            let standings = &mut env.ledger.standings;
            standings.entry(branch.clone()).or_insert(standing);
        }
        let refused = env.send(shell.settings.address, transmit);
        self.mailbox.extend(refused.map(Mail::Undelivered));
    }

    /// Judged from the world, and not from what `custody` made of it.
    fn standing(&self, shell: &Shell, env: &Env) -> Standing {
        let history = &env.ledger.cases[&self.id];
        let is_blind = !env.reaches_redis(shell.index) || !shell.holder.is_up(0);
        let was_emptied = env
            .ledger
            .emptied_at
            .is_some_and(|at| at >= history.adopted_at);
        match self.last_heard(shell, env) {
            _ if history.latest.1 == self.tenure => Standing::Owner,
            _ if was_emptied && !is_blind => Standing::Unaware("Redis forgot the adoption"),
            None if is_blind => Standing::Unaware("no witness"),
            Some(at) if is_blind && at + LOOK_AGAIN >= env.now => {
                Standing::Unaware("false witness")
            }
            _ => Standing::Usurper,
        }
    }

    /// What came while the node was paused does not count, as the mixer throws it away.
    fn last_heard(&self, shell: &Shell, env: &Env) -> Option<Time> {
        let heard = |port| {
            let (began, ended) = *env.audio.get(port)?;
            let last = shell.last_awake(ended.unwrap_or(env.now));
            (began < last).then_some(last)
        };
        self.room.ports.values().filter_map(heard).max()
    }
}
