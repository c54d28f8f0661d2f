//! Calls told as stories on a fake clock, and the parsers under seeded random input.
#![cfg(test)]

mod answering;
mod calling;
mod dialog;
mod framing;
mod info;
mod leg;
mod link;
mod offers;
mod parsing;
mod peer;
mod resuming;
mod targets;

use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(112),
        failure_persistence: None,
        ..Config::default()
    }
}
