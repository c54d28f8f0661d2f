//! The bounded queue in front of the writer, and the receipts that it gives.

use std::{
    pin::Pin,
    sync::{Arc, atomic::Ordering::Relaxed},
    task::{Context, Poll},
    time::Duration,
};

use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot},
    time::{Instant, timeout_at},
};

use crate::{NotKept, health::Gauges, model::Write};

/// Only a disk that hangs makes a receipt wait this long.
const RECEIPT_DEADLINE: Duration = Duration::from_secs(10);

pub(crate) type Reply = oneshot::Sender<Result<(), NotKept>>;

/// Resolves to `Ok` once a write is on disk. Dropping it does not cancel the write.
pub struct Receipt(Pin<Box<dyn Future<Output = Result<(), NotKept>> + Send + Sync>>);

impl Receipt {
    fn pending() -> (Reply, Self) {
        let (reply, answer) = oneshot::channel();
        let deadline = Instant::now() + RECEIPT_DEADLINE;
        let outcome = async move {
            let answer = timeout_at(deadline, answer)
                .await
                .map_err(|_| NotKept::TimedOut)?;
            answer.unwrap_or(Err(NotKept::Closed))
        };
        (reply, Self(Box::pin(outcome)))
    }
}

impl Future for Receipt {
    type Output = Result<(), NotKept>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(context)
    }
}

impl std::fmt::Debug for Receipt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Receipt")
    }
}

pub(crate) enum Command {
    /// The permit is the write's share of the queue's memory.
    Write(Write, Reply, OwnedSemaphorePermit),
    Flush(Reply),
    Close(Reply),
}

pub(crate) struct Queue {
    commands: mpsc::UnboundedSender<Command>,
    /// Bounds the channel, in bytes.
    room: Arc<Semaphore>,
    gauges: Arc<Gauges>,
}

impl Queue {
    pub fn new(bytes: usize, gauges: Arc<Gauges>) -> (Self, mpsc::UnboundedReceiver<Command>) {
        let (commands, receiver) = mpsc::unbounded_channel();
        let room = Arc::new(Semaphore::new(bytes.min(Semaphore::MAX_PERMITS)));
        (
            Self {
                commands,
                room,
                gauges,
            },
            receiver,
        )
    }

    pub fn write(&self, write: Write) -> Receipt {
        match self.admit(&write) {
            Ok(permit) => self.send(|reply| Command::Write(write, reply, permit)),
            Err(cause) => {
                self.gauges.lost_writes.fetch_add(1, Relaxed);
                self.gauges.raise(&cause);
                Receipt(Box::pin(std::future::ready(Err(cause))))
            }
        }
    }

    pub fn send(&self, command: impl FnOnce(Reply) -> Command) -> Receipt {
        let (reply, receipt) = Receipt::pending();
        // A closed queue drops the reply, which the receipt reports.
        let _ = self.commands.send(command(reply));
        receipt
    }

    fn admit(&self, write: &Write) -> Result<OwnedSemaphorePermit, NotKept> {
        write.case().map_or(Ok(()), |case| case.validate())?;
        let size = u32::try_from(write.size()).map_err(|_| NotKept::QueueFull)?;
        self.room
            .clone()
            .try_acquire_many_owned(size)
            .map_err(|_| NotKept::QueueFull)
    }
}
