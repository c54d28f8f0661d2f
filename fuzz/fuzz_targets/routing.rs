//! The PSAP directory and LoST responses.
#![no_main]

use emergency_data::Position;
use jiff::Timestamp;
use mayday_routing::lost::{Cache, Lookup, Server, Step};
use mayday_routing::{Directory, Profile, Query};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let denver = Query::at(Position::new(39.7392, -104.9903).unwrap());
    if let Ok(directory) = Directory::parse(input) {
        let route = directory.route(&denver, None);
        assert!(directory.get(&route.psap.id).is_some());
        assert!(!route.fallbacks.contains(&route.psap));
    }
    let servers = [Server {
        name: "lost.example".into(),
        url: "http://127.0.0.1/lost".into(),
        countries: vec!["US".into()],
        profile: Profile::NgAcn,
    }];
    let mut lookup = Lookup::start(&servers, &denver).unwrap();
    if let Step::Found(mapping) = lookup.handle(input, Timestamp::UNIX_EPOCH) {
        let psap = mapping.psap.clone();
        assert!(!psap.uri.contains(['\r', '\n', '<', '>', ' ']));
        let mut cache = Cache::default();
        cache.insert(mapping, Timestamp::UNIX_EPOCH);
        let cached = cache.get(&denver, Timestamp::UNIX_EPOCH);
        assert!(cached.is_none_or(|cached| cached == psap));
    }
});
