//! Encrypted audio, text and video through the built gateway.

mod agent;
mod camera;
mod secure;
mod text;

use serde_json::json;

use crate::harness::{Directory, Setup};
use agent::Agent;

/// A gateway whose only PSAP is this agent, and is called at once.
fn with_psap(directory: Directory, psap: &Agent) -> Setup {
    let directory = directory.with("default", json!({"uri": psap.uri()}));
    Setup::new(&directory).set("policy", "data_wait = '100ms'")
}
