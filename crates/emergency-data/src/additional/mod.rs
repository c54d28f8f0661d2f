//! The five blocks of additional call data (RFC 7852 §4).
//!
//! In each, `reference` is the DataProviderReference, which ties together one provider's blocks.
//! Pass a peer's block on as its own bytes: these types hold what a person needs from it.

mod card;
mod read;
mod write;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use card::Card;

use crate::BlockKind;
use crate::report::{Fact, Facts};
use crate::stored::records;

records! {
    /// Who supplies the data (§4.1).
    pub struct ProviderInfo {
        pub reference: String,
        pub name: String,
        pub id: Option<String>,
        /// `NENA`, `EENA` or `domain`.
        pub id_series: Option<String>,
        /// Such as `Telematics Provider`.
        pub provider_type: String,
        pub contact_uri: String,
        /// Written in lower case, or as `und` if there is no valid tag.
        pub languages: Vec<String>,
        pub contacts: Vec<Card>,
        pub subcontractor_principal: Option<String>,
        /// `sub` or `main`.
        pub subcontractor_priority: Option<String>,
    }

    /// The service that the call was made with (§4.2).
    pub struct ServiceInfo {
        pub reference: String,
        pub environment: Option<String>,
        /// Such as `wireless` and `relay`.
        pub types: Vec<String>,
        /// Such as `Mobile`.
        pub mobility: String,
    }

    /// The device that made the call (§4.3).
    pub struct DeviceInfo {
        pub reference: String,
        /// Such as `automobile` or `truck`.
        pub classification: Option<String>,
        pub manufacturer: Option<String>,
        pub model: Option<String>,
        pub ids: Vec<DeviceId>,
        /// The URI of further data, and its type.
        pub specific_data: Option<String>,
        pub specific_type: Option<String>,
    }

    pub struct DeviceId {
        /// Such as `IMEI` or `SN`.
        pub kind: String,
        pub value: String,
    }

    /// Whose subscription it is (§4.4).
    pub struct SubscriberInfo {
        pub reference: String,
        pub privacy_requested: bool,
        pub cards: Vec<Card>,
    }

    /// Free text for the call taker (§4.5).
    pub struct Comment {
        pub reference: String,
        pub comments: Vec<CommentText>,
    }

    pub struct CommentText {
        pub language: Option<String>,
        pub text: String,
    }
}

impl Comment {
    /// A block with one English comment for each line.
    pub fn english(
        reference: impl Into<String>,
        lines: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let comments = lines.into_iter().map(|line| CommentText {
            language: Some("en".into()),
            text: line.into(),
        });
        Self {
            reference: reference.into(),
            comments: comments.collect(),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum AdditionalData {
    ProviderInfo(ProviderInfo),
    ServiceInfo(ServiceInfo),
    DeviceInfo(DeviceInfo),
    SubscriberInfo(SubscriberInfo),
    Comment(Comment),
}

impl AdditionalData {
    pub fn kind(&self) -> BlockKind {
        match self {
            Self::ProviderInfo(_) => BlockKind::ProviderInfo,
            Self::ServiceInfo(_) => BlockKind::ServiceInfo,
            Self::DeviceInfo(_) => BlockKind::DeviceInfo,
            Self::SubscriberInfo(_) => BlockKind::SubscriberInfo,
            Self::Comment(_) => BlockKind::Comment,
        }
    }

    /// The block in plain English.
    pub fn facts(&self) -> Vec<Fact> {
        let mut facts = Facts::default();
        let reference = match self {
            Self::ProviderInfo(provider) => {
                facts.each("Provider", [&provider.name]);
                facts.each("Type of provider", [&provider.provider_type]);
                facts.each("Provider ID", &provider.id);
                facts.each("ID series", &provider.id_series);
                facts.each("Reach at", [&provider.contact_uri]);
                facts.list("Languages", &provider.languages);
                facts.each("Contact", &provider.contacts);
                facts.each("Subcontractor to", &provider.subcontractor_principal);
                facts.each("Contact first", &provider.subcontractor_priority);
                &provider.reference
            }
            Self::ServiceInfo(service) => {
                facts.list("Service", &service.types);
                facts.each("Environment", &service.environment);
                facts.each("Mobility", [&service.mobility]);
                &service.reference
            }
            Self::DeviceInfo(device) => {
                facts.each("Device", &device.classification);
                facts.each("Manufacturer", &device.manufacturer);
                facts.each("Model", &device.model);
                facts.each(
                    "Device ID",
                    device
                        .ids
                        .iter()
                        .map(|id| format!("{} {}", id.kind, id.value)),
                );
                facts.each("Further data at", &device.specific_data);
                facts.each("Type of further data", &device.specific_type);
                &device.reference
            }
            Self::SubscriberInfo(subscriber) => {
                facts.each("Subscriber", &subscriber.cards);
                facts.flag("Privacy requested", Some(subscriber.privacy_requested));
                &subscriber.reference
            }
            Self::Comment(comment) => {
                facts.each("Comment", comment.comments.iter().map(|each| &each.text));
                &comment.reference
            }
        };
        facts.each("Provider reference", [reference]);
        facts.0
    }
}
