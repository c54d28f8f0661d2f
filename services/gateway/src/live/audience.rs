//! Who holds a stream on this node.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::clock;

const MAX_STREAMS: usize = 2048;
const MAX_STREAMS_EACH: usize = 64;
/// A page that reloads has not left.
const LINGER: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Audience {
    listeners: Mutex<HashMap<String, Listener>>,
    pub arrived: Notify,
}

struct Listener {
    since: Timestamp,
    is_person: bool,
    streams: usize,
    last_left: Instant,
}

/// Held for as long as a stream lasts.
pub(super) struct Seat {
    audience: Arc<Audience>,
    name: String,
}

#[derive(Debug, thiserror::Error)]
pub enum Full {
    #[error("this node already serves {MAX_STREAMS} streams")]
    Node,
    #[error("you already hold {MAX_STREAMS_EACH} streams on this node")]
    Listener,
}

impl Audience {
    pub fn join(self: &Arc<Self>, name: &str, is_person: bool) -> Result<Seat, Full> {
        let mut listeners = self.listeners.lock();
        if listeners
            .values()
            .map(|listener| listener.streams)
            .sum::<usize>()
            >= MAX_STREAMS
        {
            return Err(Full::Node);
        }
        let listener = listeners
            .entry(name.to_owned())
            .or_insert_with(|| Listener {
                since: clock::now(),
                is_person,
                streams: 0,
                last_left: Instant::now(),
            });
        if listener.streams >= MAX_STREAMS_EACH {
            return Err(Full::Listener);
        }
        listener.streams += 1;
        self.arrived.notify_one();
        Ok(Seat {
            audience: self.clone(),
            name: name.to_owned(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.with_present(HashMap::is_empty)
    }

    /// Each with the time that they came.
    pub fn people(&self) -> Vec<(String, Timestamp)> {
        self.with_present(|listeners| {
            let people = listeners.iter().filter(|(_, listener)| listener.is_person);
            people
                .map(|(name, listener)| (name.clone(), listener.since))
                .collect()
        })
    }

    fn with_present<T>(&self, look: impl FnOnce(&HashMap<String, Listener>) -> T) -> T {
        let mut listeners = self.listeners.lock();
        listeners
            .retain(|_, listener| listener.streams > 0 || listener.last_left.elapsed() < LINGER);
        look(&listeners)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        if let Some(listener) = self.audience.listeners.lock().get_mut(&self.name) {
            listener.streams -= 1;
            listener.last_left = Instant::now();
        }
    }
}
