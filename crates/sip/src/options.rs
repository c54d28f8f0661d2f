//! What an operator chooses for all of a node's legs. None of it is in a snapshot.

use std::fmt;
use std::time::Duration;

use serde::Deserialize;

use crate::Addresses;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Options {
    pub addresses: Addresses,
    /// The `sip:` or `sips:` URI that every request outside a dialog goes through (RFC 3261 8.1.2).
    pub proxy: Option<String>,
    /// For the trunk's challenges.
    pub account: Option<Account>,
    pub encryption: Encryption,
    /// The session interval that we ask for (RFC 4028). With none, only a peer's is kept.
    pub session_expires: Option<Duration>,
}

impl Options {
    /// Plain RFC 3261: no proxy, no account, and no timer of our own.
    pub const NONE: Self = Self {
        addresses: Addresses::NONE,
        proxy: None,
        account: None,
        encryption: Encryption::Auto,
        session_expires: None,
    };
}

impl Default for Options {
    fn default() -> Self {
        Self::NONE
    }
}

/// What our own offers ask for. A peer's offer is answered in kind whatever this says, and a peer
/// that refuses ours is called again with plain RTP.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Encryption {
    /// SDES where TLS hides the key, and plain RTP elsewhere.
    #[default]
    Auto,
    Off,
    Sdes,
    Dtls,
}

#[derive(Clone, PartialEq, Eq)]
pub struct Account {
    pub user: String,
    pub password: String,
    /// If set, a challenge from any other realm goes unanswered.
    pub realm: Option<String>,
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Account").finish_non_exhaustive()
    }
}
