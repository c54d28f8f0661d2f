//! The built-in borders and towns.

use mayday_routing::{locate, towns_within};

use super::*;

#[test]
fn twin_towns_are_on_their_own_sides() {
    for (town, place, country) in [
        ("Strasbourg", (48.5839, 7.7455), "FR"),
        ("Kehl", KEHL, "DE"),
        ("Detroit", (42.3314, -83.0458), "US"),
        ("Windsor", (42.3000, -83.0200), "CA"),
        ("Görlitz", (51.1528, 14.9872), "DE"),
        ("Zgorzelec", (51.1494, 15.0084), "PL"),
        ("El Paso", (31.7587, -106.4869), "US"),
        ("Ciudad Juárez", (31.7386, -106.4870), "MX"),
        ("Büsingen", (47.6973, 8.6910), "DE"),
        ("San Marino", (43.9367, 12.4464), "SM"),
    ] {
        let found = locate(at(place).position.unwrap());
        assert_eq!(found.country.as_deref(), Some(country), "{town}");
    }
}

#[test]
fn territory_has_its_own_code_and_else_its_states_psap() {
    let (san_juan, reunion, tenerife) = ((18.44, -66.07), (-20.89, 55.45), (28.46, -16.26));
    let ceuta = (35.889, -5.32);
    for (place, country, subdivision, id) in [
        (san_juan, "PR", None, "united-states"),
        (reunion, "RE", None, "france"),
        (tenerife, "ES", Some("ES-CN"), "spain"),
        (ceuta, "ES", Some("ES-CE"), "spain"),
        ((43.9367, 12.4464), "SM", None, "international"),
        ((36.14, -5.35), "GI", None, "united-kingdom"),
    ] {
        let route = example().route(&at(place), None);
        assert_eq!(route.place.country.as_deref(), Some(country));
        assert_eq!(route.place.subdivision.as_deref(), subdivision);
        assert_eq!(route.psap.id, id);
    }
    let own = ["US", "US-PR", "FR", "RE", "ES", "ES-CN"]
        .map(|code| entry(code, json!({"country": code})));
    let own = directory(&own);
    assert_eq!(
        [san_juan, reunion, tenerife].map(|place| chosen(&own, place)),
        ["US-PR", "RE", "ES-CN"]
    );
}

#[test]
fn bearing_runs_from_the_town_to_the_position() {
    // Coober Pedy is at 29.014 S, 134.755 E, and Tonopah at 38.067 N, 117.230 W.
    for (place, name, distance_m, bearing) in [
        ((-28.714, 134.755), "Coober Pedy", 33_400.0, 0.0),
        ((38.067, -117.0), "Tonopah", 20_100.0, 90.0),
    ] {
        let town = locate(position(place)).town.unwrap();
        assert_eq!((town.name.as_str(), town.bearing), (name, bearing));
        assert!((town.distance_m - distance_m).abs() < 200.0, "{town:?}");
    }
    assert_eq!(
        locate(position((38.067, -117.0))).to_string(),
        "US-NV, 20.1 km east of Tonopah"
    );
}

#[test]
fn city_is_named_rather_than_one_of_its_quarters() {
    for (place, name) in [
        ((48.8584, 2.2945), "Paris"),
        (MUNICH, "Munich"),
        (KEHL, "Kehl"),
    ] {
        assert_eq!(locate(position(place)).town.unwrap().name, name);
    }
}

#[test]
fn town_is_on_the_vehicles_side_of_a_border() {
    let in_strasbourgs_port = position((48.5850, 7.7930));
    assert!(in_strasbourgs_port.distance_m(position(KEHL)) < 2500.0);
    let place = locate(in_strasbourgs_port);
    assert_eq!(place.country.as_deref(), Some("FR"));
    assert_eq!(place.town.unwrap().name, "Strasbourg");
}

#[test]
fn town_is_found_across_the_180th_meridian_but_not_across_an_ocean() {
    let off_fiji = locate(position((-16.43, -179.99))).town.unwrap();
    assert!(off_fiji.distance_m < 80_000.0, "{off_fiji:?}");
    for place in [(30.0, -40.0), (90.0, 180.0), (0.0, -180.0)] {
        assert_eq!(locate(position(place)).to_string(), "no known country");
    }
}

#[test]
fn a_box_gives_its_largest_towns_first() {
    let names = |south_west, north_east, limit| -> Vec<&str> {
        let towns = towns_within(position(south_west), position(north_east), limit);
        towns.into_iter().map(|(name, _)| name).collect()
    };
    assert_eq!(
        names((47.5, 10.5), (49.6, 13.0), 3),
        ["Munich", "Nuremberg", "Augsburg"]
    );
    assert!(names((49.6, 10.5), (47.5, 13.0), 3).is_empty());
    let pacific = names((-22.0, 177.0), (-13.0, -171.0), 50);
    assert!(
        pacific.contains(&"Suva") && pacific.contains(&"Apia"),
        "{pacific:?}"
    );
    assert_eq!(names((-90.0, -180.0), (90.0, 180.0), 100).len(), 100);
}
