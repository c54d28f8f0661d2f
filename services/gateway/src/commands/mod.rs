//! The command line.

mod backup;
mod check;
mod decode;
mod demo;
mod route;
mod serve;
mod users;

use std::io::Write;
use std::path::PathBuf;

use clap::{Args, CommandFactory, Parser, Subcommand};
use mayday_simulator::cli as simulator;
use mayday_telemetry::{LogFormat, log_to_stderr};

use crate::config::Config;
use crate::error::{Context, Error, Result};

/// An emergency gateway between crashed vehicles, advisors and PSAPs.
#[derive(Parser)]
#[command(name = "mayday", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Try it out: a gateway with simulated vehicles and PSAPs, all on loopback
    Demo(demo::Demo),
    /// Run the gateway
    Serve(ConfigFile),
    /// Find faults in the configuration, the PSAP directory, the certificates and the stores
    Check(ConfigFile),
    /// Explain an MSD, VEDS, PIDF-LO, control block, RFC 7852 block or SIP message
    Decode(decode::Decode),
    /// Show the PSAP for a position, its fallbacks, and why
    Route(route::Route),
    /// Be either end of a call, against any SIP peer
    #[command(subcommand)]
    Simulate(Simulate),
    /// Manage subscribers
    #[command(subcommand)]
    Subscribers(Subscribers),
    /// Manage the users who sign in to the console
    #[command(subcommand)]
    Users(users::Users),
    /// Copy the database into a new folder; calls go on meanwhile
    Backup(backup::Backup),
    /// Fill an empty database from a backup
    Restore(backup::Backup),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

#[derive(Subcommand)]
enum Subscribers {
    /// Add and update subscribers from a CSV file; all of it, or nothing
    Import {
        #[command(flatten)]
        import: mayday_subscribers::cli::ImportArgs,
        #[command(flatten)]
        config: ConfigFile,
    },
}

#[derive(Subcommand)]
enum Simulate {
    /// Place a vehicle's emergency call
    Vehicle(Box<simulator::VehicleArgs>),
    /// Take calls as a PSAP
    Psap(simulator::PsapArgs),
}

#[derive(Args)]
struct ConfigFile {
    /// The configuration, in TOML
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

impl ConfigFile {
    fn load(&self) -> Result<Config> {
        Config::load(&self.config)
    }
}

impl Cli {
    pub fn run(self) -> Result<()> {
        if !matches!(self.command, Command::Serve(_)) {
            log_to_stderr("off", LogFormat::Text);
        }
        match self.command {
            Command::Demo(demo) => block_on(demo.run()),
            Command::Simulate(Simulate::Vehicle(args)) => {
                block_on(async { simulator::run_vehicle(*args).await.at("vehicle") })
            }
            Command::Simulate(Simulate::Psap(args)) => {
                block_on(async { simulator::run_psap(args).await.at("PSAP") })
            }
            Command::Subscribers(Subscribers::Import { import, config }) => block_on(async {
                let summary =
                    mayday_subscribers::cli::import(import, config.load()?.store_settings()).await;
                print(summary.map_err(|error| Error(error.to_string()))?)
            }),
            Command::Backup(backup) => block_on(backup.make()),
            Command::Restore(backup) => block_on(backup.restore()),
            Command::Users(users) => block_on(users.run()),
            Command::Serve(file) => {
                let config = file.load()?;
                log_to_stderr("info", config.telemetry.log_format);
                block_on(serve::run(config))
            }
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "mayday", &mut script);
                print(String::from_utf8_lossy(&script))
            }
            Command::Check(file) => block_on(check::run(file.load()?)),
            Command::Decode(decode) => decode.run(),
            Command::Route(route) => block_on(route.run()),
        }
    }
}

fn block_on(work: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Runtime::new().at("starting the runtime")?;
    let outcome = runtime.block_on(work);
    // A name look-up that hangs must not keep the process from exiting.
    runtime.shutdown_background();
    outcome
}

/// A reader that has seen enough, as `head` does, is no error.
fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{}", text.to_string().trim_end()) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        written => written.at("standard output"),
    }
}

fn print_as(json: bool, value: &(impl std::fmt::Display + serde::Serialize)) -> Result<()> {
    if json {
        print(serde_json::to_string_pretty(value).at("writing JSON")?)
    } else {
        print(value)
    }
}
