//! Speaks a sample announcement: `announce LANGUAGE LATITUDE LONGITUDE NUMBER`.
//!
//! The text goes to standard error, and 16 kHz mono s16le audio to standard output.

use std::error::Error;
use std::io::{self, Write};

use emergency_data::report::{Propulsion, Vehicle, VehicleCategory};
use emergency_data::{CrashReport, Position};
use mayday_announcement::{Facts, Nearby, Phrasebooks};
use mayday_speech::{Config, Synthesizer};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [language, latitude, longitude, number] = arguments.as_slice() else {
        return Err("usage: announce LANGUAGE LATITUDE LONGITUDE NUMBER".into());
    };
    let report = CrashReport {
        position: Some(Position::new(latitude.parse()?, longitude.parse()?)?),
        heading: Some(40.0),
        occupants: Some(2),
        rollover: Some(true),
        vehicle: Vehicle {
            category: Some(VehicleCategory::M1),
            propulsion: vec![Propulsion::Electric],
            ..Vehicle::default()
        },
        ..CrashReport::default()
    };
    let facts = Facts {
        provider: "Example Assist",
        automatic: true,
        report: &report,
        address: None,
        town: Some(Nearby {
            name: "Verona".into(),
            distance_m: 6200.0,
            bearing: 265.0,
        }),
        callback_number: Some(number),
        voice_connected: true,
    };
    let words = Phrasebooks::default().announcement(language, &facts);
    eprintln!("{}", words.text);

    let cache = tempfile::tempdir()?;
    let synthesizer = Synthesizer::start(Config::default().settings(cache.path().into()))?;
    let speech = synthesizer.speak(&words.language, &words.text).await?;
    let bytes: Vec<u8> = speech
        .samples
        .iter()
        .flat_map(|s| s.to_le_bytes())
        .collect();
    Ok(io::stdout().write_all(&bytes)?)
}
