//! What a call taker is told, and in which order: where first, since that is what dispatch needs.

use emergency_data::{CrashReport, Hazard, Position, Sign, assess};
use serde::{Deserialize, Serialize};

use crate::phrasebook::Phrasebook;
use crate::{spoken, vehicle};

const MAX_NAME_CHARS: usize = 60;
const MAX_ADDRESS_CHARS: usize = 200;

/// What is known about a call.
#[derive(Debug, Clone)]
pub struct Facts<'a> {
    /// The name of the service that places the call.
    pub provider: &'a str,
    /// Raised by a crash, not by a button.
    pub automatic: bool,
    pub report: &'a CrashReport,
    /// Said when there is no position. Without it, the report's own address is.
    pub address: Option<String>,
    pub town: Option<Nearby>,
    /// A number with any punctuation, or a `tel:` or `sip:` URI.
    pub callback_number: Option<&'a str>,
    /// Whether the call taker can speak to the occupants.
    pub voice_connected: bool,
}

/// The town nearest to the position.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Nearby {
    pub name: String,
    pub distance_m: f64,
    /// Degrees clockwise from north, from the town to the vehicle.
    pub bearing: f64,
}

/// `with_keys` adds the keys that stop and repeat it, which work only when a synthesiser speaks.
pub(crate) fn announcement(book: &Phrasebook, facts: &Facts<'_>, with_keys: bool) -> String {
    let key = |name| String::from_iter(with_keys.then(|| book.phrase(name)));
    let either = |condition, yes, no| book.phrase(if condition { yes } else { no }).to_owned();
    let provider = spoken::words(facts.provider, MAX_NAME_CHARS);
    let opening = [
        Some(either(facts.automatic, "call.automatic", "call.manual")),
        provider.map(|name| book.fill("call.provider", &[("provider", &name)])),
    ];
    let assessment = assess(facts.report);
    let hazards = assessment.hazards.iter().map(|found| hazard(found.kind));
    let severity = assessment.severity.iter().map(|found| sign(found.kind));
    let number = facts.callback_number;
    let lines = [
        joined(opening.into_iter().flatten(), " "),
        position(book, facts),
        // Only now, so that nobody is invited to stop before hearing where.
        key("keys.stop"),
        vehicle::describe(book, &facts.report.vehicle),
        occupants(book, facts.report.occupants),
        list(book, "hazards.list", hazards),
        list(book, "severity.list", severity),
        match number.and_then(|number| spoken::telephone_number(book, number)) {
            Some(number) => book.fill("call.number", &[("number", &number)]),
            None => book.phrase("call.no_number").to_owned(),
        },
        either(facts.voice_connected, "call.voice", "call.no_voice"),
        key("keys.repeat"),
    ];
    joined(lines, "\n")
}

pub(crate) fn position(book: &Phrasebook, facts: &Facts<'_>) -> String {
    let report = facts.report;
    let mut lines = Vec::new();
    if let Some(position) = report.position {
        lines.extend(coordinates(book, position));
        if report.position_trusted == Some(false) {
            lines.push(book.phrase("position.unreliable").to_owned());
        }
        lines.extend(facts.town.as_ref().and_then(|near| town(book, near)));
    } else {
        let mut addresses = facts.address.iter().chain(&report.place.address);
        let address = addresses.find_map(|text| spoken::words(text, MAX_ADDRESS_CHARS));
        lines.push(match address {
            Some(address) => book.fill("position.address", &[("address", &address)]),
            None => book.phrase("position.unknown").to_owned(),
        });
    }
    if let Some(direction) = report.heading.and_then(|h| spoken::direction(book, h)) {
        lines.push(book.fill("position.heading", &[("direction", direction)]));
    }
    joined(lines, "\n")
}

fn coordinates(book: &Phrasebook, position: Position) -> [String; 2] {
    [
        (position.latitude(), "position.north", "position.south"),
        (position.longitude(), "position.east", "position.west"),
    ]
    .map(|(degrees, positive, negative)| {
        let key = if degrees < 0.0 { negative } else { positive };
        book.fill(key, &[("degrees", &spoken::degrees(book, degrees))])
    })
}

fn town(book: &Phrasebook, near: &Nearby) -> Option<String> {
    let name = spoken::words(&near.name, MAX_NAME_CHARS)?;
    let nearest = book.fill("town.nearest", &[("town", &name)]);
    // Metres up to two kilometres, so that no language needs a singular.
    let (key, distance) = match near.distance_m {
        0.0..200.0 => ("town.centre", 0.0),
        metres @ 200.0..1950.0 => ("town.metres", (metres / 100.0).round() * 100.0),
        metres @ 1950.0..=2.1e7 => ("town.kilometres", (metres / 1000.0).round()),
        _ => return Some(nearest),
    };
    let Some(direction) = spoken::direction(book, near.bearing) else {
        return Some(nearest);
    };
    let values = [
        ("distance", &*distance.to_string()),
        ("direction", direction),
    ];
    Some(format!("{nearest} {}", book.fill(key, &values)))
}

fn occupants(book: &Phrasebook, count: Option<u8>) -> String {
    // Vehicles count by belts and seat sensors, so zero must not be heard as "empty".
    let key = match count {
        None | Some(0) => "occupants.unknown",
        Some(1) => "occupants.one",
        Some(_) => "occupants.several",
    };
    book.fill(key, &[("count", &count.unwrap_or_default().to_string())])
}

/// Nothing for an empty list: that the vehicle reports no hazard does not mean there is none.
fn list(book: &Phrasebook, key: &str, items: impl Iterator<Item = &'static str>) -> String {
    let items = joined(items.map(|item| book.phrase(item).to_owned()), ", ");
    if items.is_empty() {
        return items;
    }
    book.fill(key, &[("list", &items)])
}

fn hazard(hazard: Hazard) -> &'static str {
    match hazard {
        Hazard::Fire => "hazards.fire",
        Hazard::FuelLeak => "hazards.fuel_leak",
        Hazard::HighVoltage => "hazards.high_voltage",
        Hazard::Gas => "hazards.gas",
        Hazard::Hydrogen => "hazards.hydrogen",
    }
}

fn sign(sign: Sign) -> &'static str {
    match sign {
        Sign::SevereInjury => "severity.severe_injury",
        Sign::Rollover => "severity.rollover",
        Sign::HighDeltaV => "severity.high_delta_v",
        Sign::MultipleImpacts => "severity.multiple_impacts",
        Sign::Unbelted => "severity.unbelted",
    }
}

fn joined(parts: impl IntoIterator<Item = String>, separator: &str) -> String {
    let parts: Vec<String> = parts.into_iter().filter(|part| !part.is_empty()).collect();
    parts.join(separator)
}
