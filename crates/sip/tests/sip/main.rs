//! Calls told as stories on a fake clock, and the parsers under seeded random input.
#![cfg(test)]

mod answering;
mod bodies;
mod calling;
mod codecs;
mod dialling;
mod dialog;
mod encryption;
mod framing;
mod info;
mod leg;
mod link;
mod offers;
mod parsing;
mod peer;
mod preconditions;
mod resuming;
mod streams;
mod targets;
mod timers;
mod transfer;
mod trunk;

use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(112),
        failure_persistence: None,
        ..Config::default()
    }
}
