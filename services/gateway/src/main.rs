//! The `mayday` binary: sockets, timers, stores and HTTP around the pure crates. It performs what
//! a case asks for, and decides nothing.

mod clock;
mod commands;
mod config;
mod error;
mod http;
mod live;
mod media;
mod metrics;
mod node;
mod routing;
mod telematics;

use std::process::ExitCode;

use clap::Parser;

/// Setting a call up makes thousands of small allocations, on several threads. It also uses huge
/// pages, which suit a mixer that visits every call's memory on each tick.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match commands::Cli::parse().run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mayday: {error}");
            ExitCode::FAILURE
        }
    }
}
