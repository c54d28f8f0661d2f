use emergency_data::{Assessment, Hazard, Sign, assess};
use serde_json::{Value, json};

fn assessed(report: Value) -> Assessment {
    assess(&serde_json::from_value(report).unwrap())
}

fn signs(report: Value) -> Vec<Sign> {
    assessed(report)
        .severity
        .iter()
        .map(|finding| finding.kind)
        .collect()
}

#[test]
fn each_hazard_is_found_once_with_its_reason() {
    let stores = ["diesel", "lpg", "cng", "hydrogen", "electric"];
    let hazards =
        assessed(json!({"fire": true, "fuel_leak": true, "vehicle": {"propulsion": stores}}))
            .hazards;
    let kinds: Vec<_> = hazards.iter().map(|finding| finding.kind).collect();
    assert_eq!(
        kinds,
        [
            Hazard::Fire,
            Hazard::FuelLeak,
            Hazard::HighVoltage,
            Hazard::Gas,
            Hazard::Hydrogen
        ]
    );
    assert_eq!(
        hazards[3].reason,
        "the vehicle carries compressed natural gas and liquefied petroleum gas"
    );
}

#[test]
fn no_and_unknown_raise_nothing() {
    assert_eq!(assessed(json!({})), Assessment::default());
    let calm = json!({
        "fire": false, "rollover": false, "final_rest": "unknown", "vehicle": {"propulsion": ["gasoline"]},
        "pulses": [{"rollover_quarter_turns": 0}],
        "seats": [
            {"occupied": false, "belt_fastened": false},
            {"occupied": true},
            {"occupied": true, "belt_fastened": false, "belt_monitored": false},
        ],
    });
    assert_eq!(assessed(calm), Assessment::default());
}

#[test]
fn each_sign_is_found_from_any_field_that_shows_it() {
    assert_eq!(signs(json!({"severe_injury": true})), [Sign::SevereInjury]);
    assert_eq!(signs(json!({"rollover": true})), [Sign::Rollover]);
    assert_eq!(
        signs(json!({"rollover": false, "final_rest": "roof"})),
        [Sign::Rollover]
    );
    assert_eq!(
        signs(json!({"pulses": [{"rollover_quarter_turns": 4}]})),
        [Sign::Rollover]
    );
    assert_eq!(
        signs(json!({"multiple_impacts": true})),
        [Sign::MultipleImpacts]
    );
    assert_eq!(
        signs(json!({"pulses": [{"direction": 12}, {"direction": 6}]})),
        [Sign::MultipleImpacts]
    );
    assert_eq!(
        signs(json!({"seats": [{"occupied": true, "belt_fastened": false}]})),
        [Sign::Unbelted]
    );
}

#[test]
fn delta_v_is_judged_in_its_unit_and_by_its_direction() {
    for (value, unit, direction, high) in [
        (20.0, Some("MPH"), 12, true),
        (19.9, Some("miles per hour"), 12, false),
        (-32.2, Some("KPH"), 12, true),
        (32.1, Some("km/h"), 6, false),
        (9.0, Some("m/s"), 12, true),
        (15.0, Some("mph"), 9, true),
        (14.9, Some("mph"), 3, false),
        (40.0, None, 12, true),
        (25.0, None, 12, false),
    ] {
        let pulse = json!({"delta_v": {"value": value, "unit": unit}, "direction": direction});
        assert_eq!(
            signs(json!({"pulses": [pulse]})) == [Sign::HighDeltaV],
            high,
            "{value} {unit:?}"
        );
    }
    let side =
        json!({"impact": "driver_side", "components": {"range_limit": 100, "x": 0, "y": -25}});
    assert_eq!(
        assessed(json!({"pulses": [side]})).severity[0].reason,
        "delta-v of 25 km/h reaches the threshold for a side impact of 15 mph (24.1 km/h)"
    );
}
