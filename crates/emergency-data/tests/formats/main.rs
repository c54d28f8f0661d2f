#![cfg(test)]

mod additional;
mod assess;
mod control;
mod dialect;
mod envelope;
mod explain;
mod msd;
mod pidf;
mod strategies;
mod translation;
mod veds;
mod xml;

use emergency_data::Position;

const CRASH: &str = include_str!("../fixtures/crash.xml");
const LOCATION: &str = include_str!("../fixtures/location.xml");
const CONTROL: &str = include_str!("../fixtures/control.xml");
const PROVIDER: &str = include_str!("../fixtures/provider.xml");

fn at(latitude: f64, longitude: f64) -> Position {
    Position::new(latitude, longitude).unwrap()
}

fn headers(lines: &[&str]) -> Vec<(String, String)> {
    let fields = lines.iter().map(|line| line.split_once(": ").unwrap());
    fields
        .map(|(name, value)| (name.into(), value.into()))
        .collect()
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}

/// Asserts that there is one warning for each of these words, in order, and no other.
#[track_caller]
fn assert_warns(warnings: &[String], about: &[&str]) {
    let matching = warnings
        .iter()
        .zip(about)
        .all(|(warning, word)| warning.contains(word));
    assert!(
        matching && warnings.len() == about.len(),
        "{warnings:?} should be about {about:?}"
    );
}

/// What a snapshot gives back.
fn restored<T: serde::Serialize + serde::de::DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}
