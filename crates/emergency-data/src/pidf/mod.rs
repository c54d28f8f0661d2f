//! Locations as PIDF-LO (RFC 4119): the shapes of RFC 5491, civic addresses (RFC 5139, RFC 6848),
//! motion (RFC 5962) and confidence (RFC 7459).

mod read;
mod shape;
mod write;

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use read::from_document;
pub use read::read;
pub use shape::Shape;
pub use write::write;

use crate::additional::AdditionalData;
use crate::report::{Fact, Facts, Place, heading_words};
use crate::stored::records;
use crate::{CrashReport, Position, Reference};

/// EN 15722 trusts a position that is within this distance.
const TRUSTED_WITHIN_M: f64 = 150.0;

/// RFC 5139's elements in the order of its schema, with their meanings.
const CIVIC: [(&str, &str); 31] = [
    ("country", "Country"),
    ("A1", "State or region"),
    ("A2", "County or district"),
    ("A3", "City"),
    ("A4", "City division"),
    ("A5", "Neighbourhood"),
    ("A6", "Group of streets"),
    ("PRM", "Road pre-modifier"),
    ("PRD", "Leading direction"),
    ("RD", "Road"),
    ("STS", "Street suffix"),
    ("POD", "Trailing direction"),
    ("POM", "Road post-modifier"),
    ("RDSEC", "Road section"),
    ("RDBR", "Road branch"),
    ("RDSUBBR", "Road sub-branch"),
    ("HNO", "House number"),
    ("HNS", "House number suffix"),
    ("LMK", "Landmark"),
    ("LOC", "Further detail"),
    ("FLR", "Floor"),
    ("NAM", "Name"),
    ("PC", "Postal code"),
    ("BLD", "Building"),
    ("UNIT", "Unit"),
    ("ROOM", "Room"),
    ("SEAT", "Seat"),
    ("PLC", "Type of place"),
    ("PCN", "Postal community"),
    ("POBOX", "Post office box"),
    ("ADDCODE", "Additional code"),
];

/// RFC 6848's, which have a namespace of their own.
const CIVIC_EXTENSIONS: [(&str, &str); 4] = [
    ("PN", "Pole number"),
    ("MP", "Milepost"),
    ("STP", "Street type prefix"),
    ("HNP", "House number prefix"),
];

records! {
    /// One `geopriv` element.
    pub struct Location {
        pub shape: Option<Shape>,
        /// By the element names of RFC 5139 and RFC 6848, such as `country`, `A3` and `RD`.
        pub civic: BTreeMap<String, String>,
        pub civic_language: Option<String>,
        /// Metres per second.
        pub speed: Option<f64>,
        /// The direction of travel, in degrees clockwise from north.
        pub heading: Option<f64>,
        /// The direction in which the vehicle points, likewise.
        pub orientation: Option<f64>,
        pub confidence: Option<Confidence>,
        /// How it was found, such as `GPS`.
        pub method: Option<String>,
        pub timestamp: Option<Timestamp>,
        pub usage_rules: UsageRules,
        /// Blocks in `provided-by` (RFC 7852 §6.2), by value and by reference.
        pub provided_by: Vec<AdditionalData>,
        pub references: Vec<Reference>,
    }

    /// How likely the vehicle is to be within the shape.
    pub struct Confidence {
        /// Above 0 and below 100. `None` where the sender says "unknown".
        pub percent: Option<f64>,
        pub distribution: Option<Distribution>,
    }

    pub struct UsageRules {
        pub retransmission_allowed: Option<bool>,
        pub retention_expiry: Option<Timestamp>,
        pub external_ruleset: Option<String>,
        pub note: Option<String>,
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Distribution {
    Normal,
    Rectangular,
}

impl Distribution {
    fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::Rectangular => "rectangular",
        }
    }
}

impl Location {
    pub fn point(position: Position) -> Self {
        Self {
            shape: Some(Shape::Point {
                position,
                altitude_m: None,
            }),
            ..Self::default()
        }
    }

    /// The shape's centroid.
    pub fn position(&self) -> Option<Position> {
        self.shape.as_ref()?.centroid()
    }

    /// The radius of a circle about [`position`](Self::position) that holds the whole shape. A
    /// point states no uncertainty.
    pub fn uncertainty_m(&self) -> Option<f64> {
        self.shape.as_ref()?.uncertainty_m()
    }

    /// The civic address's ISO 3166 code. Reading puts it in upper case.
    pub fn country(&self) -> Option<&str> {
        self.civic.get("country").map(String::as_str)
    }

    /// What the location adds to a crash report, for [`CrashReport::fill_from`].
    pub fn report(&self) -> CrashReport {
        let address: Vec<_> = self.civic_facts().iter().map(Fact::to_string).collect();
        CrashReport {
            position: self.position(),
            position_trusted: self
                .uncertainty_m()
                .map(|metres| metres <= TRUSTED_WITHIN_M),
            heading: self.heading,
            place: Place {
                address: (!address.is_empty()).then(|| address.join(", ")),
                ..Place::default()
            },
            ..CrashReport::default()
        }
    }

    /// The location in plain English, with units.
    pub fn facts(&self) -> Vec<Fact> {
        let mut facts = Facts::default();
        facts.each("Position", self.position());
        facts.each("Shape", &self.shape);
        facts.each(
            "Uncertainty",
            self.uncertainty_m()
                .map(|metres| format!("within {metres:.0} m")),
        );
        facts.each(
            "Confidence",
            self.confidence
                .as_ref()
                .and_then(|it| it.percent)
                .map(|percent| format!("{percent}%")),
        );
        facts.0.extend(self.civic_facts());
        facts.each("Heading", self.heading.map(heading_words));
        facts.each("Facing", self.orientation.map(heading_words));
        facts.each(
            "Speed",
            self.speed
                .map(|speed| format!("{speed} m/s ({:.0} km/h)", speed * 3.6)),
        );
        facts.each("Found by", &self.method);
        facts.each("Found at", self.timestamp);
        facts.flag("May be passed on", self.usage_rules.retransmission_allowed);
        facts.each("May be kept until", self.usage_rules.retention_expiry);
        facts.each("Usage rules at", &self.usage_rules.external_ruleset);
        facts.each("Usage note", &self.usage_rules.note);
        facts
            .0
            .extend(self.provided_by.iter().flat_map(AdditionalData::facts));
        facts.each(
            "By reference",
            self.references
                .iter()
                .map(|to| format!("{} at {}", to.kind.name(), to.uri)),
        );
        facts.0
    }

    fn civic_facts(&self) -> Vec<Fact> {
        let mut facts = Facts::default();
        for (name, value) in &self.civic {
            facts.each(
                civic_element(name).map_or(name.as_str(), |(_, label)| label),
                [value],
            );
        }
        let rank = |fact: &Fact| {
            CIVIC
                .iter()
                .take_while(|(_, label)| *label != fact.label)
                .count()
        };
        facts.0.sort_by_key(rank);
        facts.0
    }
}

fn civic_element(name: &str) -> Option<(&'static str, &'static str)> {
    CIVIC
        .iter()
        .chain(&CIVIC_EXTENSIONS)
        .copied()
        .find(|(known, _)| known.eq_ignore_ascii_case(name))
}
