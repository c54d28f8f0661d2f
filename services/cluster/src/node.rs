//! The state that a node's callers and tasks share.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use mayday_lease::{Event, Holder, NodeId, Op, Outcome, Ticket};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, OwnedSemaphorePermit, mpsc, oneshot, watch};

use crate::{Notice, messages::Post};

/// A request holds a permit while it waits. The other notices are limited by the number of cases.
pub(crate) type QueuedNotice = (Notice, Option<OwnedSemaphorePermit>);

pub(crate) struct Node {
    pub id: NodeId,
    pub lease: Duration,
    pub origin: Instant,
    pub state: Mutex<State>,
    pub signals: Vec<Signals>,
    pub post: Post,
    pub notices: mpsc::UnboundedSender<QueuedNotice>,
    pub stopped: watch::Sender<bool>,
}

/// For one partition.
#[derive(Default)]
pub(crate) struct Signals {
    pub work: Notify,
    pub renew_now: Notify,
    /// Once a renewal has been tried, whether the latest said that this node is draining.
    pub announced: watch::Sender<Option<bool>>,
    /// The last renewal has been tried.
    pub left: watch::Sender<bool>,
}

pub(crate) struct State {
    pub holder: Holder,
    /// The epoch of each case that the holder runs.
    pub epochs: HashMap<String, u64>,
    /// The next renewal gives up the lease, and is the last.
    pub leaving: bool,
    /// When the others will have published their cases, after this node's lease last lapsed.
    pub settles_at: Duration,
    pub waiters: HashMap<String, Vec<Waiter>>,
    pub partitions: Vec<PartitionState>,
}

#[derive(Default)]
pub(crate) struct PartitionState {
    pub queries: Vec<(Op, oneshot::Sender<Outcome>)>,
    pub renewal_error: Option<String>,
    pub batch_error: Option<String>,
}

pub(crate) struct Waiter {
    pub ticket: Ticket,
    /// The caller wants the case gone, and needs no notice of it.
    pub handing_over: bool,
    pub answer: oneshot::Sender<Written>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Written {
    Stored,
    Gone,
}

impl Node {
    pub fn now(&self) -> Duration {
        self.origin.elapsed()
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub fn is_stopped(&self) -> bool {
        *self.stopped.borrow()
    }

    /// Runs a task until the node stops.
    pub async fn until_stopped(&self, task: impl Future<Output = ()>) {
        let mut stopped = self.stopped.subscribe();
        tokio::select! {
            biased;
            _ = stopped.wait_for(|stopped| *stopped) => {}
            () = task => {}
        }
    }

    /// Acts on what the holder has found. The state stays locked, which keeps notices in order.
    pub fn dispatch(&self, state: &mut State) {
        while let Some(event) = state.holder.poll_event() {
            match event {
                Event::Stored { case, ticket } => {
                    for waiter in state.take_waiters(&case, |waiter| waiter.ticket <= ticket) {
                        let _ = waiter.answer.send(Written::Stored);
                    }
                }
                Event::Gone { case } => {
                    let mut expected = false;
                    for waiter in state.take_waiters(&case, |_| true) {
                        expected |=
                            waiter.answer.send(Written::Gone).is_ok() && waiter.handing_over;
                    }
                    if let Some(epoch) = state.epochs.remove(&case).filter(|_| !expected) {
                        let _ = self.notices.send((Notice::Lost { case, epoch }, None));
                    }
                }
                Event::Adopted {
                    case,
                    epoch,
                    snapshot,
                } => {
                    state.epochs.insert(case.clone(), epoch);
                    let _ = self.notices.send((
                        Notice::Adopted {
                            case,
                            epoch,
                            snapshot,
                        },
                        None,
                    ));
                }
                Event::Gave { case, to } => self.wake_peer(&to, case),
            }
        }
    }
}

impl State {
    pub fn take_waiters(&mut self, case: &str, which: impl Fn(&Waiter) -> bool) -> Vec<Waiter> {
        let Some(waiters) = self.waiters.get_mut(case) else {
            return Vec::new();
        };
        let taken = waiters.extract_if(.., |waiter| which(waiter)).collect();
        if waiters.is_empty() {
            self.waiters.remove(case);
        }
        taken
    }
}
