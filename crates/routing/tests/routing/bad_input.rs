//! Directories as other tools save them, and faulty ones.

use mayday_routing::{MAX_DIRECTORY_BYTES, Profile};

use super::*;

fn refusal(bytes: &[u8]) -> String {
    Directory::parse(bytes).unwrap_err().to_string()
}

/// Asserts that there is exactly one problem, and what it says.
#[track_caller]
fn says(problems: &str, parts: &[&str]) {
    assert_eq!(problems.lines().count(), 1, "{problems}");
    assert!(
        parts.iter().all(|part| problems.contains(part)),
        "{problems}"
    );
}

fn warnings(features: &[Value]) -> String {
    directory(features)
        .warnings()
        .iter()
        .map(|warning| format!("{warning}\n"))
        .collect()
}

#[test]
fn encodings_of_windows_editors_load_the_same() {
    let text = EXAMPLE.replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let latin1 = text.chars().map(|c| u8::try_from(c).unwrap()).collect();
    for bytes in [
        marked.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        latin1,
    ] {
        assert!(
            Directory::parse(&bytes)
                .unwrap()
                .psaps()
                .eq(example().psaps())
        );
    }
}

#[test]
fn export_of_a_gis_loads() {
    let directory = Directory::parse(
        br#"{"type": "FeatureCollection", "name": "layer", "bbox": [0, 0, 90, 90],
        "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}},
        "features": [
          {"geometry": {"coordinates": [[[[11.3, 48, 520], [11.3, 48.3, 0, 7], [11.8, 48.3, null], [11.8, 48]]]],
                        "type": "MultiPolygon"},
           "id": 99, "properties": {"ID": 1.0, "NAME": " City\n hall ", "URI": "SIP:city@127.0.0.1 ", "fid": [1],
                                    "PROFILE": "NG-eCall", "Language": "de_DE", "fallback": "2", "default": 0}},
          {"type": "Feature", "id": 2, "properties": {"name": 112, "uri": "tel:+1-202-555-0100", "profile": "voice",
                                    "country": "de", "language": "", "fallback": 3, "default": null}},
          {"type": "Feature", "geometry": null, "properties": {"id": 3, "name": "Desk", "uri": "sips:[::1]:5061",
                                    "profile": "voice", "country": null, "default": "True"}}]}"#,
    )
    .unwrap();
    assert_eq!(directory.warnings(), []);
    let route = directory.route(&at(MUNICH), None);
    assert_eq!(order(&route), ["1", "2", "3"]);
    assert_eq!(
        (route.psap.name.as_str(), route.psap.uri.as_str()),
        ("City hall", "sip:city@127.0.0.1")
    );
    assert_eq!(
        (route.psap.profile, route.psap.language.as_deref()),
        (Profile::NgEcall, Some("de-de"))
    );
    assert_eq!(
        directory.route(&at(KEHL), None).psap.country.as_deref(),
        Some("DE")
    );
}

#[test]
fn polygon_beside_the_debris_of_a_repair_loads() {
    let line = json!({"type": "LineString", "coordinates": [[0, 0], [1, 1]]});
    let parts = json!([line, polygon(json!([ring(11.3, 48.0, 11.8, 48.3)]))]);
    let city = feature(
        "city",
        json!({}),
        json!({"type": "GeometryCollection", "geometries": parts}),
    );
    assert_eq!(chosen(&directory(&[city]), MUNICH), "city");
}

#[test]
fn area_across_the_180th_meridian_loads_however_it_is_drawn() {
    let hole = ring(-179.5, -17.5, -179.2, -17.2);
    let split = json!([
        [ring(177.0, -19.0, 180.0, -16.0)],
        [ring(-180.0, -19.0, -178.0, -16.0), hole]
    ]);
    let stitched = json!([
        [177, -19],
        [180, -19],
        [-180, -19],
        [-178, -19],
        [-178, -16],
        [-180, -16],
        [180, -16],
        [177, -16],
    ]);
    for geometry in [
        polygon(json!([ring(177.0, -19.0, -178.0, -16.0), hole])),
        polygon(json!([
            ring(177.0, -19.0, 182.0, -16.0),
            ring(180.5, -17.5, 180.8, -17.2)
        ])),
        polygon(json!([ring(-183.0, -19.0, -178.0, -16.0), hole])),
        polygon(json!([stitched, hole])),
        json!({"type": "MultiPolygon", "coordinates": split}),
    ] {
        let directory = directory(&[feature("fiji", json!({"country": "FJ"}), geometry.clone())]);
        for longitude in [178.4, 179.9999, 180.0, -180.0, -179.9999, -178.5] {
            let route = directory.route(&at((-18.1, longitude)), None);
            assert_eq!(
                (route.psap.id.as_str(), route.cautions),
                ("fiji", vec![]),
                "{geometry}"
            );
        }
        for outside in [
            (-18.1, 0.0),
            (-18.1, 176.0),
            (-18.1, -177.0),
            (-17.3, -179.3),
        ] {
            assert_eq!(chosen(&directory, outside), "home", "{geometry}");
        }
    }
}

#[test]
fn area_around_the_whole_earth_loads() {
    let directory = directory(&[area("world", json!([ring(-180.0, -90.0, 180.0, 90.0)]))]);
    assert_eq!(
        [MUNICH, DENVER].map(|place| chosen(&directory, place)),
        ["world", "world"]
    );
}

#[test]
fn faulty_geometry_is_reported_with_the_features_name() {
    let swapped_munich = polygon(json!([ring(48.0, 11.3, 48.3, 11.8)]));
    for (more, geometry, cause) in [
        (
            json!({}),
            polygon(json!([ring(
                1_257_910.0,
                6_106_854.0,
                1_313_570.0,
                6_156_910.0
            )])),
            "projected",
        ),
        (
            json!({}),
            polygon(json!([ring(39.6, -105.1, 39.8, -104.7)])),
            "swapped",
        ),
        (json!({"country": "DE"}), swapped_munich.clone(), "swapped"),
        (json!({"country": "de-by"}), swapped_munich, "swapped"),
        (
            json!({}),
            polygon(json!([[[11, 48], [12, 48], [11, 48]]])),
            "no area",
        ),
        (
            json!({}),
            polygon(ring(11.0, 48.0, 12.0, 49.0)),
            "not those of a Polygon",
        ),
        (json!({}), polygon(json!([[["11,3", "48,0"]]])), "\"11,3\""),
        (
            json!({}),
            json!({"type": "Point", "coordinates": [11, 48]}),
            "is a Point",
        ),
        (json!({}), json!("POLYGON((0 0))"), "geometry is unreadable"),
    ] {
        says(
            &refusal(&file(&[feature("city", more, geometry)])),
            &["\"The city\"", cause],
        );
    }
}

#[test]
fn faulty_property_is_reported_once_with_the_features_name() {
    for (more, cause) in [
        (json!({"uri": null}), "\"uri\" is missing"),
        (
            json!({"profile": "ng112"}),
            "must be ng-ecall, ng-acn or voice",
        ),
        (json!({"country": "UK"}), "not an ISO 3166 code"),
        (json!({"country": "EU"}), "not an ISO 3166 code"),
        (json!({"country": ["DE", "AT"]}), "one value"),
        (json!({"default": "maybe"}), "true or false"),
        (json!({"default": true}), "second default"),
        (
            json!({"fallback": "nobody"}),
            "unknown fallback: no feature has the id \"nobody\"",
        ),
        (json!({"fallback": "city"}), "fallback loop: city -> city"),
    ] {
        let features = [
            entry("town", json!({"fallback": "city"})),
            entry("city", more),
        ];
        says(&refusal(&file(&features)), &["\"The city\"", cause]);
    }
}

#[test]
fn uri_that_could_break_a_sip_header_is_refused() {
    for uri in [
        "sip:a@127.0.0.1\r\nVia: x",
        "sip:a@127.0.0.1>;x",
        "sip:a b@127.0.0.1",
        "sip:a@127.0.0.1?Route=x",
        "sip:\"a\"@127.0.0.1",
        "sip:ä@127.0.0.1",
        "sip:a%0@127.0.0.1",
        "sip:a@127.0.0.1,sip:b@127.0.0.1",
        "sip:",
        "sip:a@",
        "sip:@127.0.0.1",
        "sip:a@127.0.0.1:0",
        "sip:a@127.0.0.1:70000",
        "sip:a@[::1",
        "sip://127.0.0.1",
        "tel:",
        "tel:police",
        "http://127.0.0.1",
        "127.0.0.1",
    ] {
        says(
            &refusal(&file(&[entry("city", json!({"uri": uri}))])),
            &["\"The city\"", "uri \""],
        );
    }
    for uri in [
        "sip:+1202;x=%41@psap.example.;transport=tcp;lr",
        "sips:a@[::1]",
        "tel:5550100;phone-context=+1202",
    ] {
        assert_eq!(
            directory(&[entry("city", json!({"uri": uri}))])
                .get("city")
                .unwrap()
                .uri,
            uri
        );
    }
}

#[test]
fn problems_between_features_are_all_listed_with_their_lines() {
    let features = [
        entry("a", json!({"fallback": "b"})),
        entry("b", json!({"fallback": "a"})),
        entry("7", json!({})),
        entry("twin", json!({"id": 7})),
        json!({"type": "Feature", "properties": {"uri": "sip:127.0.0.1", "profile": "voice", "id": "x"}}),
        json!(3),
    ];
    let text = format!(
        "{{\"features\": [\n  {}]}}",
        features.map(|f| f.to_string()).join(",\n  ")
    );
    assert_eq!(
        refusal(text.as_bytes()).lines().collect::<Vec<_>>(),
        [
            r#"missing default: set "default": true on the feature that takes what no other covers"#,
            r#"line 2, column 3: feature "The a" (id a): fallback loop: a -> b -> a"#,
            r#"line 5, column 3: feature "The twin" (id 7): duplicate id: feature "The 7" (id 7) on line 4 has it too"#,
            r#"line 6, column 3: feature with id x: the property "name" is missing or empty"#,
            "line 7, column 3: feature number 6: invalid type: integer `3`, expected a GeoJSON Feature",
        ]
    );
}

#[test]
fn file_that_is_no_directory_is_refused() {
    says(&refusal(b" \n"), &["empty"]);
    says(
        &refusal(b"id,name,uri"),
        &["not a GeoJSON FeatureCollection"],
    );
    says(
        &refusal(entry("a", json!({})).to_string().as_bytes()),
        &["not a GeoJSON FeatureCollection"],
    );
    says(
        &refusal(b"{\"features\": [\n{},]}"),
        &["line 2, column 4", "not valid GeoJSON"],
    );
    says(
        &refusal(format!("{{\"features\": {}", "[".repeat(100_000)).as_bytes()),
        &["not valid GeoJSON"],
    );
    says(
        &refusal(&vec![0; MAX_DIRECTORY_BYTES + 1]),
        &["larger than 256 MiB"],
    );
}

#[test]
fn mistake_in_every_feature_is_listed_a_hundred_times() {
    let features: Vec<Value> = (0..150)
        .map(|n| entry(&n.to_string(), json!({"profile": "x"})))
        .collect();
    let refusal = refusal(&file(&features));
    assert_eq!(
        (refusal.lines().count(), refusal.lines().last()),
        (101, Some("and 50 more"))
    );
}

#[test]
fn what_loads_but_may_not_work_as_meant_is_warned_of() {
    let germany = entry("germany", json!({"country": "DE"}));
    let boxed = |west, south, east, north| polygon(json!([ring(west, south, east, north)]));
    for (more, geometry, cause) in [
        (
            json!({"country": "DE-BY"}),
            Value::Null,
            "no position will match",
        ),
        (
            json!({"country": "DE"}),
            Value::Null,
            "\"The germany\" (id germany) also covers DE",
        ),
        (json!({}), Value::Null, "only an advisor's pick"),
        (
            json!({"country": "FR", "language": "French"}),
            Value::Null,
            "language \"French\"",
        ),
        (
            json!({"country": "FR"}),
            polygon(json!([])),
            "geometry is empty",
        ),
        (
            json!({"country": "FR"}),
            boxed(11.3, 48.0, 11.8, 48.3),
            "outside its country FR",
        ),
        (
            json!({"country": "Germany"}),
            boxed(11.3, 48.0, 11.8, 48.3),
            "not an ISO 3166 code",
        ),
        (
            json!({}),
            boxed(48.0, 11.3, 48.3, 11.8),
            "but in DE with latitude and longitude exchanged",
        ),
        (
            json!({}),
            boxed(-130.0, 20.0, 60.0, 70.0),
            "more than 180 degrees",
        ),
    ] {
        says(
            &warnings(&[germany.clone(), feature("city", more, geometry)]),
            &["\"The city\"", cause],
        );
    }
    let mercator = EXAMPLE.replacen('{', r#"{"crs": {"properties": {"name": "EPSG:3857"}},"#, 1);
    says(
        &Directory::parse(mercator.as_bytes()).unwrap().warnings()[0].to_string(),
        &["EPSG:3857"],
    );
}
