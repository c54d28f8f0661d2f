//! The handle that calls ask for speech.

use std::sync::Arc;
use std::sync::mpsc::{SyncSender, TrySendError};
use std::time::Duration;

use crate::orders::{Order, Orders};
use crate::voices::Voice;
use crate::{Command, Settings, Speech, SpeechError, text, worker};

/// For the wait in the queue and the synthesis together.
const DEADLINE: Duration = Duration::from_secs(30);

/// Cheap to clone. Its threads end when the last clone is dropped.
#[derive(Clone)]
pub struct Synthesizer {
    orders: Arc<Orders>,
    built_in: SyncSender<Order>,
    /// With threads of its own, so that a command which hangs holds up no other language.
    command: Option<(Arc<Command>, SyncSender<Order>)>,
}

impl Synthesizer {
    /// Checks the settings and starts the threads. A voice is unpacked when it is first needed.
    pub fn start(settings: Settings) -> Result<Self, SpeechError> {
        let Settings { cache_dir, command } = settings;
        command.as_ref().map_or(Ok(()), Command::check)?;
        let orders = Arc::default();
        let pool = |command| {
            let cache_dir = cache_dir.clone();
            worker::start(&Settings { cache_dir, command }, &orders)
                .map_err(|cause| SpeechError::Threads(cause.to_string()))
        };
        let built_in = pool(None)?;
        let command = match command {
            Some(command) => Some((Arc::new(command.clone()), pool(Some(command))?)),
            None => None,
        };
        Ok(Self {
            orders,
            built_in,
            command,
        })
    }

    /// Whether there is a voice for this tag's language. Region and letter case do not matter.
    pub fn supports(&self, language: &str) -> bool {
        self.voice_for(language).is_some()
    }

    /// Speaks plain text; punctuation makes the pauses. Callers who ask for the same text share one
    /// synthesis, which is skipped if all of them drop their futures.
    pub async fn speak(&self, language: &str, text: &str) -> Result<Speech, SpeechError> {
        let (language, queue) = self.voice_for(language).ok_or(SpeechError::Language)?;
        let order = Order {
            language: language.to_owned(),
            text: text::plain(text)?,
        };
        let ended = || SpeechError::Threads("they have ended".into());
        let outcome = self.orders.place(order, |order| {
            queue.try_send(order).map_err(|refusal| match refusal {
                TrySendError::Full(_) => SpeechError::Busy,
                TrySendError::Disconnected(_) => ended(),
            })
        })?;
        tokio::time::timeout(DEADLINE, outcome)
            .await
            .map_err(|_| SpeechError::TimedOut { limit: DEADLINE })?
            .map_err(|_| ended())?
    }

    /// The language as it was configured or built in: a caller's own tag never reaches a command line.
    fn voice_for(&self, tag: &str) -> Option<(&str, &SyncSender<Order>)> {
        let configured = self.command.as_ref();
        configured
            .and_then(|(command, queue)| Some((command.language_for(tag)?, queue)))
            .or_else(|| Some((Voice::find(tag)?.language, &self.built_in)))
    }
}
