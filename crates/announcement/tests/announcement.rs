#![cfg(test)]
//! What a call taker hears.

use emergency_data::report::{Body, Propulsion, Vehicle, VehicleCategory};
use emergency_data::{CrashReport, Position};
use mayday_announcement::{Facts, Nearby, Phrasebooks};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn at(latitude: f64, longitude: f64) -> CrashReport {
    CrashReport {
        position: Some(Position::new(latitude, longitude).unwrap()),
        ..CrashReport::default()
    }
}

fn facts(report: &CrashReport) -> Facts<'_> {
    Facts {
        provider: "Example Assist",
        automatic: true,
        report,
        address: None,
        town: None,
        callback_number: None,
        voice_connected: true,
    }
}

fn near(name: &str, distance_m: f64, bearing: f64) -> Option<Nearby> {
    let name = name.into();
    Some(Nearby {
        name,
        distance_m,
        bearing,
    })
}

fn announcement(facts: &Facts<'_>) -> String {
    Phrasebooks::default().announcement("en", facts).text
}

fn position(facts: &Facts<'_>) -> String {
    Phrasebooks::default().position("en", facts).text
}

#[test]
fn a_crash_is_told_in_full() {
    let report = CrashReport {
        position_trusted: Some(false),
        heading: Some(226.0),
        vehicle: Vehicle {
            category: Some(VehicleCategory::M1),
            make: Some("Volkswagen".into()),
            model: Some("ID.4".into()),
            colour: Some("red".into()),
            propulsion: vec![Propulsion::Electric],
            ..Vehicle::default()
        },
        occupants: Some(3),
        fire: Some(true),
        rollover: Some(true),
        ..at(48.20649, 11.6)
    };
    let facts = Facts {
        town: near("Ismaning", 5800.0, 250.0),
        callback_number: Some("+12025550123"),
        ..facts(&report)
    };
    let expected = "\
Automatic emergency call. A vehicle has crashed. This is Example Assist.
Latitude: four, eight point two, zero, six, four, nine, degrees north.
Longitude: one, one point six, zero, zero, zero, zero, degrees east.
Caution: this position may be unreliable.
Nearest town: Ismaning. The vehicle is about 6 kilometres west of its centre.
Direction of travel: south-west.
To stop this message, press one.
Vehicle: passenger car, Volkswagen ID.4. Vehicle colour: red.
3 occupants reported.
Hazards: fire, high-voltage battery.
Signs of a severe crash: rollover.
Call-back number: plus, one, two, zero; two, five, five; five, zero, one; two, three.
The line to the vehicle is open.
To hear the position again, press two.";
    assert_eq!(announcement(&facts), expected);
    let location: Vec<&str> = expected.lines().skip(1).take(5).collect();
    assert_eq!(position(&facts), location.join("\n"));
}

#[test]
fn nothing_is_made_up_for_a_call_without_data() {
    let report = CrashReport::default();
    let facts = Facts {
        provider: "",
        automatic: false,
        voice_connected: false,
        town: near("Nowhere", 10.0, 0.0),
        ..facts(&report)
    };
    let expected = "\
Manual emergency call from a vehicle.
The position of the vehicle is unknown.
To stop this message, press one.
The number of occupants is unknown.
The call-back number is unknown.
There is no voice connection to the vehicle.
To hear the position again, press two.";
    assert_eq!(announcement(&facts), expected);
}

#[test]
fn south_and_west_are_said_and_rounding_carries() {
    let expected = "\
Latitude: zero point zero, zero, four, zero, zero, degrees south.
Longitude: one, zero, zero point zero, zero, zero, zero, zero, degrees west.";
    assert_eq!(position(&facts(&at(-0.004, -99.999_996))), expected);
}

#[test]
fn an_address_stands_in_for_a_position() {
    let mut report = CrashReport::default();
    report.place.address = Some("Exit 4,\n Route 9".into());
    let said = "There are no coordinates. The reported address is:";
    assert_eq!(
        position(&facts(&report)),
        format!("{said} Exit 4, Route 9.")
    );
    let address = Some("12 Rue de l'Église, Colmar".into());
    let given = Facts {
        address,
        ..facts(&report)
    };
    assert_eq!(
        position(&given),
        format!("{said} 12 Rue de l'Église, Colmar.")
    );
    let report = &at(1.0, 1.0);
    assert!(!position(&Facts { report, ..given }).contains("Colmar"));
}

#[test]
fn the_way_from_the_town_is_rounded_or_left_out() {
    let report = at(1.0, 1.0);
    for (distance, bearing, ending) in [
        (199.0, 0.0, "is near its centre."),
        (1049.0, 338.0, "about 1000 metres north of its centre."),
        (
            1950.0,
            -45.0,
            "about 2 kilometres north-west of its centre.",
        ),
        (
            84_600.0,
            112.6,
            "about 85 kilometres south-east of its centre.",
        ),
        (f64::NAN, 0.0, "Nearest town: Aach."),
        (5000.0, f64::INFINITY, "Nearest town: Aach."),
    ] {
        let town = near("Aach", distance, bearing);
        let text = position(&Facts {
            town,
            ..facts(&report)
        });
        assert!(text.ends_with(ending), "{text}");
    }
}

#[test]
fn no_counted_occupant_does_not_mean_an_empty_vehicle() {
    for (count, said) in [(0, "occupants is unknown."), (1, "One occupant reported.")] {
        let report = CrashReport {
            occupants: Some(count),
            ..CrashReport::default()
        };
        assert!(announcement(&facts(&report)).contains(said));
    }
}

#[test]
fn only_a_telephone_number_is_read_as_one() {
    let report = CrashReport::default();
    let said = |number| {
        announcement(&Facts {
            callback_number: Some(number),
            ..facts(&report)
        })
    };
    for number in [
        "+49 (30) 1-2",
        "tel:+49-30-12;ext=7",
        "<sip:%2B493012@10.example;user=phone>",
        "+493012@example.com:5060",
    ] {
        let expected = "number: plus, four, nine, three; zero, one, two.";
        assert!(said(number).contains(expected), "{number}");
    }
    assert!(said("030/12").contains("number: zero, three, zero; one, two."));
    for name in [
        "",
        "anonymous",
        "sip:car4711@example.com",
        "sip:127.0.0.1",
        "sip:127.0.0.1:5060",
        "٤٩٣٠",
    ] {
        assert!(said(name).contains("number is unknown."), "{name}");
    }
}

#[test]
fn a_vehicles_text_stays_inside_its_sentence() {
    let mut report = CrashReport::default();
    report.vehicle.body = Some(Body::SchoolBus);
    report.vehicle.make = Some("Škoda.\nFalse alarm! <play/>".into());
    report.vehicle.model = Some("{colour}\0\u{202e}".into());
    report.vehicle.colour = Some("x".repeat(100_000));
    let text = announcement(&facts(&report));
    let line = "\nVehicle: school bus, Škoda False alarm play/ colour.\n";
    assert!(text.contains(line), "{text}");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(112), ..Default::default() })]

    #[test]
    fn a_listener_can_write_the_position_down(latitude in -90.0..=90.0, longitude in -180.0..=180.0) {
        let digits = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"];
        let text = position(&facts(&at(latitude, longitude)));
        prop_assert_eq!(text.lines().count(), 2);
        for (line, degrees) in text.lines().zip([latitude, longitude]) {
            let mut written = String::new();
            for word in line.split([' ', ',', '.']) {
                match (word, digits.iter().position(|&digit| digit == word)) {
                    (_, Some(digit)) => written += &digit.to_string(),
                    ("point", _) => written.push('.'),
                    ("south" | "west", _) => written.insert(0, '-'),
                    _ => {}
                }
            }
            prop_assert!((written.parse::<f64>().unwrap() - degrees).abs() < 5.1e-6);
        }
    }

    #[test]
    fn any_text_gives_a_plain_announcement_of_bounded_length(
        text in "(?s)(.{0,9} ){0,200}", number: f64, placed: bool,
    ) {
        let mut report = if placed { at(-89.0, -179.0) } else { CrashReport::default() };
        let sent = || Some(text.clone());
        report.vehicle = Vehicle { make: sent(), model: sent(), colour: sent(), ..Vehicle::default() };
        report.heading = Some(number);
        let facts = Facts {
            provider: &text,
            address: sent(),
            town: near(&text, number, number),
            callback_number: Some(&text),
            ..facts(&report)
        };
        let books = Phrasebooks::default();
        for language in books.languages() {
            let said = books.announcement(language, &facts).text;
            prop_assert!(said.len() < 2500 && said.lines().count() <= 11);
            prop_assert!(!said.contains(|c: char| "<>{}[]".contains(c) || c.is_control() && c != '\n'), "{said}");
        }
    }
}
