use emergency_data::msd::{Msd, UNKNOWN_COORDINATE, UNKNOWN_VIN};
use emergency_data::report::{Body, Propulsion, VehicleCategory};
use emergency_data::{CrashReport, Format};
use proptest::prelude::*;
use serde_json::json;

use crate::{CRASH, assert_warns, at, strategies, veds};

fn report(json: serde_json::Value) -> CrashReport {
    serde_json::from_value(json).unwrap()
}

fn as_msd(report: &CrashReport) -> Msd {
    Msd::read(&report.write(Format::Msd, 7).bytes)
        .unwrap()
        .value
}

#[test]
fn veds_becomes_an_msd_and_a_list_of_the_rest() {
    let report = veds::read(CRASH).value;
    let msd = as_msd(&report);
    assert_eq!(
        (msd.version, msd.message_id, msd.vin.as_str()),
        (3, 7, "1XMPL23A4RT000042")
    );
    assert_eq!(
        (msd.latitude, msd.longitude, msd.direction),
        (142_924_320, -378_735_480, 113)
    );
    assert_eq!(
        (msd.vehicle_type, msd.occupants),
        (Some(VehicleCategory::M1), Some(3))
    );
    assert_eq!(
        (msd.propulsion, msd.addition),
        (vec![Propulsion::Electric, Propulsion::Other], None)
    );

    let left_out = report.write(Format::Msd, 7).left_out;
    for line in [
        "Fuel leak: yes",
        "Airbag: curtain, deployed",
        "Propulsion: electric, ethanol",
        "Crash pulse: delta-v 17 MPH (27.4 km/h), force from 3 o'clock, quarter turns rolled: 2",
        "The MSD's vehicle type is the nearest match to the body type.",
    ] {
        assert!(
            left_out.contains(&line.into()),
            "{line} is not in {left_out:#?}"
        );
    }
    let carried = [
        "VIN",
        "Position",
        "Heading",
        "Occupants",
        "Time of",
        "Activation",
    ];
    assert!(
        !left_out
            .iter()
            .any(|line| carried.iter().any(|label| line.starts_with(label)))
    );
}

#[test]
fn an_msd_becomes_veds_that_says_nothing_more() {
    let written = crate::msd::sample().report().value.write(Format::Veds, 1);
    assert!(!crate::text(&written.bytes).contains("Indicator"));
    assert_eq!(
        veds::read(crate::text(&written.bytes)).value.vehicle.body,
        Some(Body::PassengerCar)
    );
    let lost = [
        "Test call: no",
        "trusted: yes",
        "Earlier position 1",
        "Earlier position 2",
        "(M1)",
        "nearest match",
    ];
    assert_warns(&written.left_out, &lost);
}

#[test]
fn an_empty_report_gets_unknown_values_and_declared_placeholders() {
    let msd = as_msd(&CrashReport::default());
    assert_eq!(
        (msd.vin.as_str(), msd.vehicle_type),
        (UNKNOWN_VIN, Some(VehicleCategory::Other))
    );
    assert_eq!(
        (msd.latitude, msd.longitude, msd.position_trusted),
        (UNKNOWN_COORDINATE, UNKNOWN_COORDINATE, false)
    );
    assert_eq!(
        (msd.direction, msd.timestamp, msd.occupants, msd.test),
        (255, 0, None, false)
    );
    let left_out = CrashReport::default().write(Format::Msd, 1).left_out;
    assert_warns(
        &left_out,
        &["VIN", "vehicle type", "automatic", "energy store"],
    );
}

#[test]
fn values_that_do_not_fit_are_told_and_not_forced() {
    let odd = report(json!({
        "vin": "CHASSIS-9", "heading": 720, "timestamp": "1969-07-20T20:17:00Z",
        "position": {"latitude": 1, "longitude": 1}, "earlier_positions": [{"latitude": 2, "longitude": 1}],
        "addition": {"oid": [3], "data": "A".repeat(400)},
    }));
    let msd = as_msd(&odd);
    assert_eq!(
        (msd.vin.as_str(), msd.direction, msd.timestamp),
        (UNKNOWN_VIN, 255, 0)
    );
    assert_eq!(
        (msd.recent_n1, msd.addition),
        (Some(Default::default()), None)
    );
    let lost = [
        "1969",
        "Earlier position 1: latitude 2.0",
        "720°",
        "CHASSIS-9",
        "OID 3",
    ];
    assert_warns(&odd.write(Format::Msd, 1).left_out[..5], &lost);
    assert_eq!(as_msd(&report(json!({"heading": 359.5}))).direction, 0);
}

#[test]
fn filling_takes_only_the_unknown_and_keeps_trust_with_its_position() {
    let older = report(json!({
        "position": {"latitude": 1, "longitude": 2}, "position_trusted": true, "fire": true, "occupants": 4,
        "vehicle": {"make": "Exemplar", "color": "red"},
    }));
    let mut newer = report(
        json!({"position": {"latitude": 3, "longitude": 4}, "fire": false, "vehicle": {"make": "Other"}}),
    );
    newer.fill_from(&older);
    let expected = json!({
        "position": {"latitude": 3, "longitude": 4}, "fire": false, "occupants": 4,
        "vehicle": {"make": "Other", "colour": "red"},
    });
    assert_eq!(newer, report(expected));
}

#[test]
fn distances_and_bearings_hold_across_the_antimeridian() {
    assert_eq!(
        at(0.0, 179.5).distance_m(at(0.0, -179.5)).round(),
        111_195.0
    );
    assert_eq!(at(0.0, 179.5).bearing_to(at(0.0, -179.5)).round(), 90.0);
    assert_eq!(at(10.0, 5.0).bearing_to(at(11.0, 5.0)), 0.0);
    assert_eq!(at(60.0, 5.0).bearing_to(at(59.999, 4.998)).round(), 225.0);
    assert_eq!(
        at(90.0, 0.0).distance_m(at(-90.0, 0.0)).round(),
        20_015_114.0
    );
}

proptest! {
    #![proptest_config(strategies::seeded())]

    #[test]
    fn an_msd_keeps_its_essentials_through_veds(msd in strategies::msd()) {
        let written = msd.report().value.write(Format::Veds, 1);
        let back = as_msd(&veds::read(crate::text(&written.bytes)).value);
        let essentials = |m: Msd| (m.vin, m.latitude, m.longitude, m.direction, m.timestamp, m.occupants, m.automatic, m.propulsion);
        prop_assert_eq!(essentials(back), essentials(msd));
    }

    #[test]
    fn an_msd_made_from_veds_invents_nothing_and_owns_up_to_the_rest(report in veds::report()) {
        let written = report.write(Format::Msd, 1);
        let read = CrashReport::read(Format::Msd, &written.bytes).unwrap();
        assert_warns(&read.warnings, &[]);
        let made = read.value;
        prop_assert_eq!((&made.vin, made.occupants, made.timestamp), (&report.vin, report.occupants, report.timestamp));
        prop_assert_eq!((made.position.is_some(), made.heading.is_some()), (report.position.is_some(), report.heading.is_some()));
        prop_assert!(made.position.zip(report.position).is_none_or(|(a, b)| a.distance_m(b) < 0.03));
        prop_assert!(made.heading.zip(report.heading).is_none_or(|(a, b)| ((a - b + 180.0).rem_euclid(360.0) - 180.0).abs() <= 1.0));
        let comment = written.left_out.join("\n");
        let names = report.persons.iter().filter_map(|person| person.name.as_ref());
        prop_assert!(names.chain(&report.vehicle.make).chain(&report.vehicle.plate).all(|value| comment.contains(value)));
        prop_assert_eq!(comment.contains("Fire: yes"), report.fire == Some(true));
    }

    #[test]
    fn an_empty_report_fills_to_any_other(mut report in veds::report(), msd in strategies::msd()) {
        // A datum qualifies a position, and is not taken without one.
        report.position.get_or_insert(at(1.0, 2.0));
        for report in [report, msd.report().value] {
            let mut filled = CrashReport::default();
            filled.fill_from(&report);
            prop_assert_eq!(filled, report);
        }
    }
}
