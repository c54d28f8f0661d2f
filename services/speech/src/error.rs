//! Why there is no speech.

use std::time::Duration;

/// Safe to log: no variant holds the text, which names a position and a number.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SpeechError {
    #[error("speech.{key}: {cause}")]
    Config { key: &'static str, cause: String },
    #[error("no voice speaks this language")]
    Language,
    #[error("the text has nothing to pronounce")]
    Empty,
    #[error("the text is longer than {limit} bytes")]
    TextTooLong { limit: usize },
    #[error("the speech is longer than {limit:?}")]
    SpeechTooLong { limit: Duration },
    #[error("the voice produced only silence")]
    Silent,
    #[error("too many texts are waiting to be spoken")]
    Busy,
    #[error("no speech within {limit:?}")]
    TimedOut { limit: Duration },
    #[error("the speech threads are not running: {0}")]
    Threads(String),
    #[error("cannot unpack the built-in voices: {0}")]
    Voices(String),
    #[error("the built-in voice failed with Pico status {status}")]
    Pico { status: i32 },
    #[error("the speech command {0}")]
    Command(String),
}
