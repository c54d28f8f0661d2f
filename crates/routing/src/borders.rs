//! The built-in borders: OpenStreetMap's, simplified, through the `country-boundaries` crate.

use std::collections::HashSet;
use std::sync::LazyLock;

use country_boundaries::{BOUNDARIES_ODBL_180X90, BoundingBox, CountryBoundaries, LatLon};
use emergency_data::Position;

/// Codes in the data that ISO only reserves, and the assigned code for the same place.
const RESERVED: [(&str, &str); 6] = [
    ("AC", "SH-AC"),
    ("CP", "FR-CP"),
    ("DG", "IO"),
    ("EA", "ES"),
    ("IC", "ES-CN"),
    ("TA", "SH-TA"),
];

/// Subdivisions that the data knows by their own country code.
#[rustfmt::skip]
const TERRITORIES: [(&str, &str); 23] = [
    ("CN-HK", "HK"), ("CN-MO", "MO"), ("FI-01", "AX"), ("FR-971", "GP"), ("FR-972", "MQ"),
    ("FR-973", "GF"), ("FR-974", "RE"), ("FR-976", "YT"), ("FR-BL", "BL"), ("FR-MF", "MF"),
    ("FR-NC", "NC"), ("FR-PF", "PF"), ("FR-PM", "PM"), ("FR-TF", "TF"), ("FR-WF", "WF"),
    ("NL-AW", "AW"), ("NL-CW", "CW"), ("NL-SX", "SX"), ("US-AS", "AS"), ("US-GU", "GU"),
    ("US-MP", "MP"), ("US-PR", "PR"), ("US-VI", "VI"),
];

/// Places that the data also draws inside a neighbour, which they are no part of.
const OVERLAPS: [(&str, &str); 1] = [("GI", "ES-AN")];

// The data is compiled in and the tests read it. Were it unreadable, calls would still reach the default.
static BORDERS: LazyLock<Option<CountryBoundaries>> =
    LazyLock::new(|| CountryBoundaries::from_reader(BOUNDARIES_ODBL_180X90).ok());

static KNOWN: LazyLock<HashSet<&'static str>> = LazyLock::new(|| {
    let world = BoundingBox::new(-90.0, -180.0, 90.0, 179.9).ok();
    let ids = BORDERS
        .as_ref()
        .zip(world)
        .map(|(borders, world)| borders.intersecting_ids(world));
    ids.into_iter().flatten().map(assigned).collect()
});

fn assigned(id: &str) -> &str {
    RESERVED
        .iter()
        .find(|(reserved, _)| *reserved == id)
        .map_or(id, |(_, code)| code)
}

pub(crate) fn warm_up() {
    LazyLock::force(&KNOWN);
}

/// The ISO 3166 code of a country or subdivision that the borders can find.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Region(&'static str);

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum RegionError {
    #[error("is not an ISO 3166 code such as DE, GB or US-CO")]
    NotACode,
    #[error("is a subdivision that the built-in borders lack")]
    NoBorders,
}

impl Region {
    /// Reads a code in either letter case.
    pub fn parse(text: &str) -> Result<Self, RegionError> {
        let code = text.trim().to_ascii_uppercase();
        let code = TERRITORIES
            .iter()
            .find(|(subdivision, _)| *subdivision == code)
            .map_or(assigned(&code), |(_, territory)| territory);
        if let Some(known) = KNOWN.get(code) {
            return Ok(Self(known));
        }
        match code.split_once('-') {
            Some((country, part))
                if KNOWN.contains(country)
                    && (1..=3).contains(&part.len())
                    && part.bytes().all(|b| b.is_ascii_alphanumeric()) =>
            {
                Err(RegionError::NoBorders)
            }
            _ => Err(RegionError::NotACode),
        }
    }

    /// The country part of any ISO 3166 code.
    pub fn country_in(code: &str) -> Option<Self> {
        Self::parse(code.split('-').next()?).ok()
    }

    pub fn code(self) -> &'static str {
        self.0
    }

    pub fn is_subdivision(self) -> bool {
        self.0.contains('-')
    }
}

/// The regions that a place is in, smallest first. A territory comes before its state: `RE`, `FR`.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Regions(Vec<Region>);

impl Regions {
    pub fn at(position: Position) -> Self {
        let at = LatLon::new(position.latitude(), position.longitude()).ok();
        let ids = BORDERS
            .as_ref()
            .zip(at)
            .map(|(borders, at)| borders.ids(at))
            .unwrap_or_default();
        let is_overlap = |id: &str| {
            OVERLAPS
                .iter()
                .any(|&(inner, outer)| id == outer && ids.contains(&inner))
        };
        Self(
            ids.iter()
                .filter(|id| !is_overlap(id))
                .map(|id| Region(assigned(id)))
                .collect(),
        )
    }

    /// From a civic address, which may name a country or a subdivision.
    pub fn named(code: &str) -> Self {
        Self(
            Region::parse(code)
                .into_iter()
                .chain(Region::country_in(code))
                .collect(),
        )
    }

    pub fn iter(&self) -> impl Iterator<Item = Region> {
        self.0.iter().copied()
    }

    pub fn contains(&self, region: Region) -> bool {
        self.0.contains(&region)
    }

    pub fn country(&self) -> Option<Region> {
        self.iter().find(|region| !region.is_subdivision())
    }

    pub fn subdivision(&self) -> Option<Region> {
        self.iter().find(|region| region.is_subdivision())
    }
}
