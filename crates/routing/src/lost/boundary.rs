//! A mapping's geodetic service boundary (RFC 5222 sections 5.5 and 12.2).
//!
//! A shape that is not understood in full is left out. That costs a look-up, whereas a shape
//! without one of its holes would send a call to the wrong PSAP.

use emergency_data::Position;
use emergency_data::xml::Element;

use crate::geometry::{LonLat, Polygon, Ring};

pub(super) fn of(mapping: &Element) -> Vec<Polygon> {
    let is_geodetic = |profile: &str| profile.eq_ignore_ascii_case("geodetic-2d");
    mapping
        .children_named("serviceBoundary")
        .filter(|boundary| boundary.attribute("profile").is_none_or(is_geodetic))
        .flat_map(|boundary| boundary.find_all("Polygon"))
        .filter_map(polygon)
        .collect()
}

fn polygon(shape: &Element) -> Option<Polygon> {
    // By the code alone, because the RFC's own examples misspell the rest of the URN.
    let dimensions = match shape
        .attribute("srsName")
        .and_then(|name| name.rsplit([':', '/']).next())
    {
        None | Some("4326") => 2,
        Some("4979") => 3,
        Some(_) => return None,
    };
    let outline = shape.child("exterior")?;
    let rings = std::iter::once(outline).chain(shape.children_named("interior"));
    Polygon::new(
        rings
            .map(|side| ring(side.child("LinearRing")?, dimensions))
            .collect::<Option<_>>()?,
    )
}

fn ring(ring: &Element, dimensions: usize) -> Option<Ring> {
    let mut points = Vec::new();
    for list in ring
        .children
        .iter()
        .filter(|child| child.is("pos") || child.is("posList"))
    {
        let numbers: Vec<f64> = list
            .text
            .split_whitespace()
            .map(|number| number.parse().ok())
            .collect::<Option<_>>()?;
        let dimensions = match list.attribute("srsDimension") {
            Some("2") => 2,
            Some("3") => 3,
            _ => dimensions,
        };
        for point in numbers.chunks(dimensions) {
            // GML puts latitude first.
            let (&[latitude, longitude, ..], true) = (point, point.len() == dimensions) else {
                return None;
            };
            points.push(LonLat::from(Position::new(latitude, longitude).ok()?));
        }
    }
    Ring::new(points)
}
