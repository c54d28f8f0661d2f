//! Changing a directory a feature at a time, and joining two lines of change.

use mayday_routing::Document;
use serde_json::value::to_raw_value;

use super::*;

/// Each feature as its id and its language.
fn document(entries: &[(&str, &str)]) -> Document {
    let mut document = Document::default();
    for (id, language) in entries {
        let entry = feature(id, json!({"language": language}), Value::Null);
        document.put(to_raw_value(&entry).unwrap());
    }
    document
}

#[test]
fn a_document_routes_as_the_file_did_and_a_removed_feature_is_gone() {
    let mut document = Document::parse(EXAMPLE.as_bytes()).unwrap();
    let chosen = |document: &Document| {
        let directory = Directory::parse(document.to_geojson().as_bytes()).unwrap();
        directory.route(&at(MUNICH), None).psap.id
    };
    assert_eq!(chosen(&document), "munich");
    assert!(document.remove("munich") && !document.remove("munich"));
    assert_ne!(chosen(&document), "munich");
}

#[test]
fn changes_to_different_features_are_both_kept() {
    let base = document(&[
        ("a", "de"),
        ("b", "de"),
        ("c", "de"),
        ("d", "de"),
        ("e", "de"),
    ]);
    let file = document(&[
        ("a", "fr"),
        ("b", "de"),
        ("c", "de"),
        ("e", "es"),
        ("f", "de"),
    ]);
    let edited = document(&[
        ("a", "de"),
        ("b", "it"),
        ("d", "de"),
        ("e", "es"),
        ("g", "de"),
    ]);
    let merged = document(&[
        ("a", "fr"),
        ("b", "it"),
        ("e", "es"),
        ("f", "de"),
        ("g", "de"),
    ]);
    assert_eq!(
        file.merge(&base, &edited).unwrap().to_geojson(),
        merged.to_geojson()
    );
}

#[test]
fn different_changes_to_one_feature_are_a_conflict() {
    let base = document(&[("a", "de"), ("b", "de"), ("c", "de")]);
    let file = document(&[("a", "fr"), ("c", "fr"), ("d", "fr")]);
    let edited = document(&[("a", "it"), ("b", "it"), ("d", "it")]);
    assert_eq!(
        file.merge(&base, &edited).unwrap_err(),
        ["a", "b", "c", "d"]
    );
}

#[test]
fn spacing_and_the_spelling_of_numbers_are_no_change() {
    let parse = |feature: &str| {
        Document::parse(format!(r#"{{"features": [{feature}]}}"#).as_bytes()).unwrap()
    };
    let written = parse(r#"{"id": "a", "bbox": [11.0, 48.5]}"#);
    assert!(
        written
            .differences(&parse(r#"{"bbox":[11,48.50],"id":"a"}"#))
            .is_empty()
    );
    assert_eq!(
        written
            .differences(&parse(r#"{"id":"a","bbox":[11,48]}"#))
            .len(),
        1
    );
}

#[test]
fn an_area_is_shown_as_closed_rings_and_a_country_has_none() {
    let area = example().area("munich");
    let outline = &area[0][0];
    assert_eq!(outline.first(), outline.last());
    assert!(
        outline
            .iter()
            .all(|[lon, lat]| (lon - MUNICH.1).hypot(lat - MUNICH.0) < 1.0)
    );
    assert!(example().area("france").is_empty());
}
