use emergency_data::report::{
    Airbag, Call, Contact, Measure, Notification, Organisation, Person, Place, Pulse, Seat, Vehicle,
};
use emergency_data::{CrashReport, Format, Reading};
use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use serde_json::json;

use crate::strategies::{VIN, one_of, position, seeded, time, words};
use crate::{CRASH, assert_warns, at, restored};

pub fn read(document: &str) -> Reading<CrashReport> {
    CrashReport::read(Format::Veds, document.as_bytes()).unwrap()
}

#[test]
fn a_full_document_is_read_whole() {
    let Reading { value, warnings } = read(CRASH);
    assert_warns(&warnings, &[]);
    let expected = json!({
        "automatic": true, "triggers": ["airbag"], "timestamp": "2026-03-14T09:26:53Z",
        "vin": "1XMPL23A4RT000042", "occupants": 3, "heading": 226.0,
        "position": {"latitude": 39.7012, "longitude": -105.2043},
        "place": {"description": "Below the embankment"},
        "vehicle": {
            "body": "utility_vehicle", "make": "Exemplar", "model": "Coupé", "year": 2024,
            "colour": "Grün", "plate": "TST 042", "plate_jurisdiction": "Colorado",
            "propulsion": ["electric", "ethanol"], "power_source": "backup", "automation": "partial",
            "unladen_weight": {"value": 1850.0, "unit": "kg"},
        },
        "seats": [{"position": "second_row_right", "occupied": true, "belt_fastened": false, "belt_monitored": true}],
        "airbags": [{"kind": "curtain", "deployed": true}, {"kind": "front", "deployed": false}],
        "pulses": [{"delta_v": {"value": 17.0, "unit": "MPH"}, "direction": 3, "rollover_quarter_turns": 2}],
        "rollover": true, "multiple_impacts": true, "final_rest": "roof",
        "fire": false, "fuel_leak": true, "severe_injury": false,
        "persons": [{
            "name": "Test Driver", "roles": ["confirmed_driver"], "language": "Spanish",
            "hearing_impaired": true, "glasgow_coma_scale": 14,
            "contacts": [{"name": "Next of kin", "phones": ["+13035550177"], "emails": ["kin@family.example"], "uses": ["emergency"]}],
        }],
        "notification": {
            "incident_id": "A-77", "description": "Left the road & rolled", "verified": false,
            "sent": "2026-03-14T09:26:55Z", "received": "2026-03-14T09:26:56Z",
            "senders": [{"name": "Example Assist", "kind": "telematics"}],
            "calls": [{"timestamp": "2026-03-14T09:27:10Z", "phones": ["+1 3035550142"]}],
        },
    });
    assert_eq!(serde_json::to_value(value).unwrap(), expected);
}

#[test]
fn version_padding_prefixes_and_letter_case_change_nothing() {
    let undeclared = CRASH.replace("xmlns:", "ignored-");
    let padded = CRASH.replace('>', ">\r\n\t ").replace("</", " \u{A0}</");
    let shouted = CRASH
        .replace(">true<", ">TRUE<")
        .replace("CURTAIN", "curtain")
        .replace("1XMPL", "1xmpl");
    for variant in [
        CRASH.replace("acn/3.1", "acn/1.0"),
        CRASH.replace("<v:", "<").replace("</v:", "</"),
        undeclared,
        padded,
        shouted,
    ] {
        assert_eq!(read(&variant), read(CRASH));
    }
}

#[test]
fn a_root_tag_left_open_as_in_the_drafts_loses_nothing() {
    let faulty = read(&CRASH.replace("structures/2.0\">", "structures/2.0\""));
    assert_eq!(faulty.value, read(CRASH).value);
    assert_warns(&faulty.warnings, &["lacks its \">\""]);
}

#[test]
fn bad_values_and_unknown_elements_are_kept_as_text() {
    let faulty = CRASH
        .replace(">102<", ">999<")
        .replace(">226<", ">999<")
        .replace("-06:00", "");
    let read = read(&faulty.replace("</v:Crash>", "<Submerged>true</Submerged></v:Crash>"));
    assert_warns(
        &read.warnings,
        &["DateTime", "VehicleBodyCategoryCode: \"999\"", "heading"],
    );
    assert_eq!(
        (
            read.value.vehicle.body,
            read.value.heading,
            read.value.timestamp
        ),
        (None, None, None)
    );
    let other: Vec<_> = read.value.other.iter().map(ToString::to_string).collect();
    assert_eq!(
        other,
        [
            "ActivityDate/DateTime: 2026-03-14T03:26:53",
            "ConveyanceHeadingMeasure/MeasurePointValue: 999",
            "CrashVehicle/VehicleBodyCategoryCode: 999",
            "Crash/Submerged: true",
        ]
    );
}

#[test]
fn an_impossible_position_is_unknown() {
    for faulty in [
        CRASH.replace("39.7012", "139.7"),
        CRASH.replace("39.7012", "0").replace("-105.2043", "0"),
        CRASH.replace("39.7012", ""),
    ] {
        let read = read(&faulty);
        assert_eq!((read.value.position, read.value.occupants), (None, Some(3)));
        assert_warns(&read.warnings, &["position is unknown"]);
    }
}

#[test]
fn minutes_take_the_sign_of_their_degrees() {
    let minutes =
        "-0</nc:LongitudeDegreeValue><nc:LongitudeMinuteValue>7,5</nc:LongitudeMinuteValue>";
    let document = CRASH.replace("-105.2043</nc:LongitudeDegreeValue>", minutes);
    assert_eq!(read(&document).value.position, Some(at(39.7012, -0.125)));
}

#[test]
fn the_location_tied_to_the_crash_wins() {
    let home = "<Location id='home'><LatitudeDegreeValue>1</LatitudeDegreeValue><LongitudeDegreeValue>2</LongitudeDegreeValue></Location>";
    let document = CRASH.replace("</v:Crash>", &format!("</v:Crash>{home}"));
    assert_eq!(read(&document).value.position, Some(at(39.7012, -105.2043)));
}

#[test]
fn one_report_of_fire_among_several_is_a_fire() {
    let document = CRASH.replace(
        "</v:Crash>",
        "<v:VehicleFireIndicator>1</v:VehicleFireIndicator></v:Crash>",
    );
    assert_eq!(read(&document).value.fire, Some(true));
}

#[test]
fn another_document_is_refused() {
    let refusal = CrashReport::read(Format::Veds, crate::LOCATION.as_bytes()).unwrap_err();
    assert_eq!(
        refusal.to_string(),
        "line 2: the root element is <presence>, not <AutomatedCrashNotification>"
    );
}

fn flags<const N: usize>() -> impl Strategy<Value = [Option<bool>; N]> {
    any::<[Option<bool>; N]>()
}

fn texts<const N: usize>() -> impl Strategy<Value = [Option<String>; N]> {
    proptest::array::uniform(of(words()).boxed())
}

prop_compose! {
    fn contact()(name in words(), id in of(words()), lists in proptest::array::uniform3(vec(words(), 0..2)), uses in vec(one_of("home night"), 0..2)) -> Contact {
        let [phones, emails, addresses] = lists;
        Contact { id, name: Some(name), phones, emails, addresses, uses }
    }
}

prop_compose! {
    fn person()(
        name in words(), [id, language, birth_date, licence, licence_jurisdiction] in texts(),
        [hearing_impaired, mobility_impaired, speech_impaired] in flags(),
        roles in vec(one_of("owner passenger subscriber"), 0..3), sex in of(one_of("female male unknown")),
        conditions in vec(words(), 0..2), glasgow_coma_scale in of(3..16_u8), contacts in vec(contact(), 0..2),
    ) -> Person {
        Person {
            name: Some(name), id, roles, language, birth_date, sex, licence, licence_jurisdiction, hearing_impaired,
            mobility_impaired, speech_impaired, conditions, glasgow_coma_scale, contacts,
        }
    }
}

prop_compose! {
    fn organisation()(
        name in words(), id in of(words()), employees in vec(words(), 0..2), kind in of(one_of("psap vehicle")),
        [originated_incident] in flags(), contacts in vec(contact(), 0..2),
    ) -> Organisation {
        Organisation { id, name: Some(name), employees, kind, originated_incident, contacts }
    }
}

prop_compose! {
    fn notification()(
        [incident_id, description] in texts(), sent in of(time()), received in of(time()), [verified] in flags(),
        senders in vec(organisation(), 0..2), recipients in vec(organisation(), 0..2),
        calls in vec((of(words()), of(time()), vec(words(), 1..3)), 0..2),
    ) -> Notification {
        let calls = calls.into_iter().map(|(id, timestamp, phones)| Call { id, timestamp, phones }).collect();
        Notification { incident_id, description, sent, received, verified, senders, recipients, calls }
    }
}

prop_compose! {
    fn vehicle()(
        [make, model, colour, second_colour, interior_colour, plate, plate_jurisdiction, usdot_number] in texts(),
        [convertible, driver_engaged] in flags(), year in of(1900..2100_u16),
        body in of(one_of("passenger_car pickup school_bus moped heavy_truck other")),
        propulsion in vec(one_of("diesel cng electric ethanol"), 0..3), weight in of((0.0..4e4, of(words()))),
        power_source in of(one_of("main other")), automation in of(one_of("not_automated high")), images in vec(words(), 0..2),
    ) -> Vehicle {
        Vehicle {
            category: None, unladen_weight: weight.map(|(value, unit)| Measure { value, unit }), body, make, model, year,
            colour, second_colour, interior_colour, plate, plate_jurisdiction, propulsion, convertible, usdot_number,
            power_source, automation, driver_engaged, images,
        }
    }
}

prop_compose! {
    fn pulse()(id in of(words()), timestamp in of(time()), value in -200.0..200.0, direction in of(1..13_u16), rollover_quarter_turns in of(0..9_u16)) -> Pulse {
        let delta_v = Some(Measure { value, unit: Some("KPH".into()) });
        Pulse { id, timestamp, delta_v, direction, rollover_quarter_turns, ..Pulse::default() }
    }
}

prop_compose! {
    /// A report with only what VEDS can hold.
    pub fn report()(
        (vin, timestamp, position, heading, occupants) in (of(VIN), of(time()), of(position()), of(0.0..360.0), of(0..255_u8)),
        [rollover, multiple_impacts, fire, fuel_leak, severe_injury, rollbar_deployed, pedestrian_protection_deployed, automatic] in flags(),
        (vehicle, notification, persons) in (vehicle().boxed(), notification().boxed(), vec(person().boxed(), 0..3)),
        [address, description, datum] in texts(), cross_streets in vec(words(), 0..2),
        seats in vec((one_of("driver third_row_left"), flags::<3>()), 0..3),
        airbags in vec((one_of("side seat_belt"), of(any::<bool>())), 0..3),
        pulses in vec(pulse(), 0..3), final_rest in of(one_of("normal passenger_side unknown")),
    ) -> CrashReport {
        let seat = |(position, [occupied, belt_fastened, belt_monitored]): (_, [_; 3])| Seat { position: Some(position), occupied, belt_fastened, belt_monitored };
        let trigger = |automatic| serde_json::from_value(json!(if automatic { "tensioner" } else { "manual" })).unwrap();
        CrashReport {
            triggers: automatic.map(trigger).into_iter().collect(),
            place: Place { address, cross_streets, description, datum },
            seats: seats.into_iter().map(seat).collect(),
            airbags: airbags.into_iter().map(|(kind, deployed)| Airbag { kind: Some(kind), deployed }).collect(),
            automatic, timestamp, vin, vehicle, position, heading, occupants, pulses, rollover, multiple_impacts, final_rest,
            fire, fuel_leak, severe_injury, rollbar_deployed, pedestrian_protection_deployed, persons, notification,
            ..CrashReport::default()
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_report_survives_veds_and_storage(report in report()) {
        let written = report.write(Format::Veds, 1);
        assert_warns(&written.left_out, &[]);
        prop_assert_eq!(&restored(&report), &report);
        prop_assert_eq!(read(crate::text(&written.bytes)), Reading { value: report, warnings: vec![] });
    }
}
