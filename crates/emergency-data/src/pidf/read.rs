//! Reads PIDF-LO. Elements go by their local names, since examples misplace the namespaces.

use jiff::Timestamp;

use super::{Confidence, Distribution, Location, Shape, UsageRules, civic_element};
use crate::additional::AdditionalData;
use crate::position::compass;
use crate::reading::Warnings;
use crate::text::{excerpt, is_padding};
use crate::xml::{self, Element, values};
use crate::{BlockKind, Position, ReadError, Reading, Reference};

const SHAPES: [&str; 8] = [
    "Point",
    "Circle",
    "Ellipse",
    "ArcBand",
    "Polygon",
    "Sphere",
    "Ellipsoid",
    "Prism",
];

/// The document's locations, best first: a device's, a tuple's, then a person's (RFC 5491 §3, rule
/// 8). Those that give only motion come last.
pub fn read(bytes: &[u8]) -> Result<Reading<Vec<Location>>, ReadError> {
    xml::read_rooted(bytes, "presence").map(from_document)
}

pub(crate) fn from_document(document: Reading<Element>) -> Reading<Vec<Location>> {
    let mut warnings = Warnings::from(document.warnings);
    let mut holders: Vec<_> = document.value.children.iter().collect();
    holders.sort_by_key(|holder| {
        ["device", "tuple"]
            .iter()
            .take_while(|name| !holder.is(name))
            .count()
    });
    let mut locations = Vec::new();
    for holder in holders {
        let timestamp = parsed(
            holder.child("timestamp"),
            values::A_TIME,
            values::timestamp,
            &mut warnings,
        );
        let found = if holder.is("geopriv") {
            vec![holder]
        } else {
            holder.find_all("geopriv")
        };
        locations.extend(
            found
                .into_iter()
                .filter_map(|geopriv| location(geopriv, timestamp, &mut warnings)),
        );
    }
    locations.sort_by_key(|location| location.shape.is_none() && location.civic.is_empty());
    if locations.is_empty() {
        warnings.add("location-info: the document gives no usable location");
    }
    warnings.with(locations)
}

fn parsed<T>(
    element: Option<&Element>,
    expected: &str,
    parse: impl Fn(&str) -> Option<T>,
    warnings: &mut Warnings,
) -> Option<T> {
    let value = parse(&element?.value()?);
    if value.is_none() {
        warnings.add(element?.is_not(expected));
    }
    value
}

fn location(
    geopriv: &Element,
    timestamp: Option<Timestamp>,
    warnings: &mut Warnings,
) -> Option<Location> {
    let info = geopriv.child("location-info").unwrap_or(geopriv);
    let angle = |text: &str| compass(values::number(text.split(' ').next()?)?);
    let speed = |text: &str| values::number(text).filter(|&speed| speed >= 0.0);
    // draft-rosen-ecrit-ecall gives the heading as a GML bearing.
    let heading = info.find("heading").or_else(|| {
        info.find("bearing")
            .map(|it| it.find("vector").unwrap_or(it))
    });
    let orientation = info
        .find("Dynamic")
        .and_then(|dynamic| dynamic.child("orientation"));
    let mut location = Location {
        shape: first_shape(info, warnings),
        speed: parsed(info.find("speed"), "a speed", speed, warnings),
        heading: parsed(heading, "an angle in degrees", angle, warnings),
        orientation: parsed(orientation, "an angle in degrees", angle, warnings),
        ..Location::default()
    };
    if let Some(address) = info.find("civicAddress") {
        civic(address, &mut location);
    }
    if location == Location::default() {
        return None;
    }
    location.confidence = info
        .find("confidence")
        .and_then(|element| confidence(element, warnings));
    location.method = geopriv.child("method").and_then(Element::value);
    location.timestamp = timestamp;
    location.usage_rules = geopriv
        .child("usage-rules")
        .map(|rules| usage_rules(rules, warnings))
        .unwrap_or_default();
    if let Some(provider) = geopriv.child("provided-by") {
        let blocks = provider
            .children_named("EmergencyCallDataValue")
            .flat_map(|value| &value.children);
        location.provided_by = blocks
            .filter_map(|block| AdditionalData::from_root(block, warnings))
            .collect();
        location.references = provider
            .children_named("EmergencyCallDataReference")
            .filter_map(reference)
            .collect();
    }
    Some(location)
}

fn civic(address: &Element, location: &mut Location) {
    for part in &address.children {
        let name = civic_element(&part.name).map_or(part.name.as_str(), |(name, _)| name);
        if let Some(value) = part.value() {
            let value = if name == "country" {
                value.to_ascii_uppercase()
            } else {
                value
            };
            location.civic.entry(name.into()).or_insert(value);
        }
    }
    location.civic_language = address
        .attribute("lang")
        .filter(|_| !location.civic.is_empty())
        .map(Into::into);
}

fn confidence(element: &Element, warnings: &mut Warnings) -> Option<Confidence> {
    let percent = |text: &str| match values::number(text) {
        Some(percent) => (percent > 0.0 && percent < 100.0).then_some(Some(percent)),
        None => text.eq_ignore_ascii_case("unknown").then_some(None),
    };
    let named = |distribution: &Distribution| element.attribute("pdf") == Some(distribution.name());
    Some(Confidence {
        percent: parsed(
            Some(element),
            "a percentage above 0 and below 100",
            percent,
            warnings,
        )?,
        distribution: [Distribution::Normal, Distribution::Rectangular]
            .into_iter()
            .find(named),
    })
}

fn usage_rules(rules: &Element, warnings: &mut Warnings) -> UsageRules {
    UsageRules {
        retransmission_allowed: parsed(
            rules.child("retransmission-allowed"),
            "true or false",
            values::boolean,
            warnings,
        ),
        retention_expiry: parsed(
            rules.child("retention-expiry"),
            values::A_TIME,
            values::timestamp,
            warnings,
        ),
        external_ruleset: rules.value_of("external-ruleset"),
        note: rules.value_of("note-well"),
    }
}

fn reference(element: &Element) -> Option<Reference> {
    Some(Reference {
        kind: BlockKind::from_purpose(element.attribute("purpose")?)?,
        uri: element.attribute("ref")?.into(),
    })
}

/// The first usable shape, however it is wrapped: RFC 4119 puts it in `gml:location`.
fn first_shape(parent: &Element, warnings: &mut Warnings) -> Option<Shape> {
    parent.children.iter().find_map(|child| {
        let Some(kind) = SHAPES.into_iter().find(|kind| child.is(kind)) else {
            return first_shape(child, warnings);
        };
        shape(kind, child, warnings)
            .inspect_err(|fault| {
                warnings.add(format!("{kind}: {fault}, so the position is unknown"))
            })
            .ok()
    })
}

fn shape(kind: &str, element: &Element, warnings: &mut Warnings) -> Result<Shape, String> {
    let system = element.attribute("srsName").unwrap_or("4326");
    let dimensions = match system.rsplit([':', '/', '#']).next() {
        Some("4326") => 2,
        Some("4979") => 3,
        _ => {
            return Err(format!(
                "the reference system \"{}\" is not WGS 84",
                excerpt(system)
            ));
        }
    };
    if matches!(kind, "Polygon" | "Prism") {
        let (vertices, altitude_m) = ring(element, if kind == "Prism" { 3 } else { dimensions })?;
        return Ok(match (altitude_m, length(element, "height")) {
            (Some(altitude_m), Ok(height_m)) => Shape::Prism {
                vertices,
                altitude_m,
                height_m,
            },
            _ => Shape::Polygon {
                vertices,
                altitude_m,
            },
        });
    }
    let at = element
        .find("pos")
        .or_else(|| element.find("coordinates"))
        .ok_or("pos is missing")?;
    let (position, altitude_m) = point(&numbers(at)?)?;
    match around(kind, element, position, altitude_m) {
        // An arc band's centre is not where the caller is.
        Err(fault) if kind != "ArcBand" => {
            warnings.add(format!("{kind}: {fault}, so only its centre is used"));
            Ok(Shape::Point {
                position,
                altitude_m,
            })
        }
        shape => shape,
    }
}

/// A shape with a centre. Whether it has an altitude decides between the flat and the solid one.
fn around(
    kind: &str,
    element: &Element,
    centre: Position,
    altitude_m: Option<f64>,
) -> Result<Shape, String> {
    let length = |name| length(element, name);
    Ok(match (kind, altitude_m) {
        ("Sphere", Some(altitude_m)) => Shape::Sphere {
            centre,
            altitude_m,
            radius_m: length("radius")?,
        },
        ("Circle" | "Sphere", _) => Shape::Circle {
            centre,
            radius_m: length("radius")?,
        },
        ("Ellipsoid", Some(altitude_m)) => Shape::Ellipsoid {
            centre,
            altitude_m,
            semi_major_m: length("semiMajorAxis")?,
            semi_minor_m: length("semiMinorAxis")?,
            vertical_m: length("verticalAxis")?,
            orientation: angle(element, "orientation")?,
        },
        ("Ellipse" | "Ellipsoid", _) => Shape::Ellipse {
            centre,
            semi_major_m: length("semiMajorAxis")?,
            semi_minor_m: length("semiMinorAxis")?,
            orientation: angle(element, "orientation")?,
        },
        ("ArcBand", _) => Shape::ArcBand {
            centre,
            inner_radius_m: length("innerRadius")?,
            outer_radius_m: length("outerRadius")?,
            start_angle: angle(element, "startAngle")?,
            opening_angle: angle(element, "openingAngle")?,
        },
        _ => Shape::Point {
            position: centre,
            altitude_m,
        },
    })
}

/// A quantity, and the end of its unit's URN: an EPSG code.
fn quantity<'a>(shape: &'a Element, name: &str) -> Result<(f64, Option<&'a str>), String> {
    let element = shape
        .child(name)
        .ok_or_else(|| format!("{name} is missing"))?;
    let value = values::number(&element.text).ok_or_else(|| format!("{name} is not a number"))?;
    Ok((
        value,
        element
            .attribute("uom")
            .and_then(|unit| unit.rsplit(':').next()),
    ))
}

fn length(shape: &Element, name: &str) -> Result<f64, String> {
    match quantity(shape, name)? {
        (metres, None | Some("9001" | "m")) if metres >= 0.0 => Ok(metres),
        _ => Err(format!("{name} is not a length in metres")),
    }
}

fn angle(shape: &Element, name: &str) -> Result<f64, String> {
    let degrees = match quantity(shape, name)? {
        (degrees, None | Some("9102")) => Some(degrees),
        (radians, Some("9101")) => Some(radians.to_degrees()),
        _ => None,
    };
    degrees
        .filter(|degrees| degrees.abs() <= 360.0)
        .ok_or_else(|| format!("{name} is not an angle in degrees or radians"))
}

/// A comma may separate the numbers, unless white space does and it could be a decimal mark.
fn numbers(element: &Element) -> Result<Vec<f64>, String> {
    let words = || {
        element
            .text
            .split(is_padding)
            .filter(|word| !word.is_empty())
    };
    let inner_comma = |word: &str| word.trim_matches(',').contains(',');
    let decimal_comma =
        !element.text.contains('.') && words().count() > 1 && words().any(inner_comma);
    let text = element
        .text
        .replace(',', if decimal_comma { "." } else { " " });
    let numbers: Option<_> = text
        .split(is_padding)
        .filter(|word| !word.is_empty())
        .map(values::number)
        .collect();
    numbers.ok_or_else(|| format!("{} is not a list of decimal numbers", element.name))
}

fn point(numbers: &[f64]) -> Result<(Position, Option<f64>), String> {
    match *numbers {
        [latitude, longitude] => Ok((Position::reported(latitude, longitude)?, None)),
        [latitude, longitude, altitude] => {
            Ok((Position::reported(latitude, longitude)?, Some(altitude)))
        }
        _ => Err(format!(
            "a position has {} numbers instead of 2 or 3",
            numbers.len()
        )),
    }
}

fn ring(shape: &Element, dimensions: usize) -> Result<(Vec<Position>, Option<f64>), String> {
    let ring = shape.find("LinearRing").ok_or("LinearRing is missing")?;
    let points: Result<Vec<_>, _> = match ring.child("posList") {
        Some(list) => numbers(list)?.chunks(dimensions).map(point).collect(),
        None => ring
            .find_all("pos")
            .into_iter()
            .map(|at| point(&numbers(at)?))
            .collect(),
    };
    let points = points?;
    let &(first, altitude_m) = points.first().ok_or("LinearRing has no positions")?;
    let mut vertices: Vec<_> = points.into_iter().map(|(position, _)| position).collect();
    if vertices.len() > 1 && vertices.last() == Some(&first) {
        vertices.pop();
    }
    if vertices.len() < 3 {
        return Err("LinearRing has fewer than 3 corners".into());
    }
    Ok((vertices, altitude_m))
}
