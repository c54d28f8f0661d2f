//! Seeded random values for the property tests.

use emergency_data::Position;
use emergency_data::msd::{Msd, Step};
use emergency_data::report::Addition;
use jiff::Timestamp;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use proptest::{collection, option, sample};
use serde::de::DeserializeOwned;

pub fn seeded() -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(112),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Words with single spaces, rich in characters that mean something to XML.
pub fn words() -> impl Strategy<Value = String> {
    "[a-zé漢<>&\"'\\]#;]{1,8}( [A-Z0-9<&]{1,5}){0,2}"
}

/// Anything at all, with more than its share of line ends and delimiters.
pub fn hostile() -> impl Strategy<Value = String> {
    "([\r\n\0<>\",;:%/\\\\#@ \\[\\]]|[a-c1]|\\PC){0,12}"
}

/// One of an enumeration's values, by its name in JSON.
pub fn one_of<T: DeserializeOwned + Clone + std::fmt::Debug + 'static>(
    names: &str,
) -> sample::Select<T> {
    sample::select(parse_all(names))
}

fn parse_all<T: DeserializeOwned>(names: &str) -> Vec<T> {
    names
        .split(' ')
        .map(|name| serde_json::from_value(name.into()).unwrap())
        .collect()
}

pub fn position() -> impl Strategy<Value = Position> {
    (-89.9..89.9, -180.0..=180.0).prop_map(|(latitude, longitude)| crate::at(latitude, longitude))
}

pub fn time() -> impl Strategy<Value = Timestamp> {
    (1..=u32::MAX).prop_map(|seconds| Timestamp::from_second(seconds.into()).unwrap())
}

pub const VIN: &str = "[1-9A-HJ-NPR-Z][0-9A-HJ-NPR-Z]{16}";

prop_compose! {
    /// A version 3 MSD whose every value is possible.
    pub fn msd()(
        (message_id, automatic, test, position_trusted) in any::<(u8, bool, bool, bool)>(),
        vehicle_type in one_of("m1 m3 n1 n2 l1e l3e l7e o t sa sd other"),
        vin in VIN,
        propulsion in sample::subsequence(parse_all("gasoline diesel cng lpg electric hydrogen other"), 0..=7),
        timestamp in any::<u32>(),
        (latitude, longitude) in (-323_000_000..323_000_000, -648_000_000..=648_000_000),
        direction in prop_oneof![0..180_u8, Just(255)],
        steps in proptest::array::uniform4(-512..512_i16),
        occupants in option::of(0..255_u8),
        addition in option::of((9..u32::MAX, collection::vec(any::<u8>(), 0..60))),
    ) -> Msd {
        Msd {
            version: 3, message_id, automatic, test, position_trusted, vin, propulsion, timestamp,
            latitude, longitude, direction, occupants,
            vehicle_type: Some(vehicle_type),
            recent_n1: Some(Step { north: steps[0], east: steps[1] }),
            recent_n2: Some(Step { north: steps[2], east: steps[3] }),
            addition: addition.map(|(arc, data)| Addition { oid: vec![arc], data: data.into() }),
        }
    }
}
