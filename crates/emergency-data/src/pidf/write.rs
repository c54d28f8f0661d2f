//! Writes PIDF-LO that is valid by the schemas, leaving out any value that they forbid.

use bytes::Bytes;

use super::{CIVIC, CIVIC_EXTENSIONS, Confidence, Distribution, Location, Shape, UsageRules};
use crate::additional::AdditionalData;
use crate::position::compass;
use crate::xml::{Tag, values};
use crate::{Edition, Position, uri};

/// A document about `entity` (a URI) with a tuple for each location, the preferred one first.
pub fn write(entity: &str, locations: &[Location]) -> Bytes {
    let tuple = |(number, location): (u32, &Location)| {
        Tag::new("tuple")
            .attribute("id", format!("location{number}"))
            .child(Tag::new("status").child(geopriv(location)))
            .leaves(
                "timestamp",
                location.timestamp.filter(|&time| values::is_writable(time)),
            )
    };
    Tag::new("presence")
        .attribute("xmlns", "urn:ietf:params:xml:ns:pidf")
        .attribute("xmlns:gp", "urn:ietf:params:xml:ns:pidf:geopriv10")
        .attribute("entity", uri::for_schema(entity))
        .children((1..).zip(locations).map(tuple))
        .document()
}

fn geopriv(location: &Location) -> Tag {
    let dynamic = Tag::new("dyn:Dynamic")
        .attribute("xmlns:dyn", "urn:ietf:params:xml:ns:pidf:geopriv10:dynamic")
        .leaves("dyn:orientation", location.orientation.and_then(compass))
        .leaves(
            "dyn:speed",
            location.speed.filter(|speed| speed.is_finite()),
        )
        .leaves("dyn:heading", location.heading.and_then(compass));
    let info = Tag::new("gp:location-info")
        .children(location.shape.as_ref().and_then(shape))
        .children(location.confidence.as_ref().map(confidence))
        .children(civic(location))
        .children(dynamic.unless_empty());
    Tag::new("gp:geopriv")
        .child(info)
        .child(usage_rules(&location.usage_rules))
        .leaves("gp:method", &location.method)
        .children(provided_by(location))
}

fn confidence(confidence: &Confidence) -> Tag {
    // Validators need support only 18 digits of a decimal.
    let percent = confidence
        .percent
        .map(|percent| (percent * 1e6).round() / 1e6);
    let percent = percent.filter(|&percent| percent > 0.0 && percent < 100.0);
    Tag::new("con:confidence")
        .attribute("xmlns:con", "urn:ietf:params:xml:ns:geopriv:conf")
        .attribute_if("pdf", confidence.distribution.map(Distribution::name))
        .text(percent.map_or("unknown".into(), |percent| percent.to_string()))
}

fn civic(location: &Location) -> Option<Tag> {
    let part = |prefix: &str, name: &str| {
        Some(Tag::new(format!("{prefix}:{name}")).text(location.civic.get(name)?))
    };
    let extension = |name| {
        Some(part("cae", name)?.attribute(
            "xmlns:cae",
            "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext",
        ))
    };
    Tag::new("ca:civicAddress")
        .attribute(
            "xmlns:ca",
            "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr",
        )
        .attribute_if(
            "xml:lang",
            location
                .civic_language
                .as_deref()
                .and_then(values::language),
        )
        .children(CIVIC.iter().filter_map(|(name, _)| part("ca", name)))
        .children(
            CIVIC_EXTENSIONS
                .iter()
                .filter_map(|(name, _)| extension(name)),
        )
        .unless_empty()
}

fn usage_rules(rules: &UsageRules) -> Tag {
    Tag::new("gp:usage-rules")
        .attribute(
            "xmlns:gbp",
            "urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy",
        )
        .leaves("gbp:retransmission-allowed", rules.retransmission_allowed)
        .leaves(
            "gbp:retention-expiry",
            rules
                .retention_expiry
                .filter(|&time| values::is_writable(time)),
        )
        .leaves(
            "gbp:external-ruleset",
            rules.external_ruleset.as_deref().map(uri::for_schema),
        )
        .leaves("gbp:note-well", &rules.note)
        .unless_empty()
        .unwrap_or_else(|| Tag::new("gp:usage-rules"))
}

fn provided_by(location: &Location) -> Option<Tag> {
    let references = location.references.iter().map(|to| {
        Tag::new("EmergencyCallDataReference")
            .attribute("purpose", to.kind.purpose(Edition::Rfc))
            .attribute("ref", uri::for_schema(&to.uri))
    });
    let blocks = location.provided_by.iter().map(AdditionalData::tag);
    Tag::new("gp:provided-by")
        .attribute("xmlns", "urn:ietf:params:xml:ns:EmergencyCallData")
        .children(references)
        .children(
            Tag::new("EmergencyCallDataValue")
                .children(blocks)
                .unless_empty(),
        )
        .unless_empty()
}

/// `None` if a number is not finite, or a ring is no ring.
fn shape(shape: &Shape) -> Option<Tag> {
    let start = |name: &str, altitude: Option<f64>| {
        Tag::new(name)
            .attribute("xmlns:gml", "http://www.opengis.net/gml")
            .attribute_if(
                "xmlns:gs",
                name.starts_with("gs:")
                    .then_some("http://www.opengis.net/pidflo/1.0"),
            )
            .attribute(
                "srsName",
                format!(
                    "urn:ogc:def:crs:EPSG::{}",
                    if altitude.is_some() { 4979 } else { 4326 }
                ),
            )
    };
    let centred =
        |name, centre, altitude| Some(start(name, altitude).child(pos(centre, altitude)?));
    Some(match *shape {
        Shape::Point {
            position,
            altitude_m,
        } => centred("gml:Point", position, altitude_m)?,
        Shape::Circle { centre, radius_m } => {
            centred("gs:Circle", centre, None)?.child(metres("gs:radius", radius_m)?)
        }
        Shape::Sphere {
            centre,
            altitude_m,
            radius_m,
        } => centred("gs:Sphere", centre, Some(altitude_m))?.child(metres("gs:radius", radius_m)?),
        Shape::Ellipse {
            centre,
            semi_major_m,
            semi_minor_m,
            orientation,
        } => centred("gs:Ellipse", centre, None)?
            .child(metres("gs:semiMajorAxis", semi_major_m)?)
            .child(metres("gs:semiMinorAxis", semi_minor_m)?)
            .child(degrees("gs:orientation", orientation)?),
        Shape::Ellipsoid {
            centre,
            altitude_m,
            semi_major_m,
            semi_minor_m,
            vertical_m,
            orientation,
        } => centred("gs:Ellipsoid", centre, Some(altitude_m))?
            .child(metres("gs:semiMajorAxis", semi_major_m)?)
            .child(metres("gs:semiMinorAxis", semi_minor_m)?)
            .child(metres("gs:verticalAxis", vertical_m)?)
            .child(degrees("gs:orientation", orientation)?),
        Shape::ArcBand {
            centre,
            inner_radius_m,
            outer_radius_m,
            start_angle,
            opening_angle,
        } => centred("gs:ArcBand", centre, None)?
            .child(metres("gs:innerRadius", inner_radius_m)?)
            .child(metres("gs:outerRadius", outer_radius_m)?)
            .child(degrees("gs:startAngle", start_angle)?)
            .child(degrees("gs:openingAngle", opening_angle)?),
        Shape::Polygon {
            ref vertices,
            altitude_m,
        } => start("gml:Polygon", altitude_m).child(exterior(vertices, altitude_m)?),
        Shape::Prism {
            ref vertices,
            altitude_m,
            height_m,
        } => {
            let base = Tag::new("gml:Polygon").child(exterior(vertices, Some(altitude_m))?);
            start("gs:Prism", Some(altitude_m))
                .child(Tag::new("gs:base").child(base))
                .child(metres("gs:height", height_m)?)
        }
    })
}

fn pos(at: Position, altitude: Option<f64>) -> Option<Tag> {
    let altitude = match altitude {
        Some(metres) => metres.is_finite().then(|| format!(" {metres}"))?,
        None => String::new(),
    };
    Some(Tag::new("gml:pos").text(format!("{} {}{altitude}", at.latitude(), at.longitude())))
}

fn exterior(vertices: &[Position], altitude: Option<f64>) -> Option<Tag> {
    let closed = vertices.iter().chain(vertices.first());
    let corners: Vec<_> = closed.map(|&at| pos(at, altitude)).collect::<Option<_>>()?;
    (corners.len() >= 4)
        .then(|| Tag::new("gml:exterior").child(Tag::new("gml:LinearRing").children(corners)))
}

fn metres(name: &str, value: f64) -> Option<Tag> {
    value.is_finite().then(|| {
        Tag::new(name)
            .attribute("uom", "urn:ogc:def:uom:EPSG::9001")
            .text(value)
    })
}

fn degrees(name: &str, value: f64) -> Option<Tag> {
    value.is_finite().then(|| {
        Tag::new(name)
            .attribute("uom", "urn:ogc:def:uom:EPSG::9102")
            .text(value)
    })
}
