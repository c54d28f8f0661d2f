//! How a party takes a call.

use std::time::Duration;

use emergency_data::control::Request;

/// What becomes of an INVITE.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Reply {
    /// 200, with an ack for each block of vehicle data.
    #[default]
    Answer,
    /// 200, with `received="false"` even for data that is sound.
    RejectData,
    /// 200, and no data is ever acknowledged.
    Legacy,
    /// 486, with the acks (RFC 8147 §6).
    Busy,
    /// This status, from 300 to 699, with no ack.
    Fail(u16),
    /// 180, until the caller gives up.
    RingForever,
    /// Not even 100, as if the host were down.
    Silent,
}

/// The default answers at once.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Behaviour {
    pub reply: Reply,
    /// How long it rings before the final response.
    pub ring: Duration,
    /// Sent beside the acks in the final response.
    pub requests: Vec<Request>,
}

impl From<Reply> for Behaviour {
    fn from(reply: Reply) -> Self {
        Self {
            reply,
            ..Self::default()
        }
    }
}

impl Reply {
    /// The `received` of the ack for a block, if there is to be an ack.
    pub(crate) fn receipt(self, readable: bool) -> Option<bool> {
        match self {
            Self::Answer | Self::Busy => Some(readable),
            Self::RejectData => Some(false),
            Self::Legacy | Self::Fail(_) | Self::RingForever | Self::Silent => None,
        }
    }
}
