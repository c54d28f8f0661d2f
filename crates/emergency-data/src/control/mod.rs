//! The control block: acknowledgements, requests and capabilities (RFC 8147 §9, RFC 8148 §9).

mod request;
mod wire;

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

pub use request::{Capabilities, Capability, Request, RequestError};

use crate::stored::records;

records! {
    pub struct Control {
        pub capabilities: Option<Capabilities>,
        pub requests: Vec<Request>,
        pub acks: Vec<Ack>,
    }

    /// Acknowledges a block of data, or a control block's requests.
    pub struct Ack {
        /// The Content-ID of that block, without `<>` or `cid:`.
        pub reference: String,
        pub received: Option<bool>,
        pub results: Vec<ActionResult>,
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ActionResult {
    pub action: Action,
    pub success: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub details: Option<String>,
}

impl fmt::Display for ActionResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = if self.success { "succeeded" } else { "failed" };
        write!(f, "{} {outcome}", self.action)?;
        if let Some(reason) = &self.reason {
            write!(f, " ({reason})")?;
        }
        self.details
            .iter()
            .try_for_each(|details| write!(f, ": {details}"))
    }
}

/// Declares an IANA registry of tokens, which may grow.
macro_rules! registry {
    ($(#[$meta:meta])* $name:ident { $($variant:ident = $token:literal,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(from = "String", into = "String")]
        pub enum $name {
            $($variant,)*
            Other(String),
        }

        impl $name {
            pub fn as_str(&self) -> &str {
                match self {
                    $(Self::$variant => $token,)*
                    Self::Other(token) => token,
                }
            }
        }

        impl From<&str> for $name {
            fn from(token: &str) -> Self {
                match token.trim().to_ascii_lowercase().as_str() {
                    $($token => Self::$variant,)*
                    _ => Self::Other(token.trim().into()),
                }
            }
        }

        impl From<String> for $name {
            fn from(token: String) -> Self {
                token.as_str().into()
            }
        }

        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.as_str().into()
            }
        }

        impl PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                let registered = [$($token),*];
                ObjectBuilder::new()
                    .schema_type(Type::String)
                    .description(Some(format!("Registered so far: {}.", registered.join(", "))))
                    .examples(registered)
                    .into()
            }
        }

        impl ToSchema for $name {}

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.as_str())
            }
        }
    };
}

registry! {
    /// What a vehicle can be asked to do (RFC 8147 §14.8.1, RFC 8148 §9.1).
    Action {
        SendData = "send-data",
        MsgStatic = "msg-static",
        MsgDynamic = "msg-dynamic",
        Honk = "honk",
        Lamp = "lamp",
        EnableCamera = "enable-camera",
        DoorLock = "door-lock",
    }
}

registry! {
    /// Why it did not (RFC 8147 §14.8.2).
    Reason {
        Damaged = "damaged",
        DataUnsupported = "data-unsupported",
        SecurityFailure = "security-failure",
        Unable = "unable",
        Unsupported = "unsupported",
    }
}
