//! The `[recording]` section.

use std::num::NonZeroU32;

use serde::Deserialize;

use super::{Config, Role};

const DEFAULT_SPOOL_MIB: u32 = 1024;

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Recording {
    /// Whether voices are recorded.
    pub enabled: bool,
    listeners: Listeners,
    /// Whether each case's SIP messages are kept.
    pub sip: bool,
    spool_mib: Option<NonZeroU32>,
}

/// The least role that may listen.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Listeners {
    Advisor,
    Supervisor,
}

impl Default for Recording {
    fn default() -> Self {
        Self {
            enabled: false,
            listeners: Listeners::Supervisor,
            sip: true,
            spool_mib: None,
        }
    }
}

impl Recording {
    pub fn listeners(&self) -> &'static [Role] {
        match self.listeners {
            Listeners::Advisor => &[Role::Advisor, Role::Supervisor],
            Listeners::Supervisor => &[Role::Supervisor],
        }
    }
}

impl Config {
    pub fn archive_settings(&self) -> mayday_archive::Settings {
        let spool_mib = self
            .recording
            .spool_mib
            .map_or(DEFAULT_SPOOL_MIB, u32::from);
        mayday_archive::Settings {
            node: self.node.name.clone(),
            keeps_audio: self.recording.enabled,
            keeps_sip: self.recording.sip,
            folder: self.node.data_dir.join("archive"),
            spool_bytes: u64::from(spool_mib) << 20,
        }
    }
}
