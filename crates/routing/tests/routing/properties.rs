//! Seeded property tests.

use std::collections::HashSet;
use std::f64::consts::{PI, TAU};

use mayday_routing::lost::Step;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(5222),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Cuts pieces out of a text, and puts troublesome ones in.
fn damaged(text: String) -> impl Strategy<Value = Vec<u8>> {
    let pieces = vec![
        "", "[", "]", "{", "\"", ",", "null", "-", "1e308", "NaN", "9", "<", ">", "&#10;",
        "\\r\\n", " ", "é",
    ];
    let edit = (0..text.len(), 0..4_usize, prop::sample::select(pieces));
    prop::collection::vec(edit, 1..3).prop_map(move |edits| {
        let mut bytes = text.clone().into_bytes();
        for (start, length, piece) in edits {
            bytes.splice(
                start.min(bytes.len())..(start + length).min(bytes.len()),
                piece.bytes(),
            );
        }
        bytes
    })
}

fn is_header_safe(uri: &str) -> bool {
    uri.bytes()
        .all(|b| b.is_ascii_graphic() && !b"<>\"\\?".contains(&b))
}

proptest! {
    #![proptest_config(seeded())]

    /// A regular polygon contains its inscribed circle, and nothing beyond its corners.
    #[test]
    fn regular_polygon_covers_what_trigonometry_says(
        longitude in prop_oneof![-180.0..180.0, 179.0..180.0],
        latitude in -80.0..80.0,
        corners in 3..200_u32,
        clockwise: bool,
        probes in prop::collection::vec((0.0..TAU, 0.0..0.999), 8),
    ) {
        let place = |angle: f64, radius: f64| -> (f64, f64) {
            let east: f64 = longitude + radius * angle.cos();
            (latitude + radius * angle.sin(), (east + 180.0).rem_euclid(360.0) - 180.0)
        };
        let step = if clockwise { -TAU } else { TAU } / f64::from(corners);
        let outline: Vec<_> = (0..corners).map(|n| place(step * f64::from(n), 1.0)).map(|(y, x)| [x, y]).collect();
        let directory = directory(&[area("disc", json!([outline]))]);
        for (angle, share) in probes {
            let inscribed = (PI / f64::from(corners)).cos();
            prop_assert_eq!(chosen(&directory, place(angle, share * inscribed)), "disc");
            prop_assert_eq!(chosen(&directory, place(angle, 1.001 + share)), "home");
        }
    }

    #[test]
    fn no_position_falls_between_two_areas_that_share_an_edge(along in 0.001..0.999, tilt in 0.01..0.9) {
        let (a, b) = ([11.1, 48.0], [11.1 + tilt, 48.7]);
        let directory = directory(&[
            area("west", json!([[a, b, [10, 48.7], [10, 48]]])),
            area("east", json!([[b, a, [13, 48], [13, 48.7]]])),
        ]);
        prop_assert_ne!(chosen(&directory, (48.0 + 0.7 * along, 11.1 + tilt * along)), "home");
    }

    #[test]
    fn fallbacks_load_unless_they_loop_and_none_is_repeated_or_dropped(
        links in prop::collection::vec(prop::option::of(0..6_usize), 6),
        down in prop::collection::hash_set("[0-5]|home", 0..4),
    ) {
        let chain = |start| std::iter::successors(Some(start), |&n: &usize| links[n]).take(7);
        let features: Vec<Value> = (0..6)
            .map(|n| entry(&n.to_string(), json!({"fallback": links[n], "country": (n == 3).then_some("DE")})))
            .collect();
        let parsed = Directory::parse(&file(&features));
        prop_assert_eq!(parsed.is_err(), (0..6).any(|n| chain(n).count() == 7));
        if let Ok(directory) = parsed {
            let mut route = directory.route(&at(MUNICH), None);
            let expected: Vec<String> = chain(3).map(|n| n.to_string()).chain(["home".into()]).collect();
            prop_assert_eq!(order(&route), expected.clone());
            route.demote(|psap| down.contains(&psap.id));
            let (dead, live): (Vec<_>, Vec<_>) = expected.into_iter().partition(|id| down.contains(id));
            prop_assert_eq!(order(&route), [live, dead].concat());
        }
    }

    #[test]
    fn any_query_ends_at_the_default(
        latitude in prop_oneof![-90.0..=90.0, Just(90.0), Just(-90.0)],
        longitude in prop_oneof![-180.0..=180.0, Just(180.0), Just(-180.0)],
        uncertainty_m in prop::option::of(prop::num::f64::ANY),
        trusted: bool,
    ) {
        let route = example().route(&Query { trusted, uncertainty_m, ..at((latitude, longitude)) }, None);
        let order = order(&route);
        prop_assert_eq!(order.last(), Some(&"international"));
        prop_assert_eq!(order.iter().collect::<HashSet<_>>().len(), order.len());
    }

    #[test]
    fn damaged_directory_is_refused_with_a_reason_or_is_safe_to_dial(bytes in damaged(EXAMPLE.into())) {
        match Directory::parse(&bytes) {
            Ok(directory) => {
                let route = directory.route(&at(MUNICH), None);
                prop_assert!(directory.psaps().chain([&route.psap]).all(|psap| is_header_safe(&psap.uri)));
            }
            Err(error) => prop_assert!(!error.problems.is_empty()),
        }
    }

    #[test]
    fn damaged_lost_answer_fails_without_the_position_or_is_safe_to_dial(
        bytes in damaged(lost::answer("NO-EXPIRATION", &format!("{}{}", lost::BOUNDARY, lost::URI))),
    ) {
        match lost::start().handle(&bytes, lost::NOW) {
            Step::Found(mapping) => {
                prop_assert!(is_header_safe(&mapping.psap.uri));
                prop_assert!(!mapping.psap.name.contains(char::is_control));
            }
            Step::Failed(error) => prop_assert!(!error.to_string().contains("39.")),
            Step::Redirected => prop_assert!(false, "nothing redirected"),
        }
    }
}
