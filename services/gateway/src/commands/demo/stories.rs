//! The demo's script, `stories.toml`.

use std::collections::HashMap;

use emergency_data::{CrashReport, Format};
use serde::Deserialize;

use crate::error::{Context, Result};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Script {
    pub stories: Vec<Story>,
    /// What a call taker says, by language.
    pub call_takers: HashMap<String, Vec<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Story {
    pub title: String,
    pub format: Format,
    pub alarm: Alarm,
    /// That of the occupants' `lines`.
    pub language: String,
    pub lines: Vec<String>,
    pub report: CrashReport,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Alarm {
    Automatic,
    Manual,
    /// Data by the telematics API, and voice by an ordinary call.
    Reported,
}

impl Script {
    pub fn read() -> Result<Self> {
        toml::from_str(include_str!("stories.toml")).at("the demo's stories")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_story_survives_its_own_format() {
        for story in Script::read().unwrap().stories {
            let bytes = story.report.write(story.format, 1).bytes;
            let read = CrashReport::read(story.format, &bytes).unwrap().value;
            let essentials = |it: &CrashReport| {
                (
                    it.occupants,
                    it.seats.len(),
                    it.pulses.len(),
                    it.vehicle.propulsion.clone(),
                )
            };
            assert!(read.position.is_some(), "{}", story.title);
            assert_eq!(
                essentials(&read),
                essentials(&story.report),
                "{}",
                story.title
            );
        }
    }
}
