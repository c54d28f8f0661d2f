//! `mayday simulate vehicle` and `mayday simulate psap`.

mod psap;
mod values;
mod vehicle;

use std::fmt::Display;
use std::io::Write;
use std::time::Instant;

pub use psap::{PsapArgs, run_psap};
pub use vehicle::{VehicleArgs, run_vehicle};

use crate::{Call, Error};

const NEEDS_FLAG: &str = "it is not a loopback address. On a real network a call could reach, or be taken from, a real \
    emergency service; if you are sure that it cannot, add --allow-remote";

/// `--record` keeps the last hour of a call.
const RECORDING: std::time::Duration = std::time::Duration::from_secs(3600);

/// Prints what one party does, with the seconds since it started.
#[derive(Clone)]
struct Narrator {
    began: Instant,
    subject: String,
}

impl Narrator {
    fn new(subject: &str) -> Self {
        Self {
            began: Instant::now(),
            subject: subject.to_owned(),
        }
    }

    fn tell(&self, at: Instant, what: impl Display) {
        let seconds = at.saturating_duration_since(self.began).as_secs_f64();
        // A closed pipe is no reason to drop a call without hanging up.
        let _ = writeln!(
            std::io::stdout(),
            "{seconds:8.3} s  {} {what}",
            self.subject
        );
    }

    /// Tells what was heard on a call that is over, and writes it to a file if one is given.
    async fn sum_up(&self, call: &Call, file: Option<&std::path::Path>) -> Result<(), Error> {
        let (narrator, call, file) = (self.clone(), call.clone(), file.map(ToOwned::to_owned));
        let work = tokio::task::spawn_blocking(move || {
            let recording = call.recording();
            narrator.tell(Instant::now(), format!("heard {recording}"));
            file.map_or(Ok(()), |file| recording.write_wav(&file))
        });
        work.await
            .map_err(|error| Error::io("save the recording")(error.into()))?
    }
}

/// Ends on Ctrl-C, and never where that can't be listened for.
async fn interrupted() {
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending().await
    }
}

async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

/// Finds out before the call, not after it, that the recording can't be written.
fn check_writable(file: &std::path::Path) -> Result<(), Error> {
    let opened = std::fs::OpenOptions::new()
        .create(true)
        .append(true)
        .open(file);
    opened
        .map(drop)
        .map_err(Error::io(format!("write {}", file.display())))
}
