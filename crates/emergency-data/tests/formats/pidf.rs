use emergency_data::pidf::{self, Confidence, Shape, UsageRules};
use emergency_data::{Location, Reading};
use proptest::collection::{btree_map, vec};
use proptest::option::of;
use proptest::prelude::*;
use serde_json::json;

use crate::strategies::{one_of, position, seeded, time, words};
use crate::{LOCATION, assert_warns, at, restored};

fn with(info: &str) -> Reading<Vec<Location>> {
    let document = format!(
        "<presence><device><geopriv><location-info>{info}</location-info></geopriv></device></presence>"
    );
    pidf::read(document.as_bytes()).unwrap()
}

#[test]
fn the_device_comes_before_the_tuple_and_is_read_whole() {
    let Reading { value, warnings } = pidf::read(LOCATION.as_bytes()).unwrap();
    assert_warns(&warnings, &[]);
    let expected = json!({
        "shape": {"kind": "circle", "centre": {"latitude": 47.2504, "longitude": 11.4101}, "radius_m": 12.5},
        "civic": {"country": "AT", "A3": "Innsbruck", "RD": "Südring", "MP": "74.2"}, "civic_language": "de",
        "speed": 22.5, "heading": 285.0, "confidence": {"percent": 68.0, "distribution": "normal"},
        "method": "GPS", "timestamp": "2026-03-14T09:26:50Z", "usage_rules": {"retransmission_allowed": true},
        "provided_by": [{"comment": {"reference": "fix@fleet.example", "comments": [{"language": "en", "text": "Last fix before the tunnel"}]}}],
        "references": [{"kind": "device_info", "uri": "https://fleet.example/unit/7"}],
    });
    assert_eq!(serde_json::to_value(&value[0]).unwrap(), expected);
    assert_eq!(
        (value[0].country(), value[1].method.as_deref()),
        (Some("AT"), Some("Cell"))
    );
    assert_eq!(
        value
            .iter()
            .map(|location| location.report().position_trusted)
            .collect::<Vec<_>>(),
        [Some(true), Some(false)]
    );
    assert_eq!(
        pidf::read(&pidf::write("pres:car@fleet.example", &value))
            .unwrap()
            .value,
        value
    );
}

#[test]
fn an_arc_band_stands_for_its_centroid_and_not_its_mast() {
    let band = &pidf::read(LOCATION.as_bytes()).unwrap().value[1];
    let (mast, centroid) = (at(47.25, 11.39), band.position().unwrap());
    // RFC 7459 §5.1.1.1: 4 sin(30°) (2000² + 2000·1000 + 1000²) / (π · 3000).
    assert_eq!(
        (
            mast.distance_m(centroid).round(),
            mast.bearing_to(centroid).round()
        ),
        (1485.0, 90.0)
    );
    assert_eq!(band.uncertainty_m().unwrap().round(), 1030.0);
}

#[test]
fn a_polygon_stands_for_its_centre_of_area_even_on_the_antimeridian() {
    let ring = "10 179 10 179.5 10 -179 12 -179 12 179 10 179";
    let read = with(&format!(
        "<Polygon><exterior><LinearRing><posList>{ring}</posList></LinearRing></exterior></Polygon>"
    ));
    assert!(
        read.value[0]
            .position()
            .unwrap()
            .distance_m(at(11.0, 180.0))
            < 0.01
    );
}

#[test]
fn earlier_and_faulty_forms_are_understood() {
    for info in [
        "<Point><pos>48.5 9.25</pos></Point><bearing><DirectionVector><vector> 270.0 -60.0</vector></DirectionVector></bearing>",
        "<location><Point srsName='epsg:4326'><coordinates>48.5,9.25</coordinates></Point></location><heading>270</heading>",
        "<Point><pos>48,5 9,25</pos></Point><Dynamic><heading>270</heading><direction><direction></Dynamic>",
        "<Ellipsoid><pos>48.5, 9.25</pos><semiMajorAxis>9</semiMajorAxis></Ellipsoid><Dynamic><heading>-90</heading></Dynamic>",
    ] {
        let location = &with(info).value[0];
        assert_eq!(
            (location.position(), location.heading),
            (Some(at(48.5, 9.25)), Some(270.0)),
            "{info}"
        );
    }
}

#[test]
fn a_timestamp_with_a_short_day_is_read_and_a_senseless_one_only_warns() {
    let read =
        |time| pidf::read(LOCATION.replace("2026-03-14T09:26:50Z", time).as_bytes()).unwrap();
    assert_eq!(
        read("2026-03-4T09:26:50Z").value[0].timestamp,
        "2026-03-04T09:26:50Z".parse().ok()
    );
    assert_warns(&read("teatime").warnings, &["timestamp: \"teatime\""]);
    assert_eq!(
        read("teatime").value[0].position(),
        Some(at(47.2504, 11.4101))
    );
}

#[test]
fn an_unusable_position_is_unknown_and_the_rest_is_kept() {
    for shape in [
        "<Point><pos>91 9</pos></Point>",
        "<Point><pos>NaN 9</pos></Point>",
        "<Point><pos>0 0</pos></Point>",
        "<Point><pos>48</pos></Point>",
        "<Point srsName='urn:ogc:def:crs:EPSG::3857'><pos>48 9</pos></Point>",
        "<ArcBand><pos>48 9</pos></ArcBand>",
        "<Polygon><LinearRing><posList>1 2 3 4 1 2</posList></LinearRing></Polygon>",
    ] {
        let read = with(&format!(
            "{shape}<civicAddress><country>de</country></civicAddress>"
        ));
        assert_eq!(
            (read.value[0].position(), read.value[0].country()),
            (None, Some("DE")),
            "{shape}"
        );
        assert_warns(&read.warnings, &["position is unknown"]);
    }
    assert_warns(&with("").warnings, &["no usable location"]);
}

#[test]
fn usage_rules_are_read_in_any_namespace_and_written_in_their_own() {
    const GEOPRIV: &str = "urn:ietf:params:xml:ns:pidf:geopriv10";
    let policy = format!("{GEOPRIV}:basicPolicy");
    for namespace in [&policy, GEOPRIV, "urn:ietf:params:xml:ns:pidf", ""] {
        let document = format!(
            "<presence><tuple><status><geopriv xmlns='{GEOPRIV}'>\
             <location-info><Point><pos>48.5 9.25 310</pos></Point></location-info><usage-rules>\
             <retransmission-allowed xmlns='{namespace}'>yes</retransmission-allowed>\
             </usage-rules></geopriv></status></tuple></presence>"
        );
        let read = pidf::read(document.as_bytes()).unwrap().value;
        let written = pidf::write("pres:car@fleet.example", &read);
        for expected in [
            &format!("xmlns:gbp=\"{policy}\""),
            "<gbp:retransmission-allowed>true<",
            "EPSG::4979",
        ] {
            assert!(crate::text(&written).contains(expected), "{written:?}");
        }
    }
}

#[test]
fn angles_in_radians_are_converted() {
    let read = with(
        "<Ellipse><pos>1 2</pos><semiMajorAxis>9</semiMajorAxis><semiMinorAxis>3</semiMinorAxis>\
        <orientation uom='urn:ogc:def:uom:EPSG::9101'>1.5707963267948966</orientation></Ellipse>",
    );
    let ellipse = Shape::Ellipse {
        centre: at(1.0, 2.0),
        semi_major_m: 9.0,
        semi_minor_m: 3.0,
        orientation: 90.0,
    };
    assert_eq!(
        (&read.value[0].shape, read.value[0].orientation),
        (&Some(ellipse), None)
    );
}

prop_compose! {
    fn shape()(
        kind in 0..8, centre in position(), vertices in vec(position(), 3..7), altitude in of(-400.0..9000.0),
        [a, b, c] in proptest::array::uniform3(0.0..5e4), [turn, opening] in proptest::array::uniform2(0.0..360.0),
    ) -> Shape {
        let altitude_m = altitude.unwrap_or(0.0);
        match kind {
            0 => Shape::Point { position: centre, altitude_m: altitude },
            1 => Shape::Circle { centre, radius_m: a },
            2 => Shape::Ellipse { centre, semi_major_m: a, semi_minor_m: b, orientation: turn },
            3 => Shape::ArcBand { centre, inner_radius_m: a, outer_radius_m: a + b, start_angle: turn, opening_angle: opening },
            4 => Shape::Polygon { vertices, altitude_m: altitude },
            5 => Shape::Sphere { centre, altitude_m, radius_m: a },
            6 => Shape::Ellipsoid { centre, altitude_m, semi_major_m: a, semi_minor_m: b, vertical_m: c, orientation: turn },
            _ => Shape::Prism { vertices, altitude_m, height_m: c },
        }
    }
}

prop_compose! {
    fn location()(
        shape in shape(), civic in btree_map("A[1-6]|RD|HNO|PC|MP|PN", words(), 0..4),
        (speed, heading, orientation) in (of(0.0..90.0), of(0.0..360.0), of(0.0..360.0)),
        confidence in of((of(1..100_u8), of(one_of("normal rectangular")))), method in of(words()), timestamp in of(time()),
        (retransmission_allowed, retention_expiry, note) in (any::<Option<bool>>(), of(time()), of(words())),
        external_ruleset in of("https://(rules\\.example|\\[::1\\])(:8443)?/[a-z]{0,5}"),
    ) -> Location {
        Location {
            shape: Some(shape),
            confidence: confidence.map(|(percent, distribution)| Confidence { percent: percent.map(f64::from), distribution }),
            usage_rules: UsageRules { retransmission_allowed, retention_expiry, external_ruleset, note },
            civic, speed, heading, orientation, method, timestamp,
            ..Location::default()
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn every_shape_survives_writing_in_order(locations in vec(location(), 1..4)) {
        prop_assert!(locations.iter().all(|location| location.position().is_some()));
        let read = pidf::read(&pidf::write("pres:car@fleet.example", &restored(&locations))).unwrap();
        prop_assert_eq!(read, Reading { value: locations, warnings: vec![] });
    }
}
