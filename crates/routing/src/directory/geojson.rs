//! The structure of a GeoJSON file (RFC 7946). Values stay slices of the text until they are needed.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde::de::{self, Deserializer, IgnoredAny, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::DirectoryError;
use crate::geometry::LonLat;
use crate::psap::one_line;

#[derive(Deserialize)]
#[serde(expecting = "a GeoJSON FeatureCollection")]
pub(super) struct Collection<'a> {
    #[serde(rename = "type")]
    kind: Option<String>,
    #[serde(borrow)]
    features: Option<Vec<&'a RawValue>>,
    #[serde(borrow)]
    crs: Option<&'a RawValue>,
}

impl<'a> Collection<'a> {
    pub fn parse(text: &'a str) -> Result<Self, DirectoryError> {
        let not_a_collection = || {
            let cause = "the file is not a GeoJSON FeatureCollection with a list of \"features\"";
            DirectoryError::new(Some((1, 1)), cause)
        };
        // What DOS tools and C strings leave at the end.
        let text =
            text.trim_end_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{1a}'));
        if text.is_empty() {
            return Err(DirectoryError::new(None, "the file is empty"));
        }
        if !text.trim_start().starts_with('{') {
            return Err(not_a_collection());
        }
        let collection: Self = serde_json::from_str(text).map_err(|error| {
            let cause = format!("not valid GeoJSON: {}", cause_of(&error));
            DirectoryError::new(Some((error.line(), error.column().max(1))), cause)
        })?;
        let is_collection = |kind: &str| kind.trim().eq_ignore_ascii_case("FeatureCollection");
        if collection.features.is_none() || !collection.kind.as_deref().is_none_or(is_collection) {
            return Err(not_a_collection());
        }
        Ok(collection)
    }

    pub fn features(&self) -> &[&'a RawValue] {
        self.features.as_deref().unwrap_or_default()
    }

    /// The name in a `crs` member, unless it means WGS 84, ETRS89 or NAD83, which agree to a metre or two.
    pub fn foreign_crs(&self) -> Option<String> {
        let member = |raw, key: &str| read::<BTreeMap<String, &RawValue>>(raw).ok()?.remove(key);
        let name: String = read(member(member(self.crs?, "properties")?, "name")?).ok()?;
        let code = name.trim().rsplit([':', '/']).next()?.to_ascii_uppercase();
        let degrees = ["CRS84", "CRS84H", "CRS83", "4326", "4979", "4258", "4269"];
        (!degrees.contains(&code.as_str())).then(|| one_line(&name))
    }
}

/// Finds the line and column of slices of a text, which must be asked for in order.
pub(super) struct Lines<'a> {
    rest: &'a str,
    at: (usize, usize),
}

impl<'a> Lines<'a> {
    pub fn of(text: &'a str) -> Self {
        Self {
            rest: text,
            at: (1, 1),
        }
    }

    pub fn locate(&mut self, part: &str) -> (usize, usize) {
        let offset = part
            .as_ptr()
            .addr()
            .saturating_sub(self.rest.as_ptr().addr());
        if let Some((passed, rest)) = self.rest.split_at_checked(offset) {
            let (line, column) = self.at;
            self.at = match passed.rsplit_once('\n') {
                Some((_, last)) => (
                    line + passed.matches('\n').count(),
                    1 + last.chars().count(),
                ),
                None => (line, column + passed.chars().count()),
            };
            self.rest = rest;
        }
        self.at
    }
}

#[derive(Deserialize)]
#[serde(expecting = "a GeoJSON Feature")]
pub(super) struct Feature<'a> {
    #[serde(borrow)]
    id: Option<&'a RawValue>,
    #[serde(borrow)]
    properties: Option<BTreeMap<String, &'a RawValue>>,
    #[serde(borrow)]
    geometry: Option<&'a RawValue>,
}

/// Rings of points, as the file has them.
pub(super) type Rings = Vec<Vec<LonLat>>;

impl<'a> Feature<'a> {
    pub fn parse(raw: &'a RawValue) -> Result<Self, String> {
        read(raw)
    }

    /// A property as trimmed text, or `None` if it is absent, null or empty. Its name may be in any
    /// letter case, because shapefiles and databases change that.
    pub fn property(&self, name: &str) -> Result<Option<String>, String> {
        let properties = self.properties.iter().flatten();
        let exact = properties.clone().filter(|(key, _)| *key == name);
        let alike = properties.filter(|(key, _)| key.trim().eq_ignore_ascii_case(name));
        // ogr2ogr can move the id out of the properties, to where RFC 7946 section 3.2 puts it.
        let own_id = self.id.filter(|_| name == "id");
        let values = exact.chain(alike).map(|(_, value)| *value).chain(own_id);
        let first = values.filter_map(|value| scalar(value).transpose()).next();
        first
            .transpose()
            .map_err(|cause| format!("\"{name}\" {cause}"))
    }

    /// The feature's polygons, or `None` if its geometry is null.
    pub fn polygons(&self) -> Result<Option<Vec<Rings>>, String> {
        self.geometry
            .map(|geometry| polygons(geometry, false))
            .transpose()
    }
}

fn scalar(raw: &RawValue) -> Result<Option<String>, String> {
    let json = raw.get();
    let text = match json.as_bytes().first() {
        Some(b'n') => return Ok(None),
        Some(b'[' | b'{') => return Err("must be one value, not a list or an object".into()),
        Some(b'"') => read::<String>(raw)?.trim().to_owned(),
        // A GIS writes 7 as 7.0 from a column of reals.
        _ => match json.split_once('.') {
            Some((whole, fraction)) if fraction.bytes().all(|b| b == b'0') => whole.to_owned(),
            _ => json.to_owned(),
        },
    };
    Ok((!text.is_empty()).then_some(text))
}

#[derive(Deserialize)]
#[serde(expecting = "a Polygon, a MultiPolygon or null")]
struct Geometry<'a> {
    #[serde(rename = "type")]
    kind: String,
    #[serde(borrow)]
    coordinates: Option<&'a RawValue>,
    #[serde(borrow, default)]
    geometries: Vec<&'a RawValue>,
}

fn polygons(raw: &RawValue, in_collection: bool) -> Result<Vec<Rings>, String> {
    let geometry: Geometry =
        read(raw).map_err(|cause| format!("the geometry is unreadable: {cause}"))?;
    let kind = one_line(&geometry.kind);
    let unreadable = |cause| format!("the coordinates are not those of a {kind}: {cause}");
    match (kind.to_ascii_lowercase().as_str(), geometry.coordinates) {
        ("polygon", Some(raw)) => Ok(vec![read(raw).map_err(unreadable)?]),
        ("multipolygon", Some(raw)) => read(raw).map_err(unreadable),
        ("polygon" | "multipolygon", None) => Err(format!("the {kind} has no coordinates")),
        ("geometrycollection", _) if !in_collection => {
            let mut all = Vec::new();
            for member in &geometry.geometries {
                all.extend(polygons(member, true)?);
            }
            if all.is_empty() && !geometry.geometries.is_empty() {
                return Err("the GeometryCollection holds no polygon".into());
            }
            Ok(all)
        }
        // Repairing a polygon in a GIS can leave stray points and lines beside it.
        ("point" | "multipoint" | "linestring" | "multilinestring", _) if in_collection => {
            Ok(Vec::new())
        }
        _ => Err(format!(
            "the geometry is a {kind}, but must be a Polygon, a MultiPolygon or null"
        )),
    }
}

impl<'de> Deserialize<'de> for LonLat {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Pair;
        impl<'de> Visitor<'de> for Pair {
            type Value = LonLat;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("[longitude, latitude]")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<LonLat, A::Error> {
                let lon = seq
                    .next_element()?
                    .ok_or_else(|| de::Error::invalid_length(0, &self))?;
                let lat = seq
                    .next_element()?
                    .ok_or_else(|| de::Error::invalid_length(1, &self))?;
                // Height, and any measure.
                while seq.next_element::<IgnoredAny>()?.is_some() {}
                Ok(LonLat { lon, lat })
            }
        }
        deserializer.deserialize_seq(Pair)
    }
}

fn read<'a, T: Deserialize<'a>>(raw: &'a RawValue) -> Result<T, String> {
    serde_json::from_str(raw.get()).map_err(|error| cause_of(&error))
}

/// The message without serde_json's line and column, which count from the slice and not the file.
fn cause_of(error: &serde_json::Error) -> String {
    let message = error.to_string();
    one_line(
        message
            .rsplit_once(" at line ")
            .map_or(&message, |(cause, _)| cause),
    )
}
