//! A SIP message's body and the headers that point into it (RFC 7852 §6, RFC 6442, RFC 8147 §6).

pub mod header;
mod multipart;
mod read;
mod write;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::stored::records;
use crate::{Block, Reference};

records! {
    /// All that one SIP message carries.
    pub struct Envelope {
        #[serde(with = "crate::stored::optional_base64_bytes")]
        #[schema(value_type = Option<String>, content_encoding = "base64")]
        pub sdp: Option<Bytes>,
        /// In the order of the body, except that locations are in the order of Geolocation.
        pub blocks: Vec<Block>,
        pub references: Vec<Reference>,
        /// What was wrong with the message that was read. Writing ignores them.
        pub warnings: Vec<String>,
    }
}

/// The kind of SIP message that an envelope is written for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Carriage {
    Invite,
    Response,
    Info,
}
