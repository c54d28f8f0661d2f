//! What the tests share: a [`Setup`] starts a [`Gateway`], and a [`Scene`] puts parties around it.

mod gateway;
mod isolation;
mod scene;
mod setup;

use std::fmt::Debug;
use std::time::{Duration, Instant};

pub use gateway::{Gateway, Response};
pub use isolation::isolated;
pub use scene::{Scene, assert_faultless, vehicle};
pub use setup::{Directory, Setup};

/// Only a failing test waits this long.
pub const SOON: Duration = Duration::from_secs(30);

/// Looks again and again until what it sees is wanted, and returns that.
pub async fn eventually<T: Debug>(
    expected: &str,
    mut look: impl AsyncFnMut() -> T,
    is_wanted: impl Fn(&T) -> bool,
) -> T {
    let began = Instant::now();
    loop {
        let seen = look().await;
        if is_wanted(&seen) {
            return seen;
        }
        assert!(began.elapsed() < SOON, "expected {expected}, saw {seen:?}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// The binary, or the one in `GATEWAY_BINARY`, with none of the developer's own `MAYDAY_` settings.
pub fn mayday() -> tokio::process::Command {
    let binary = std::env::var_os("GATEWAY_BINARY").unwrap_or(env!("CARGO_BIN_EXE_mayday").into());
    let mut command = tokio::process::Command::new(binary);
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"MAYDAY_") {
            command.env_remove(name);
        }
    }
    command.stdin(std::process::Stdio::null());
    command.kill_on_drop(true);
    command
}
