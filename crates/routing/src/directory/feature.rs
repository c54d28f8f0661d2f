//! One feature's properties and geometry, checked on their own.

use serde_json::value::RawValue;

use super::geojson::{Feature, Rings};
use super::problem::{Origin, Report};
use crate::borders::{Region, RegionError};
use crate::geometry::{LonLat, Polygon, Ring};
use crate::psap::{dialable_uri, language_tag, one_line};
use crate::{Profile, Psap, lost};

/// An edge that crosses the 180th meridian and is longer than this may have meant the other way round.
const DOUBTFUL_CROSSING_DEGREES: f64 = 90.0;

/// What could be read of a feature. A faulty one is kept too, so that others can name it as their
/// fallback without a second, misleading error.
pub(super) struct Draft {
    pub origin: Origin,
    pub id: Option<String>,
    pub psap: Option<Psap>,
    pub fallback: Option<String>,
    pub is_default: bool,
    pub coverage: Coverage,
}

pub(super) enum Coverage {
    Area(Vec<Polygon>),
    Region(Region),
    /// Neither a geometry nor a country.
    Nothing,
    /// It was meant to cover something, and the report says why it does not.
    Faulty,
}

struct Reader<'a> {
    feature: Feature<'a>,
    origin: Origin,
    report: &'a mut Report,
}

impl Draft {
    pub fn read(
        raw: &RawValue,
        number: usize,
        at: (usize, usize),
        report: &mut Report,
    ) -> Option<Self> {
        let mut origin = Origin {
            label: format!("number {number}"),
            at,
        };
        let feature = Feature::parse(raw)
            .map_err(|cause| report.errors.add(&origin, cause))
            .ok()?;
        let shown = |key| {
            feature
                .property(key)
                .ok()
                .flatten()
                .map(|text| one_line(&text))
        };
        match (shown("name"), shown("id")) {
            (Some(name), Some(id)) => origin.label = format!("\"{name}\" (id {id})"),
            (Some(name), None) => origin.label = format!("\"{name}\""),
            (None, Some(id)) => origin.label = format!("with id {id}"),
            (None, None) => {}
        }
        Some(
            Reader {
                feature,
                origin,
                report,
            }
            .draft(),
        )
    }
}

impl Reader<'_> {
    fn draft(mut self) -> Draft {
        let id = self.required("id", read_id);
        let name = self.required("name", |text| Ok(one_line(text)));
        let uri = self.required("uri", |text| dialable_uri(text).map_err(|e| e.to_string()));
        let profile = self.required("profile", read_profile);
        let fallback = self.optional("fallback", |text| Ok(text.to_owned()));
        let is_default = self.optional("default", read_flag).unwrap_or(false);
        let language = self.language();
        let (coverage, country) = self.coverage(is_default);
        let psap = match (id.clone(), name, uri, profile) {
            (Some(id), Some(name), Some(uri), Some(profile)) => Some(Psap {
                id,
                name,
                uri,
                profile,
                language,
                country,
            }),
            _ => None,
        };
        Draft {
            origin: self.origin,
            id,
            psap,
            fallback,
            is_default,
            coverage,
        }
    }

    fn error(&mut self, cause: impl Into<String>) {
        self.report.errors.add(&self.origin, cause);
    }

    fn warn(&mut self, cause: impl Into<String>) {
        self.report.warnings.add(&self.origin, cause);
    }

    fn optional<T>(&mut self, key: &str, read: fn(&str) -> Result<T, String>) -> Option<T> {
        let text = self
            .feature
            .property(key)
            .map_err(|cause| self.error(cause))
            .ok()??;
        read(&text)
            .map_err(|cause| self.error(format!("{key} \"{}\" {cause}", one_line(&text))))
            .ok()
    }

    fn required<T>(&mut self, key: &str, read: fn(&str) -> Result<T, String>) -> Option<T> {
        if self.feature.property(key) == Ok(None) {
            self.error(format!("the property \"{key}\" is missing or empty"));
        }
        self.optional(key, read)
    }

    fn language(&mut self) -> Option<String> {
        let text = self.optional("language", |text| Ok(one_line(text)))?;
        let tag = language_tag(&text);
        if tag.is_none() {
            self.warn(format!(
                "language \"{text}\" is not a tag such as de or fr-CA, and is ignored"
            ));
        }
        tag
    }

    /// What the feature covers, and its country code if it has a sound one.
    fn coverage(&mut self, is_default: bool) -> (Coverage, Option<String>) {
        let area = self.area();
        let Some(given) = self.optional("country", |text| Ok(one_line(text))) else {
            return (area.unwrap_or(Coverage::Nothing), None);
        };
        let code = Some(given.to_ascii_uppercase());
        match (area, Region::parse(&given)) {
            (Some(area), Ok(_) | Err(RegionError::NoBorders)) => (area, code),
            (None, Ok(region)) => (Coverage::Region(region), code),
            (None, Err(error @ RegionError::NoBorders)) => {
                self.warn(format!(
                    "country \"{given}\" {error}, so no position will match it; give the feature a polygon"
                ));
                (Coverage::Faulty, code)
            }
            (None, Err(error)) if !is_default => {
                self.error(format!("country \"{given}\" {error}"));
                (Coverage::Faulty, None)
            }
            (area, Err(error)) => {
                self.warn(format!("country \"{given}\" {error}, and is ignored"));
                (area.unwrap_or(Coverage::Nothing), None)
            }
        }
    }

    /// `None` for a null geometry.
    fn area(&mut self) -> Option<Coverage> {
        let parts = self.feature.polygons().transpose()?;
        if parts
            .as_ref()
            .is_ok_and(|parts| parts.iter().flatten().all(Vec::is_empty))
        {
            // RFC 7946 section 3.1.
            self.warn("the geometry is empty, and is read as null");
            return None;
        }
        Some(match parts.and_then(|parts| self.polygons(parts)) {
            Ok(polygons) => Coverage::Area(polygons),
            Err(cause) => {
                self.error(cause);
                Coverage::Faulty
            }
        })
    }

    fn polygons(&mut self, parts: Vec<Rings>) -> Result<Vec<Polygon>, String> {
        check_range(parts.iter().flatten().flatten().copied())?;
        if parts
            .iter()
            .flatten()
            .any(|ring| has_doubtful_crossing(ring))
        {
            self.warn(
                "an edge spans more than 180 degrees of longitude, and is read as crossing the \
                 180th meridian; if it should not, add a point along it",
            );
        }
        let mut flat_rings = 0;
        let mut polygons = Vec::new();
        for rings in parts {
            let given = rings.len();
            let rings: Vec<Ring> = rings.into_iter().filter_map(Ring::new).collect();
            flat_rings += given - rings.len();
            polygons.extend(Polygon::new(rings));
        }
        if polygons.is_empty() {
            return Err(
                "the polygon encloses no area: it has too few points, or crosses itself".into(),
            );
        }
        if flat_rings > 0 {
            self.warn(format!(
                "rings that enclose no area are ignored ({flat_rings})"
            ));
        }
        Ok(polygons)
    }
}

/// Longitudes may run to ±360°, as they do in maps centred on the Pacific.
fn check_range(mut points: impl Iterator<Item = LonLat> + Clone) -> Result<(), String> {
    let in_range = |point: LonLat| point.lon.abs() <= 360.0 && point.lat.abs() <= 90.0;
    let Some(LonLat { lon, lat }) = points.clone().find(|&point| !in_range(point)) else {
        return Ok(());
    };
    Err(if points.all(|point| in_range(point.swapped())) {
        format!(
            "[{lon:?}, {lat:?}] has a latitude beyond 90 degrees, so the coordinates look swapped; \
             GeoJSON puts longitude first"
        )
    } else {
        format!(
            "[{lon:?}, {lat:?}] is not a longitude and latitude in degrees, so the coordinates look \
             projected; export the layer as WGS 84 (EPSG:4326)"
        )
    })
}

fn has_doubtful_crossing(ring: &[LonLat]) -> bool {
    ring.iter().zip(ring.iter().skip(1)).any(|(a, b)| {
        let span = (b.lon - a.lon).abs();
        span > 180.0 && 360.0 - span > DOUBTFUL_CROSSING_DEGREES
    })
}

fn read_id(text: &str) -> Result<String, String> {
    if one_line(text) != text {
        Err("must be one short line of text, with single spaces".into())
    } else if text.starts_with(lost::ID_PREFIX) {
        Err(format!(
            "may not begin with \"{}\", which marks LoST answers",
            lost::ID_PREFIX
        ))
    } else {
        Ok(text.to_owned())
    }
}

fn read_profile(text: &str) -> Result<Profile, String> {
    let name = text.to_ascii_lowercase().replace(['_', ' '], "-");
    let profile = Profile::ALL
        .into_iter()
        .find(|profile| profile.as_str() == name);
    profile.ok_or_else(|| "must be ng-ecall, ng-acn or voice".into())
}

/// Shapefiles and spreadsheets have no booleans.
fn read_flag(text: &str) -> Result<bool, String> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => Ok(true),
        "false" | "f" | "no" | "n" | "0" => Ok(false),
        _ => Err("must be true or false".into()),
    }
}
