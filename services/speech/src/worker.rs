//! The threads that do the work.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, thread};

use tokio::runtime::Builder;

use crate::orders::{Order, Orders};
use crate::voices::Voice;
use crate::{Settings, Speech, SpeechError, command, pico};

const QUEUE: usize = 256;

/// Half the deadline, which leaves time for a built-in voice to step in.
const COMMAND_LIMIT: Duration = Duration::from_secs(15);

/// Starts a pool of threads with one queue. They end when the queue's sender is dropped.
pub(crate) fn start(settings: &Settings, orders: &Arc<Orders>) -> io::Result<SyncSender<Order>> {
    let (sender, queue) = mpsc::sync_channel(QUEUE);
    let queue = Arc::new(Mutex::new(queue));
    // At least two, so that a prompt need not wait for an announcement.
    let cores = thread::available_parallelism().map_or(1, usize::from);
    for _ in 0..(cores / 2).clamp(2, 8) {
        let (settings, orders, queue) = (settings.clone(), orders.clone(), queue.clone());
        thread::Builder::new()
            .name("speech".into())
            .spawn(move || work(&settings, &orders, &queue))?;
    }
    Ok(sender)
}

fn work(settings: &Settings, orders: &Orders, queue: &Mutex<Receiver<Order>>) {
    // Only on Linux is niceness a thread's own; commands inherit it. A small step puts audio and
    // signalling first, and still gets a call taker their announcement on a saturated machine.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(3);

    while let Some(order) = queue.lock().ok().and_then(|queue| queue.recv().ok()) {
        let wanted = || orders.still_wanted(&order);
        if wanted()
            && let Some(outcome) = speak(settings, &order, wanted).transpose()
        {
            orders.finish(order, outcome);
        }
    }
}

fn speak(
    settings: &Settings,
    Order { language, text }: &Order,
    wanted: impl FnMut() -> bool,
) -> Result<Option<Speech>, SpeechError> {
    let built_in = Voice::find(language);
    if let Some(command) = &settings.command {
        let spoken = Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(|cause| SpeechError::Threads(cause.to_string()))
            .and_then(|runtime| {
                runtime.block_on(command::speak(command, language, text, COMMAND_LIMIT))
            });
        match spoken {
            Err(error) if built_in.is_some() => {
                tracing::warn!(%error, language, "using the built-in voice instead");
            }
            spoken => return spoken.map(Some),
        }
    }
    let voice = built_in.ok_or(SpeechError::Language)?;
    pico::speak(voice, &settings.cache_dir, text, wanted)
}
