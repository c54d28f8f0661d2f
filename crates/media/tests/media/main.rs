//! The media core as its parties hear it, on a fake clock.
#![cfg(test)]

mod call;
mod clips;
mod codecs;
mod concealment;
mod handset;
mod hardship;
mod jitter;
mod keys;
mod latching;
mod mixing;
mod network;
mod packets;
mod reports;
mod signal;
mod silence;
mod speaking;
mod streams;

use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(112),
        failure_persistence: None,
        ..Config::default()
    }
}
