use std::process::Command;

use emergency_data::msd::{CrashSeverity, Msd, Step, UNKNOWN_COORDINATE, UNKNOWN_VIN};
use emergency_data::report::{Addition, DeltaV, Impact, Propulsion, VehicleCategory};
use emergency_data::{CrashReport, Format, Reading};
use proptest::prelude::*;

use crate::{assert_warns, at, restored, strategies};

pub fn sample() -> Msd {
    Msd {
        version: 3,
        message_id: 1,
        automatic: true,
        test: false,
        position_trusted: true,
        vehicle_type: Some(VehicleCategory::M1),
        vin: "WXMPL23A4RT000042".into(),
        propulsion: vec![Propulsion::Electric],
        timestamp: 1_773_480_413,
        latitude: 171_000_000,
        longitude: -40_500_000,
        direction: 113,
        recent_n1: Some(Step {
            north: 360,
            east: 0,
        }),
        recent_n2: Some(Step {
            north: 0,
            east: -360,
        }),
        occupants: Some(2),
        addition: None,
    }
}

fn report(bytes: &[u8]) -> Reading<CrashReport> {
    CrashReport::read(Format::Msd, bytes).unwrap()
}

/// Sets a run of bits. In version 3 the vehicle type is bits 32 to 36, and the VIN follows it.
fn with_ones(bytes: &[u8], bits: std::ops::Range<usize>) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bits.for_each(|bit| bytes[bit / 8] |= 0x80 >> (bit % 8));
    bytes
}

#[test]
fn agrees_with_asn1tools_on_random_messages() {
    #[derive(serde::Deserialize)]
    struct Example {
        style: String,
        hex: String,
        msd: Msd,
        severity: Option<CrashSeverity>,
    }
    let python = std::env::var("MAYDAY_TEST_PYTHON").unwrap_or("python3".into());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/asn1/generate.py");
    let output = Command::new(python)
        .args([script, "3000"])
        .output()
        .expect("Python should start");
    assert!(
        output.status.success(),
        "MAYDAY_TEST_PYTHON needs asn1tools: {}",
        crate::text(&output.stderr)
    );
    let lines: Vec<_> = crate::text(&output.stdout).lines().collect();
    assert_eq!(lines.len(), 3000);
    for line in lines {
        let Example {
            style,
            hex,
            msd,
            severity,
        } = serde_json::from_str(line).unwrap();
        let bytes = hex::decode(hex).unwrap();
        let read = Msd::read(&bytes).unwrap();
        assert_eq!(read.value, msd, "{line}");
        let later = [
            "vehicleType",
            "vehiclePropulsionStorageType",
            "msdStructure",
        ];
        assert_warns(&read.warnings, if style == "later" { &later } else { &[] });
        if style == "canonical" {
            assert_eq!(msd.write().unwrap(), bytes, "{line}");
        }
        if let Some(severity) = severity {
            assert_eq!(severity.write(), msd.addition);
            assert_eq!(
                CrashSeverity::read(&msd.addition.unwrap().data),
                Ok(severity)
            );
        }
    }
}

#[test]
fn units_are_converted_and_earlier_positions_chain() {
    let report = report(&sample().write().unwrap()).value;
    assert_eq!(report.position, Some(at(47.5, -11.25)));
    assert_eq!(
        report.earlier_positions,
        [at(47.51, -11.25), at(47.51, -11.26)]
    );
    assert_eq!((report.heading, report.occupants), (Some(226.0), Some(2)));
    assert_eq!(
        report.timestamp.unwrap().to_string(),
        "2026-03-14T09:26:53Z"
    );
}

#[test]
fn unknown_values_read_as_unknown_without_a_warning() {
    for (latitude, longitude) in [
        (UNKNOWN_COORDINATE, UNKNOWN_COORDINATE),
        (0, 0),
        (5, UNKNOWN_COORDINATE),
    ] {
        let msd = Msd {
            latitude,
            longitude,
            direction: 255,
            occupants: Some(255),
            timestamp: 0,
            vin: UNKNOWN_VIN.into(),
            ..sample()
        };
        let Reading { value, warnings } = report(&msd.write().unwrap());
        assert_warns(&warnings, &[]);
        assert_eq!(
            (
                value.position,
                value.heading,
                value.occupants,
                value.timestamp,
                value.vin
            ),
            (None, None, None, None, None)
        );
        assert_eq!(value.earlier_positions, []);
    }
}

#[test]
fn impossible_values_are_unknown_and_not_clamped() {
    let msd = Msd {
        version: 2,
        latitude: 324_000_001,
        direction: 180,
        ..sample()
    };
    let Reading { value, warnings } = report(&msd.write().unwrap());
    assert_eq!(
        (value.position, value.heading, value.occupants),
        (None, None, Some(2))
    );
    assert_warns(&warnings, &["vehicleLocation", "vehicleDirection"]);
}

#[test]
fn an_undefined_vehicle_type_or_a_damaged_vin_costs_only_that_field() {
    let bytes = sample().write().unwrap();
    let read = report(&with_ones(&bytes, 32..37));
    assert_warns(&read.warnings, &["vehicleType"]);
    assert_eq!(
        (read.value.vehicle.category, read.value.position),
        (None, Some(at(47.5, -11.25)))
    );

    for characters in [1, 17] {
        let read = report(&with_ones(&bytes, 37..37 + 6 * characters));
        assert_warns(&read.warnings, &["vehicleIdentificationNumber"]);
        assert_eq!(
            (read.value.vin, read.value.position),
            (None, Some(at(47.5, -11.25)))
        );
    }
}

#[test]
fn text_behind_a_version_byte_is_not_taken_for_a_position() {
    for version in 1..=3 {
        let noise = [
            &[version, 60][..],
            b"The quick brown fox jumps over the lazy dog, and over it again",
        ]
        .concat();
        assert!(Msd::read(&noise).is_err());
    }
}

#[test]
fn a_cut_core_is_refused_and_a_cut_addition_is_not() {
    let core = sample().write().unwrap();
    assert!((0..core.len()).all(|length| Msd::read(&core[..length]).is_err()));
    let refusal = Msd::read(&core[..9]).unwrap_err().to_string();
    assert_eq!(
        refusal,
        "vehicleIdentificationNumber, at byte 9: the MSD is cut short"
    );

    let addition = Some(Addition {
        oid: vec![1, 4],
        data: vec![7; 20].into(),
    });
    let whole = Msd {
        addition,
        ..sample()
    }
    .write()
    .unwrap();
    for length in core.len()..whole.len() {
        let read = Msd::read(&whole[..length]).unwrap();
        assert_eq!(read.value, sample());
        assert_warns(&read.warnings, &["shorter", "optionalAdditionalData"]);
    }
}

#[test]
fn padding_is_ignored_and_an_unknown_version_refused() {
    let mut bytes = sample().write().unwrap().to_vec();
    bytes.resize(140, 0xFF);
    assert_eq!(
        Msd::read(&bytes),
        Ok(Reading {
            value: sample(),
            warnings: vec![]
        })
    );
    bytes[0] = 4;
    assert!(
        Msd::read(&bytes)
            .unwrap_err()
            .place
            .starts_with("msdVersion")
    );
}

#[test]
fn crash_severity_becomes_a_pulse_and_a_broken_one_is_kept_as_bytes() {
    let delta_v = DeltaV {
        range_limit: 125,
        x: -30,
        y: 40,
    };
    let addition = CrashSeverity {
        impact: Impact::Front,
        rollover: Some(true),
        delta_v,
    }
    .write();
    let good = report(
        &Msd {
            addition,
            ..sample()
        }
        .write()
        .unwrap(),
    )
    .value;
    assert_eq!(
        (
            good.rollover,
            good.pulses[0].delta_v.as_ref().unwrap().kmh()
        ),
        (Some(true), Some(50.0))
    );

    let addition = Some(Addition {
        oid: CrashSeverity::OID.into(),
        data: vec![8].into(),
    });
    let broken = report(
        &Msd {
            addition: addition.clone(),
            ..sample()
        }
        .write()
        .unwrap(),
    );
    assert_warns(&broken.warnings, &["crash severity"]);
    assert_eq!(
        (
            broken.value.addition,
            broken.value.pulses.len(),
            broken.value.occupants
        ),
        (addition, 0, Some(2))
    );
}

#[test]
fn writing_names_the_field_that_a_version_cannot_hold() {
    let huge = Some(Addition {
        oid: vec![1],
        data: vec![0; 120].into(),
    });
    for (msd, field) in [
        (
            Msd {
                version: 4,
                ..sample()
            },
            "version",
        ),
        (
            Msd {
                version: 2,
                vehicle_type: Some(VehicleCategory::T),
                ..sample()
            },
            "vehicle_type",
        ),
        (
            Msd {
                vin: "QXMPL23A4RT000042".into(),
                ..sample()
            },
            "vin",
        ),
        (
            Msd {
                version: 1,
                propulsion: vec![Propulsion::Other],
                ..sample()
            },
            "propulsion",
        ),
        (
            Msd {
                direction: 180,
                ..sample()
            },
            "direction",
        ),
        (
            Msd {
                recent_n1: None,
                ..sample()
            },
            "recent_n1",
        ),
        (
            Msd {
                recent_n2: Some(Step {
                    north: 512,
                    east: 0,
                }),
                ..sample()
            },
            "recent_n2",
        ),
        (
            Msd {
                addition: huge,
                ..sample()
            },
            "addition",
        ),
    ] {
        assert_eq!(msd.write().unwrap_err().field, field);
    }
}

proptest! {
    #![proptest_config(strategies::seeded())]

    #[test]
    fn an_msd_survives_the_model_bit_for_bit(msd in strategies::msd()) {
        let bytes = msd.write().unwrap();
        let report = restored(&report(&bytes).value);
        let again = report.write(Format::Msd, msd.message_id);
        prop_assert_eq!(again.bytes, bytes);
        prop_assert!(again.left_out.iter().all(|line| line.contains("no energy store")));
    }
}
