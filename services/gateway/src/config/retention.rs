//! The `[retention]` section, against the rest of the configuration.

use super::Config;
use crate::error::{Context, Result};

impl Config {
    pub(super) fn validate_retention(&self) -> Result<()> {
        match self.retention.fault(self.policy.callback_window) {
            Some((key, cause)) => Err(cause).at(self.key(&format!("retention.{key}"))),
            None => Ok(()),
        }
    }
}
