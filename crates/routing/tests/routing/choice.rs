//! The order of choice, fallbacks and cautions.

use mayday_routing::{Caution, Profile, Psap, Rule};

use super::*;

fn from_lost(uri: &str) -> Option<Psap> {
    Some(Psap {
        id: format!("lost:{uri}"),
        name: "County".into(),
        uri: uri.into(),
        profile: Profile::NgAcn,
        language: None,
        country: None,
    })
}

fn neighbours(route: &Route) -> Vec<(Option<&str>, &str)> {
    route
        .cautions
        .iter()
        .filter_map(|caution| match caution {
            Caution::NearBorder { region, psap, .. } => Some((region.as_deref(), psap.id.as_str())),
            _ => None,
        })
        .collect()
}

#[test]
fn example_is_clean_and_can_dial_only_loopback() {
    let example = example();
    assert_eq!(example.warnings(), []);
    assert_eq!(example.psaps().len(), 16);
    for psap in example.psaps() {
        assert_eq!(psap.uri, format!("sip:{}@127.0.0.1:5070", psap.id));
        assert_eq!(example.get(&psap.id), Some(psap));
    }
}

#[test]
fn most_specific_entry_wins_and_the_default_comes_last() {
    let example = example();
    for (place, rule, expected) in [
        (
            MUNICH,
            Rule::Area,
            "munich germany germany-reserve international",
        ),
        (KEHL, Rule::Country, "germany germany-reserve international"),
        (
            DENVER,
            Rule::Area,
            "denver colorado united-states international",
        ),
        (
            (38.83, -104.82),
            Rule::Subdivision,
            "colorado united-states international",
        ),
        (
            (41.14, -104.82),
            Rule::Country,
            "united-states international",
        ),
        (
            (45.50, -73.57),
            Rule::Subdivision,
            "quebec canada international",
        ),
        ((-33.87, 151.21), Rule::Default, "international"),
        ((30.0, -40.0), Rule::Default, "international"),
    ] {
        let route = example.route(&at(place), None);
        assert_eq!(
            (route.rule, order(&route).join(" ").as_str()),
            (rule, expected)
        );
    }
}

#[test]
fn smallest_polygon_wins_in_any_order_and_holes_are_not_covered() {
    let city = area("city", json!([ring(11.5, 48.1, 11.7, 48.2)]));
    let county = area(
        "county",
        json!([ring(11.0, 48.0, 12.0, 49.0), ring(11.1, 48.5, 11.3, 48.7)]),
    );
    for features in [[city.clone(), county.clone()], [county, city]] {
        let directory = directory(&features);
        assert_eq!(chosen(&directory, MUNICH), "city");
        assert_eq!(chosen(&directory, (48.9, 11.9)), "county");
        assert_eq!(chosen(&directory, (48.6, 11.2)), "home");
        for on_an_edge in [
            (49.0, 11.5),
            (48.0, 11.5),
            (48.5, 12.0),
            (49.0, 12.0),
            (48.5, 11.2),
        ] {
            assert_eq!(chosen(&directory, on_an_edge), "county", "{on_an_edge:?}");
        }
    }
}

#[test]
fn latitude_and_longitude_keep_their_places() {
    let directory = directory(&[
        area("mirror", json!([ring(48.0, 11.3, 48.3, 11.8)])),
        area("munich", json!([ring(11.3, 48.0, 11.8, 48.3)])),
    ]);
    assert_eq!(chosen(&directory, MUNICH), "munich");
    assert_eq!(chosen(&directory, (MUNICH.1, MUNICH.0)), "mirror");
}

#[test]
fn feature_with_a_polygon_does_not_cover_its_whole_country() {
    let city = feature(
        "city",
        json!({"country": "DE"}),
        polygon(json!([ring(11.3, 48.0, 11.8, 48.3)])),
    );
    assert_eq!(chosen(&directory(&[city]), KEHL), "home");
}

#[test]
fn entry_comes_before_its_own_fallback_that_covers_the_same() {
    let square = polygon(json!([ring(11.3, 48.0, 11.8, 48.3)]));
    for geometry in [Value::Null, square] {
        let directory = directory(&[
            feature("reserve", json!({"country": "DE"}), geometry.clone()),
            feature(
                "main",
                json!({"country": "DE", "fallback": "reserve"}),
                geometry,
            ),
        ]);
        assert_eq!(
            order(&directory.route(&at(MUNICH), None)),
            ["main", "reserve", "home"]
        );
        assert_eq!(directory.warnings(), []);
    }
}

#[test]
fn default_inside_a_chain_still_comes_last_and_has_fallbacks_of_its_own() {
    let features = [
        entry("a", json!({"country": "DE", "fallback": "desk"})),
        entry("desk", json!({"default": true, "fallback": "b"})),
        entry("b", json!({})),
    ];
    let directory = Directory::parse(json!({"features": features}).to_string().as_bytes()).unwrap();
    assert_eq!(
        order(&directory.route(&at(MUNICH), None)),
        ["a", "b", "desk"]
    );
    assert_eq!(order(&directory.route(&at(DENVER), None)), ["desk", "b"]);
}

#[test]
fn pick_beats_lost_which_beats_the_directory() {
    let (example, lost) = (example(), from_lost("sip:county@127.0.0.1"));
    let route = example.route(&at(DENVER), lost.clone());
    assert_eq!(route.rule, Rule::Lost);
    assert_eq!(
        order(&route),
        [
            "lost:sip:county@127.0.0.1",
            "denver",
            "colorado",
            "united-states",
            "international"
        ]
    );

    let picking = |id: &str| {
        example.route(
            &Query {
                pick: Some(id.into()),
                ..at(DENVER)
            },
            lost.clone(),
        )
    };
    assert_eq!(picking("quebec").rule, Rule::Pick);
    assert_eq!(
        order(&picking("quebec")),
        ["quebec", "canada", "international"]
    );
    assert_eq!(picking("lost:sip:county@127.0.0.1").rule, Rule::Pick);
    assert_eq!(picking("gone").rule, Rule::Lost);
    assert_eq!(
        picking("gone").cautions,
        [Caution::PickUnknown { id: "gone".into() }]
    );
}

#[test]
fn address_that_lost_named_is_not_dialled_again_as_a_fallback() {
    let route = example().route(&at(DENVER), from_lost("sip:denver@127.0.0.1:5070"));
    assert_eq!(
        order(&route)[1..],
        ["colorado", "united-states", "international"]
    );
}

#[test]
fn civic_country_counts_only_without_a_position() {
    let example = example();
    let civic = |code: &str| Query {
        country: Some(code.into()),
        ..Query::default()
    };
    for (code, id) in [
        ("fr", "france"),
        ("US-CO", "colorado"),
        ("DE-BY", "germany"),
        ("??", "international"),
    ] {
        let route = example.route(&civic(code), None);
        assert_eq!(
            (route.psap.id.as_str(), route.cautions),
            (id, vec![Caution::PositionUnknown])
        );
    }
    let both = Query {
        country: Some("FR".into()),
        ..at(MUNICH)
    };
    assert_eq!(example.route(&both, None).psap.id, "munich");
    assert_eq!(
        example.route(&Query::default(), None).why(),
        "The position is unknown, and Example International Desk is the default."
    );
}

#[test]
fn near_a_border_the_neighbour_and_its_psap_are_named() {
    let example = example();
    for (place, expected) in [
        (KEHL, vec![(Some("FR"), "france")]),
        ((42.3314, -83.0458), vec![(Some("CA"), "canada")]),
        ((40.995, -104.9), vec![(Some("US-WY"), "united-states")]),
        ((39.6205, -105.0), vec![(None, "colorado")]),
        ((39.6195, -105.0), vec![(None, "denver")]),
        // Wyoming and Nebraska have the same PSAP.
        ((42.0, -104.055), vec![]),
        (MUNICH, vec![]),
    ] {
        assert_eq!(
            neighbours(&example.route(&at(place), None)),
            expected,
            "{place:?}"
        );
    }
    let basel = example.route(&at((47.585, 7.592)), None);
    let mut beside_basel = neighbours(&basel);
    beside_basel.sort();
    assert_eq!(
        beside_basel,
        [(Some("DE"), "germany"), (Some("FR"), "france")]
    );
}

#[test]
fn sharp_corner_of_another_area_is_noticed() {
    let spike = area(
        "spike",
        json!([[[11.0, 48.0], [11.5, 48.001], [11.5, 47.999]]]),
    );
    let route = directory(&[spike]).route(&at((48.0005, 10.9995)), None);
    assert_eq!(neighbours(&route), [(None, "spike")]);
}

#[test]
fn doubt_about_the_position_widens_the_search_for_neighbours() {
    let example = example();
    let inside_denver = at((39.625, -105.0));
    assert_eq!(example.route(&inside_denver, None).cautions, []);

    let untrusted = example.route(
        &Query {
            trusted: false,
            ..inside_denver.clone()
        },
        None,
    );
    assert_eq!(untrusted.psap.id, "denver");
    assert_eq!(
        untrusted
            .cautions
            .iter()
            .map(Caution::to_string)
            .collect::<Vec<_>>(),
        [
            "The position is untrusted, and may be far off.",
            "The position is within 560 m of the border with the service area of Example Colorado Dispatch (colorado).",
        ]
    );
    let vague = example.route(
        &Query {
            uncertainty_m: Some(600.0),
            ..inside_denver
        },
        None,
    );
    assert_eq!(neighbours(&vague), [(None, "colorado")]);
}

#[test]
fn psaps_that_are_down_go_behind_the_live_ones() {
    let fresh = example().route(&at(MUNICH), None);
    let mut route = fresh.clone();
    for _ in 0..2 {
        route.demote(|psap| ["munich", "germany-reserve"].contains(&psap.id.as_str()));
        assert_eq!(
            order(&route),
            ["germany", "international", "munich", "germany-reserve"]
        );
        assert_eq!(route.demoted, ["munich", "germany-reserve"]);
        assert_eq!(
            route.why(),
            "Example Leitstelle München has the smallest service area that contains the position. \
             It is down, so Example Notrufzentrale Deutschland is tried first."
        );
    }
    for all_down in [true, false] {
        let mut route = fresh.clone();
        route.demote(|_| all_down);
        assert_eq!(route, fresh);
    }
}

#[test]
fn advisors_pick_is_never_demoted() {
    let mut route = example().route(
        &Query {
            pick: Some("paris".into()),
            ..at(KEHL)
        },
        None,
    );
    route.demote(|psap| psap.id != "international");
    assert_eq!(order(&route), ["paris", "international", "france"]);
    assert_eq!(
        route.why(),
        "An advisor picked Example Centre d'appels de Paris."
    );
}

#[test]
fn route_prints_as_text_and_as_json() {
    let route = example().route(&at(KEHL), None);
    assert_eq!(route.to_string(), "\
PSAP      Example Notrufzentrale Deutschland (germany), sip:germany@127.0.0.1:5070, ng-ecall
Why       The vehicle is in DE, which Example Notrufzentrale Deutschland serves.
Place     DE, at Kehl
Fallback  Example Ersatzleitstelle (germany-reserve), sip:germany-reserve@127.0.0.1:5070, voice
Fallback  Example International Desk (international), sip:international@127.0.0.1:5070, voice
Caution   The position is within 1250 m of the border with FR, where the PSAP is Example Centre d'urgence France (france).");
    let json = serde_json::to_value(&route).unwrap();
    assert_eq!(json["psap"]["profile"], "ng-ecall");
    assert_eq!(json["rule"], "country");
    assert_eq!(json["cautions"][0]["kind"], "near_border");
    assert_eq!(serde_json::from_value::<Route>(json).unwrap(), route);
}
