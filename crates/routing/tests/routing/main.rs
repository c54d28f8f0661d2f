#![cfg(test)]

mod bad_input;
mod choice;
mod editing;
mod lost;
mod places;
mod properties;

use emergency_data::Position;
use mayday_routing::{Directory, Query, Route};
use serde_json::{Value, json};

const EXAMPLE: &str = include_str!("../../../../examples/psaps.geojson");
const MUNICH: (f64, f64) = (48.1372, 11.5756);
const KEHL: (f64, f64) = (48.5728, 7.8156);
const DENVER: (f64, f64) = (39.7392, -104.9903);

fn position((latitude, longitude): (f64, f64)) -> Position {
    Position::new(latitude, longitude).unwrap()
}

fn at(place: (f64, f64)) -> Query {
    Query::at(position(place))
}

fn example() -> Directory {
    Directory::parse(EXAMPLE.as_bytes()).unwrap()
}

/// A feature named after its id, with `more` properties on top of the required ones.
fn feature(id: &str, more: Value, geometry: Value) -> Value {
    let mut properties = json!({
        "id": id, "name": format!("The {id}"), "uri": format!("sip:{id}@127.0.0.1"), "profile": "voice",
    });
    for (key, value) in more.as_object().unwrap() {
        properties[key] = value.clone();
    }
    json!({"type": "Feature", "properties": properties, "geometry": geometry})
}

fn entry(id: &str, more: Value) -> Value {
    feature(id, more, Value::Null)
}

fn area(id: &str, rings: Value) -> Value {
    feature(id, json!({}), polygon(rings))
}

fn polygon(rings: Value) -> Value {
    json!({"type": "Polygon", "coordinates": rings})
}

fn ring(west: f64, south: f64, east: f64, north: f64) -> Value {
    json!([
        [west, south],
        [east, south],
        [east, north],
        [west, north],
        [west, south]
    ])
}

/// The features, then a default with the id `home`.
fn file(features: &[Value]) -> Vec<u8> {
    let features = [features, &[entry("home", json!({"default": true}))]].concat();
    serde_json::to_vec_pretty(&json!({"type": "FeatureCollection", "features": features})).unwrap()
}

fn directory(features: &[Value]) -> Directory {
    Directory::parse(&file(features)).unwrap()
}

fn chosen(directory: &Directory, place: (f64, f64)) -> String {
    directory.route(&at(place), None).psap.id
}

/// Every id, in the order of dialling.
fn order(route: &Route) -> Vec<&str> {
    std::iter::once(&route.psap)
        .chain(&route.fallbacks)
        .map(|psap| psap.id.as_str())
        .collect()
}
