//! Text to speech, built in or through a command.
//!
//! SVOX Pico speaks English, German, French, Spanish and Italian, and a configured [`Command`] any
//! other language. The work is done on threads of its own, so it never stalls audio or signalling.
//!
//! ```
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use mayday_speech::{Settings, Synthesizer};
//!
//! let cache = tempfile::tempdir()?;
//! let synthesizer = Synthesizer::start(Settings { cache_dir: cache.path().into(), command: None })?;
//! let speech = synthesizer.speak("de-AT", "Bitte bleiben Sie am Apparat.").await?;
//! assert!(speech.duration().as_secs() >= 1);
//! # Ok(()) }
//! ```

mod command;
mod config;
mod engine;
mod error;
mod orders;
mod pico;
mod speech;
mod synthesizer;
mod text;
mod voices;
mod wav;
mod worker;

pub use config::{Command, Config, Settings};
pub use error::SpeechError;
pub use speech::Speech;
pub use synthesizer::Synthesizer;
