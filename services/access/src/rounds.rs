//! Work that is done every so often, and sooner for whoever waits for it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::{sleep, timeout};

/// However many ask, the database sees no more than one round in this time.
const REST: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Rounds {
    asked: AtomicU64,
    served: watch::Sender<u64>,
    wake: Notify,
}

impl Rounds {
    pub async fn run<F: Future<Output = ()>>(&self, every: Duration, round: impl Fn() -> F) {
        loop {
            let asked = self.asked.load(Ordering::SeqCst);
            round().await;
            self.served.send_replace(asked);
            sleep(REST).await;
            let _ = timeout(every, self.wake.notified()).await;
        }
    }

    /// Waits, for a while, for the end of a round that begins after this call.
    pub async fn catch_up(&self) {
        let ticket = self.asked.fetch_add(1, Ordering::SeqCst) + 1;
        self.wake.notify_one();
        let mut served = self.served.subscribe();
        let _ = timeout(PATIENCE, served.wait_for(|served| *served >= ticket)).await;
    }
}
