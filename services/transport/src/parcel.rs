//! Bytes on their way out.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_sip::{Hop, Unsent};

/// Told of a request that was not sent.
pub type Undelivered = Arc<dyn Fn(Unsent) + Send + Sync>;

/// Dropping one that was not delivered reports it, so no path can forget to.
pub(crate) struct Parcel {
    pub bytes: Bytes,
    receipt: Option<(String, Undelivered)>,
}

impl Parcel {
    pub fn new(bytes: Bytes, receipt: Option<(String, Undelivered)>) -> Self {
        Self { bytes, receipt }
    }

    pub fn is_response(&self) -> bool {
        self.bytes.starts_with(b"SIP/")
    }

    /// Whether it is a request whose sender waits for a response.
    pub fn is_awaited(&self) -> bool {
        self.receipt.is_some() && !self.bytes.starts_with(b"ACK ")
    }

    pub fn delivered(mut self) {
        self.receipt = None;
    }

    pub fn redirect(mut self, instead: Vec<Hop>, patience: Duration) {
        if let Some((branch, undelivered)) = self.receipt.take() {
            undelivered(Unsent {
                branch,
                instead,
                patience,
            });
        }
    }
}

impl Drop for Parcel {
    fn drop(&mut self) {
        if let Some((branch, undelivered)) = self.receipt.take() {
            undelivered(branch.into());
        }
    }
}
