//! Wall-clock time that never steps, so that setting the system clock fires no timer and stalls none.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use jiff::Timestamp;

static START: LazyLock<(Instant, Timestamp)> = LazyLock::new(|| (Instant::now(), Timestamp::now()));

pub fn now() -> Timestamp {
    START.1 + START.0.elapsed()
}

/// Never wakes if there is no deadline.
pub async fn sleep_until(deadline: Option<Timestamp>) {
    match deadline {
        Some(at) => {
            tokio::time::sleep(Duration::try_from(at.duration_since(now())).unwrap_or_default())
                .await
        }
        None => std::future::pending().await,
    }
}
