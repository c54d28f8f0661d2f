//! The task that owns one case. Nothing else touches the case, so no lock guards it.

mod answer;
mod commit;
mod merge;
mod perform;

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use mayday_call::{Action, Call, Host};
use mayday_case::{Arrival, Input, LegId};
use mayday_cluster::NodeId;
use mayday_media::Clip;
use mayday_sip::{Invitation, Message, Source};
use mayday_store::EventWrite;
use mayday_telemetry::CaseWatch;
use mayday_transport::Undelivered;
use rand::rngs::StdRng;
use tokio::sync::{mpsc, oneshot};
use tokio::task::{AbortHandle, JoinSet};
use tracing::Instrument;

use super::Node;
use super::ask::{Answer, Ask};
use super::cases::Handle;
use crate::clock;
use crate::media::Room;

const MAILBOX: usize = 512;
/// A case that keeps panicking is left to an operator, rather than re-INVITE its parties for ever.
const MAX_FAULTS: u8 = 3;
/// How long a draining node lets a leg ring before it moves the case all the same.
const SET_UP_PATIENCE: Duration = Duration::from_secs(5);
/// How long audio goes on here after a hand-over, while the parties follow their re-INVITEs.
const OVERLAP: Duration = Duration::from_secs(1);

pub enum Mail {
    /// The INVITE that this case is opened for.
    Opens(Box<(Invitation, Arrival)>),
    Resume,
    /// `via` is the node whose socket it came to, if that is not this one.
    Sip {
        message: Message,
        source: Source,
        via: Option<NodeId>,
    },
    Ask {
        ask: Ask,
        via: Option<NodeId>,
        reply: oneshot::Sender<Answer>,
    },
    Undelivered(mayday_sip::Unsent),
    Media(mayday_room::Event),
    HandOver {
        waited: Duration,
    },
}

/// What work done on the side comes back with.
enum Done {
    Input(Input),
    Clip {
        leg: LegId,
        clip: Clip,
        repeat_after: Option<Duration>,
    },
    Nothing,
}

/// Another node has the case now.
struct Yielded;

pub struct Owner {
    node: Arc<Node>,
    handle: Arc<Handle>,
    mailbox: mpsc::Receiver<Mail>,
    call: Call,
    rng: StdRng,
    room: Room,
    watch: CaseWatch,
    undelivered: Undelivered,
    /// What the steps of this turn have asked for.
    actions: Vec<Action>,
    /// Events that are performed, and not yet handed to the store.
    events: Vec<EventWrite>,
    errands: JoinSet<Done>,
    speaking: HashMap<LegId, AbortHandle>,
    /// Sources whose requests came to another node's socket, which is where the responses must leave from.
    relayed: Vec<(Source, NodeId)>,
    waiting: Vec<answer::Waiter>,
    snapshot: Bytes,
    revision: u64,
    /// The live store may hold a snapshot, so another node could adopt the case.
    adoptable: bool,
    /// The PSAP is yet to be dialled, or the vehicle to be called back.
    owes_a_call: bool,
    faults: u8,
}

impl Owner {
    pub fn new(node: Arc<Node>, call: Call, epoch: u64) -> Self {
        let (sender, mailbox) = mpsc::channel(MAILBOX);
        let handle = Arc::new(Handle::new(call.case().id().to_owned(), epoch, sender));
        let timeout = node.settings.rules.policy.media_timeout;
        let (for_media, for_transport) = (handle.clone(), handle.clone());
        let mut watch = CaseWatch::new(node.telemetry.clone(), handle.id.clone(), epoch);
        if call.has_begun() {
            watch.resume(&call.case().view(&node.settings.rules));
        }
        let recorder = node.archive.recorder(&handle.id);
        Self {
            watch,
            room: Room::new(node.media.clone(), timeout, recorder, move |event| {
                for_media.post(Mail::Media(event))
            }),
            undelivered: Arc::new(move |unsent| for_transport.post(Mail::Undelivered(unsent))),
            adoptable: call.has_begun(),
            rng: rand::make_rng(),
            actions: Vec::new(),
            events: Vec::new(),
            errands: JoinSet::new(),
            speaking: HashMap::new(),
            relayed: Vec::new(),
            waiting: Vec::new(),
            snapshot: Bytes::new(),
            revision: 0,
            owes_a_call: false,
            faults: 0,
            node,
            handle,
            mailbox,
            call,
        }
    }

    pub fn restored_from(mut self, snapshot: Bytes, faults: u8) -> Self {
        (self.snapshot, self.faults) = (snapshot, faults);
        self
    }

    /// The case can be found, and counts toward the node's limit, from the moment this returns.
    pub fn spawn(self, keys: Vec<String>, first: Mail) {
        let (cases, handle) = (&self.node.cases, self.handle.clone());
        handle.post(first);
        cases.insert(handle.clone());
        cases.set_keys(&handle, keys);
        cases.set_busy(&handle, true);
        let span = tracing::info_span!("case", id = handle.id);
        let _ = handle
            .task
            .set(tokio::spawn(Box::new(self).run().instrument(span)).abort_handle());
    }

    /// A panic costs the step that caused it: the case carries on from its last snapshot.
    async fn run(mut self: Box<Self>) {
        if AssertUnwindSafe(self.serve()).catch_unwind().await.is_ok() {
            return;
        }
        let (node, handle, snapshot, faults) = (
            self.node.clone(),
            self.handle.clone(),
            self.snapshot.clone(),
            self.faults + 1,
        );
        drop(self);
        tracing::error!(faults, "a case panicked");
        if faults <= MAX_FAULTS {
            node.adopt(&handle.id, handle.epoch + 1, &snapshot, faults);
        } else {
            node.give_up_on(&handle.id);
        }
    }

    async fn serve(&mut self) {
        loop {
            let deadline = self.call.next_deadline(&self.node.settings);
            let outcome = tokio::select! {
                // Answers come before timers, so that after a stall no wait is judged to have run out
                // while its answer sits in the mailbox.
                biased;
                Some(done) = self.errands.join_next_with_id() => match done {
                    Ok((task, done)) => self.on_done(task, done).await,
                    Err(_) => Ok(()),
                },
                Some(mail) = self.mailbox.recv() => self.on_mail(mail).await,
                () = clock::sleep_until(deadline) => self.turn(Call::wake).await,
            };
            // A steady stream of mail must not keep a deadline from passing.
            let is_starved = deadline
                .is_some_and(|at| at + Duration::from_millis(100) < clock::now())
                && self.mailbox.len() > MAILBOX / 2;
            if outcome.is_err() || is_starved && self.turn(Call::wake).await.is_err() {
                return;
            }
            if self.call.is_finished() {
                return self.retire().await;
            }
        }
    }

    async fn on_mail(&mut self, mail: Mail) -> Result<(), Yielded> {
        match mail {
            Mail::Opens(opening) => {
                self.turn(|call, host| call.vehicle_calls(&opening.0, opening.1, host))
                    .await
            }
            Mail::Resume => self.turn(Call::resume).await,
            Mail::Sip {
                message,
                source,
                via,
            } => {
                self.note_way_back(source, via);
                self.turn(|call, host| call.receive(message, source, host))
                    .await
            }
            // The redial would wait here for as long as Redis is away. A new case takes it at once.
            Mail::Ask {
                ask: Ask::VehicleCalls { .. },
                reply,
                ..
            } if !self.is_sure() && self.has_gone_quiet() => {
                let _ = reply.send(Answer::NotMine);
                Ok(())
            }
            Mail::Ask { ask, via, reply } => self.on_ask(ask, via, reply).await,
            Mail::Undelivered(unsent) => {
                self.turn(|call, host| call.undelivered(&unsent, host))
                    .await
            }
            Mail::Media(event) => {
                if let mayday_room::Event::Quality(party, quality) = event {
                    self.watch
                        .measure(LegId(party.0), &mayday_call::quality_of(quality));
                }
                self.turn(|call, host| call.media(event, host)).await
            }
            Mail::HandOver { waited } if self.call.is_setting_up() && waited < SET_UP_PATIENCE => {
                Ok(())
            }
            Mail::HandOver { .. } => self.hand_over().await,
        }
    }

    async fn on_done(&mut self, task: tokio::task::Id, done: Done) -> Result<(), Yielded> {
        match done {
            Done::Input(input) => return self.turn(|call, host| call.input(input, host)).await,
            Done::Clip {
                leg,
                clip,
                repeat_after,
            } if self
                .speaking
                .get(&leg)
                .is_some_and(|latest| latest.id() == task) =>
            {
                self.room
                    .with(leg, |room, party| room.play(party, clip, repeat_after));
            }
            Done::Clip { .. } | Done::Nothing => {}
        }
        Ok(())
    }

    /// Runs pure code, and keeps what it asks for.
    fn step<T>(&mut self, act: impl FnOnce(&mut Call, &mut Host) -> T) -> T {
        let (now, settings) = (clock::now(), &self.node.settings);
        act(
            &mut self.call,
            &mut Host {
                now,
                settings,
                directory: &self.node.router.directory(),
                rng: &mut self.rng,
                ports: &mut self.room,
                actions: &mut self.actions,
            },
        )
    }

    /// One step, saved and performed.
    async fn turn<T>(&mut self, act: impl FnOnce(&mut Call, &mut Host) -> T) -> Result<T, Yielded> {
        let result = self.step(act);
        self.answer_at_hand().await;
        self.commit().await?;
        self.answer_waiters();
        Ok(result)
    }

    async fn hand_over(&mut self) -> Result<(), Yielded> {
        if !self
            .node
            .cluster
            .hand_over(&self.handle.id, self.handle.epoch, self.call.snapshot())
            .await
        {
            return Ok(());
        }
        tracing::info!("handed over");
        self.node.cases.withdraw(&self.handle);
        self.waiting.clear();
        self.mailbox.close();
        while let Ok(mail) = self.mailbox.try_recv() {
            if let Mail::Sip {
                message, source, ..
            } = mail
            {
                self.node.dispatch(message, source);
            }
        }
        if self.call.is_busy() {
            self.room.set_handed_over();
            tokio::time::sleep(OVERLAP).await;
        }
        Err(Yielded)
    }

    /// The case stays listed here until the store has its last state.
    async fn retire(&mut self) {
        if self.call.has_begun() {
            let _ = self.write(None).await;
        }
        self.node
            .cluster
            .remove(&self.handle.id, self.handle.epoch)
            .await;
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let (node, handle) = (&self.node, &self.handle);
        node.cases.withdraw(handle);
        node.cases.set_busy(handle, false);
        node.cluster.forget(&handle.id, handle.epoch);
    }
}
