//! How long a listener waits for speech that is not cached, unpacking the voice included.

use std::error::Error;
use std::time::Instant;

use emergency_data::{CrashReport, Position};
use mayday_announcement::{Facts, Nearby, Phrasebooks, Prompt};
use mayday_speech::{Config, Synthesizer};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let report = CrashReport {
        position: Some(Position::new(48.1372, 11.5756)?),
        heading: Some(90.0),
        occupants: Some(2),
        fire: Some(true),
        ..CrashReport::default()
    };
    let facts = Facts {
        provider: "Example Assist",
        automatic: true,
        report: &report,
        address: None,
        town: Some(Nearby {
            name: "München".into(),
            distance_m: 900.0,
            bearing: 0.0,
        }),
        callback_number: Some("+12025550123"),
        voice_connected: true,
    };
    let books = Phrasebooks::default();
    let cache = tempfile::tempdir()?;
    let synthesizer = Synthesizer::start(Config::default().settings(cache.path().into()))?;
    for language in books.languages() {
        for (name, words) in [
            ("prompt", books.prompt(language, Prompt::Connecting)),
            ("position", books.position(language, &facts)),
            ("announcement", books.announcement(language, &facts)),
        ] {
            let start = Instant::now();
            let speech = synthesizer.speak(language, &words.text).await?;
            let (length, wait) = (speech.duration(), start.elapsed());
            println!("{language} {name:12} {length:.0?} of speech in {wait:.0?}");
        }
    }
    Ok(())
}
