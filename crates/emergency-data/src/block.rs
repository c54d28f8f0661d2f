//! The kinds of data that an emergency call carries, by value or by reference (RFC 7852).

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::dialect::Edition;
use crate::text::strip_prefix_any_case;
use crate::xml::Element;

/// A format of vehicle data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = DataFormat)]
pub enum Format {
    /// eCall's Minimum Set of Data (EN 15722, RFC 8147).
    Msd,
    /// The Vehicle Emergency Data Set (RFC 8148).
    Veds,
}

impl Format {
    /// Its name in a `send-data` request.
    pub fn datatype(self) -> &'static str {
        match self {
            Self::Msd => "eCall.MSD",
            Self::Veds => "VEDS",
        }
    }

    /// Takes any letter case, the drafts' names, and a whole `purpose`.
    pub fn from_datatype(datatype: &str) -> Option<Self> {
        let datatype = datatype.trim();
        BlockKind::from_name(strip_prefix_any_case(datatype, PREFIX).unwrap_or(datatype)).format()
    }

    /// The INFO package of its RFC.
    pub fn package(self) -> &'static str {
        match self {
            Self::Msd => "EmergencyCallData.eCall.MSD",
            Self::Veds => "EmergencyCallData.VEDS",
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Msd => "MSD",
            Self::Veds => "VEDS",
        })
    }
}

/// What purposes, media subtypes, packages and root elements begin with.
pub(crate) const PREFIX: &str = "EmergencyCallData.";

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BlockKind {
    Msd,
    Veds,
    Control,
    Pidf,
    ProviderInfo,
    ServiceInfo,
    DeviceInfo,
    SubscriberInfo,
    Comment,
    /// Emergency call data of another type: its name after `EmergencyCallData.`.
    Other(String),
}

impl BlockKind {
    pub fn format(&self) -> Option<Format> {
        match self {
            Self::Msd => Some(Format::Msd),
            Self::Veds => Some(Format::Veds),
            _ => None,
        }
    }

    /// Its name in IANA's registry of emergency call data types, or `PIDF-LO`.
    pub fn name(&self) -> &str {
        match self {
            Self::Msd => Format::Msd.datatype(),
            Self::Veds => Format::Veds.datatype(),
            Self::Control => "Control",
            Self::Pidf => "PIDF-LO",
            Self::ProviderInfo => "ProviderInfo",
            Self::ServiceInfo => "ServiceInfo",
            Self::DeviceInfo => "DeviceInfo",
            Self::SubscriberInfo => "SubscriberInfo",
            Self::Comment => "Comment",
            Self::Other(name) => name,
        }
    }

    fn from_name(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "ecall.msd" | "msd" => Self::Msd,
            "veds" | "ecall.veds" => Self::Veds,
            "control" | "ecall.control" | "ecallcontrol" => Self::Control,
            "providerinfo" => Self::ProviderInfo,
            "serviceinfo" => Self::ServiceInfo,
            "deviceinfo" => Self::DeviceInfo,
            "subscriberinfo" => Self::SubscriberInfo,
            "comment" => Self::Comment,
            _ => Self::Other(name.into()),
        }
    }

    pub(crate) fn from_purpose(purpose: &str) -> Option<Self> {
        strip_prefix_any_case(purpose, PREFIX)
            .filter(|name| !name.is_empty())
            .map(Self::from_name)
    }

    pub(crate) fn from_media_type(media_type: &str) -> Option<Self> {
        let subtype = strip_prefix_any_case(media_type, "application/")?
            .split('+')
            .next()?;
        if subtype.eq_ignore_ascii_case("pidf") {
            return Some(Self::Pidf);
        }
        Self::from_purpose(subtype)
    }

    pub(crate) fn from_root(root: &Element) -> Option<Self> {
        if root.is("presence") {
            Some(Self::Pidf)
        } else if root.is(crate::veds::ROOT) {
            Some(Self::Veds)
        } else {
            Self::from_purpose(&root.name).filter(|kind| kind.format().is_none())
        }
    }

    pub(crate) fn purpose(&self, edition: Edition) -> String {
        match (self, edition) {
            (Self::Control, Edition::Draft18) => "emergencyCallData.control".into(),
            (Self::Control, Edition::Draft08) => "EmergencyCallData.ecall.control".into(),
            _ => format!("{PREFIX}{}", crate::uri::percent_encode(self.name(), "-._")),
        }
    }

    pub(crate) fn media_type(&self, edition: Edition) -> String {
        match (self, edition) {
            (Self::Pidf, _) => "application/pidf+xml".into(),
            (Self::Msd, Edition::Draft18) => "application/emergencyCallData.eCall.MSD+per".into(),
            (Self::Msd, _) => format!("application/{}", self.purpose(edition)),
            (Self::Control, Edition::Draft08) => {
                "application/EmergencyCallData.eCall.control+xml".into()
            }
            _ => format!("application/{}+xml", self.purpose(edition)),
        }
    }
}

impl From<Format> for BlockKind {
    fn from(format: Format) -> Self {
        match format {
            Format::Msd => Self::Msd,
            Format::Veds => Self::Veds,
        }
    }
}

/// A block of data in a message's body.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = DataBlock)]
pub struct Block {
    pub kind: BlockKind,
    /// Without `<>` or `cid:`. Empty if the part had none.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub content_id: String,
    /// As received, without parameters.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub media_type: String,
    #[serde(with = "crate::stored::base64_bytes")]
    #[schema(value_type = String, content_encoding = "base64")]
    pub bytes: Bytes,
}

impl Block {
    /// A block with the RFC's media type for its kind.
    pub fn new(kind: BlockKind, content_id: impl Into<String>, bytes: impl Into<Bytes>) -> Self {
        let media_type = kind.media_type(Edition::Rfc);
        Self {
            kind,
            content_id: content_id.into(),
            media_type,
            bytes: bytes.into(),
        }
    }
}

/// A block to be fetched from elsewhere. With [`BlockKind::Pidf`], a location by reference.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Reference {
    pub kind: BlockKind,
    pub uri: String,
}
