//! What an operator installs and watches.

mod chart;
mod package;
mod telemetry;

use std::path::PathBuf;
use std::process::Output;

use tokio::process::Command;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// A program from the tests' Python environment.
fn tool(name: &str) -> Command {
    let python = std::env::var_os("MAYDAY_TEST_PYTHON").expect("tests/run sets MAYDAY_TEST_PYTHON");
    let mut command = Command::new(PathBuf::from(python).with_file_name(name));
    command.current_dir(ROOT).kill_on_drop(true);
    command
}

/// What a program printed. It must have succeeded.
fn printed(output: std::io::Result<Output>) -> String {
    let output = output.unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{complaint}");
    String::from_utf8(output.stdout).unwrap()
}

fn project_file(path: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/{path}")).unwrap()
}
