//! The log.

use std::io::IsTerminal;

use tracing_subscriber::EnvFilter;

use crate::LogFormat;

/// `MAYDAY_LOG` sets the level of Mayday's own logs. Libraries log only errors, as at finer levels
/// they may quote what they carry.
pub fn log_to_stderr(default_level: &str, format: LogFormat) {
    let level = std::env::var("MAYDAY_LOG").unwrap_or_else(|_| default_level.to_owned());
    let libraries = if level == "off" { "off" } else { "error" };
    // A dead collector is logged once, by `otlp`, and not at each attempt.
    let filter = EnvFilter::new(format!("{libraries},opentelemetry=off,mayday={level}"));
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .with_writer(std::io::stderr);
    match format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).init(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
}
