//! Vehicle data that comes as typed fields.

use emergency_data::{CrashReport, Position};
use serde_json::{Map, Value};
use serde_path_to_error::Segment;

use super::fields::{Fields, Warnings};

/// As JSON. Written as VEDS it is several times this, and has to fit in the PSAP's INVITE.
const MAX_BYTES: usize = 16 * 1024;
/// Past this many bad values, a bad value costs its whole field, so that the work has a limit.
const MAX_REPAIRS: usize = 16;

/// `report`, with `vin` and `position` laid over it.
pub fn read(fields: &mut Fields) -> CrashReport {
    let given = fields.read("report", "an object", |value| value.as_object().cloned());
    let (mut given, own) = (given.unwrap_or_default(), ["vin", "position"]);
    let [inner_vin, inner_position] = own.map(|name| given.remove(name).filter(|v| !v.is_null()));
    let [outer_vin, outer_position] = own.map(|name| fields.take(name));
    let warnings = &mut fields.warnings;
    let mut report = what_can_be_read(given, warnings);
    report.vin = [("vin", outer_vin), ("report.vin", inner_vin)]
        .into_iter()
        .find_map(|(field, value)| vin(field, &value?, warnings));
    report.position = [
        ("position", outer_position),
        ("report.position", inner_position),
    ]
    .into_iter()
    .find_map(|(field, value)| position(field, &value?, warnings));
    if let Some(heading) = report.heading.take_if(|it| !(0.0..=360.0).contains(it)) {
        warnings.reject("report.heading", &heading.into(), "from 0 to 360 degrees");
    }
    report
}

/// Cases are matched by VIN, so a word such as "unknown" must not pass for one.
fn vin(field: &str, value: &Value, warnings: &mut Warnings) -> Option<String> {
    let vin = value
        .as_str()
        .map(|text| text.replace([' ', '-'], "").trim().to_ascii_uppercase())
        .filter(|vin| emergency_data::msd::is_vin(vin));
    if vin.is_none() {
        warnings.reject(field, value, "a VIN of 17 characters");
    }
    vin
}

fn position(field: &str, value: &Value, warnings: &mut Warnings) -> Option<Position> {
    const NAMES: [&str; 2] = ["latitude", "longitude"];
    let degrees = |value: &Value| {
        value
            .as_f64()
            .or_else(|| value.as_str()?.trim().parse().ok())
    };
    let [Some(latitude), Some(longitude)] = NAMES.map(|name| degrees(&value[name])) else {
        warnings.reject(field, value, "a latitude and a longitude in degrees");
        return None;
    };
    for (name, value) in value.as_object().into_iter().flatten() {
        if !NAMES.contains(&name.as_str()) {
            warnings.unknown(format!("{field}.{name}"));
        } else if value.is_string() {
            warnings.add(format!("{field}.{name}"), "came as text, not as a number");
        }
    }
    if latitude == 0.0 && longitude == 0.0 {
        warnings.add(field, "is 0, 0, as from a receiver without a fix");
        return None;
    }
    Position::new(latitude, longitude)
        .inspect_err(|error| warnings.add(field, error))
        .ok()
}

/// Drops each value that its field can't hold, and keeps the rest.
fn what_can_be_read(given: Map<String, Value>, warnings: &mut Warnings) -> CrashReport {
    let mut given = Value::Object(given);
    for repairs in 0.. {
        let mut unknown = Vec::new();
        let mut note = |path: serde_ignored::Path| unknown.push(path.to_string().replace(".?", ""));
        let reader = serde_ignored::Deserializer::new(&given, &mut note);
        let error = match serde_path_to_error::deserialize(reader) {
            Ok(report) => {
                for path in unknown {
                    warnings.unknown(format!("report.{path}"));
                }
                return report;
            }
            Err(error) => error,
        };
        warnings.add(format!("report.{}", error.path()), error.inner());
        let depth = if repairs < MAX_REPAIRS { usize::MAX } else { 1 };
        let path: Vec<&Segment> = error.path().iter().take(depth).collect();
        if !remove(&mut given, &path) {
            break;
        }
    }
    CrashReport::default()
}

/// Removes the value at the end of the path, or the nearest that holds it. Says whether there was one.
fn remove(value: &mut Value, path: &[&Segment]) -> bool {
    match (value, path) {
        (Value::Object(fields), [Segment::Map { key }, rest @ ..]) => {
            fields.get_mut(key).is_some_and(|inner| remove(inner, rest))
                || fields.remove(key).is_some()
        }
        (Value::Array(items), [Segment::Seq { index }, rest @ ..]) if *index < items.len() => {
            if !remove(&mut items[*index], rest) {
                items.remove(*index);
            }
            true
        }
        _ => false,
    }
}

/// Leaves out the largest fields until the rest can be passed on.
pub fn fit(report: CrashReport, warnings: &mut Warnings) -> CrashReport {
    let Ok(Value::Object(mut fields)) = serde_json::to_value(&report) else {
        return report;
    };
    let mut sizes: Vec<(usize, String)> = fields
        .iter()
        .map(|(name, value)| (value.to_string().len(), name.clone()))
        .collect();
    sizes.sort_unstable();
    while sizes.iter().map(|(size, _)| size).sum::<usize>() > MAX_BYTES
        && let Some((_, name)) = sizes.pop()
    {
        fields.remove(&name);
        warnings.add(
            format!("report.{name}"),
            "is too large to pass on, and is only on the record",
        );
    }
    serde_json::from_value(fields.into()).unwrap_or(report)
}
