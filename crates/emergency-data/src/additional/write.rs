//! Writes the blocks, valid by their schemas whatever the values.

use bytes::Bytes;

use super::{AdditionalData, Card, Comment, DeviceInfo, ProviderInfo, ServiceInfo, SubscriberInfo};
use crate::xml::{Tag, values};
use crate::{BlockKind, Edition, uri};

fn root(kind: &BlockKind, reference: &str) -> Tag {
    Tag::new(kind.purpose(Edition::Rfc))
        .attribute(
            "xmlns",
            format!("urn:ietf:params:xml:ns:EmergencyCallData:{}", kind.name()),
        )
        .leaf("DataProviderReference", reference)
}

/// For an element that the schema demands at least once.
fn at_least_one<T>(mut values: Vec<T>, otherwise: impl Into<T>) -> Vec<T> {
    if values.is_empty() {
        values.push(otherwise.into());
    }
    values
}

impl AdditionalData {
    pub fn write(&self) -> Bytes {
        self.tag().document()
    }

    pub(crate) fn tag(&self) -> Tag {
        match self {
            Self::ProviderInfo(block) => block.tag(),
            Self::ServiceInfo(block) => block.tag(),
            Self::DeviceInfo(block) => block.tag(),
            Self::SubscriberInfo(block) => block.tag(),
            Self::Comment(block) => block.tag(),
        }
    }
}

impl ProviderInfo {
    pub fn write(&self) -> Bytes {
        self.tag().document()
    }

    fn tag(&self) -> Tag {
        let languages = self
            .languages
            .iter()
            .filter_map(|tag| values::language(tag))
            .collect();
        let priority = self
            .subcontractor_priority
            .as_deref()
            .filter(|who| ["sub", "main"].contains(who));
        root(&BlockKind::ProviderInfo, &self.reference)
            .leaf("DataProviderString", &self.name)
            .leaves("ProviderID", &self.id)
            .leaves("ProviderIDSeries", &self.id_series)
            .leaf("TypeOfProvider", &self.provider_type)
            .leaf("ContactURI", uri::for_schema(&self.contact_uri))
            .leaves("Language", at_least_one(languages, "und"))
            .children(
                Tag::new("DataProviderContact")
                    .children(self.contacts.iter().map(Card::tag))
                    .unless_empty(),
            )
            .leaves("SubcontractorPrincipal", &self.subcontractor_principal)
            .leaves("SubcontractorPriority", priority)
    }
}

impl ServiceInfo {
    pub fn write(&self) -> Bytes {
        self.tag().document()
    }

    fn tag(&self) -> Tag {
        root(&BlockKind::ServiceInfo, &self.reference)
            .leaves("ServiceEnvironment", &self.environment)
            .leaves("ServiceType", at_least_one(self.types.clone(), ""))
            .leaf(
                "ServiceMobility",
                if self.mobility.is_empty() {
                    "Unknown"
                } else {
                    &self.mobility
                },
            )
    }
}

impl DeviceInfo {
    pub fn write(&self) -> Bytes {
        self.tag().document()
    }

    fn tag(&self) -> Tag {
        let ids = self.ids.iter().map(|id| {
            Tag::new("UniqueDeviceID")
                .attribute("TypeOfDeviceID", &id.kind)
                .text(&id.value)
        });
        root(&BlockKind::DeviceInfo, &self.reference)
            .leaves("DeviceClassification", &self.classification)
            .leaves("DeviceMfgr", &self.manufacturer)
            .leaves("DeviceModelNr", &self.model)
            .children(ids)
            .leaves(
                "DeviceSpecificData",
                self.specific_data.as_deref().map(uri::for_schema),
            )
            .leaves("DeviceSpecificType", &self.specific_type)
    }
}

impl SubscriberInfo {
    pub fn write(&self) -> Bytes {
        self.tag().document()
    }

    fn tag(&self) -> Tag {
        let cards = at_least_one(
            self.cards.iter().map(Card::tag).collect(),
            Card::default().tag(),
        );
        root(&BlockKind::SubscriberInfo, &self.reference)
            .attribute("privacyRequested", self.privacy_requested)
            .child(Tag::new("SubscriberData").children(cards))
    }
}

impl Comment {
    pub fn write(&self) -> Bytes {
        self.tag().document()
    }

    fn tag(&self) -> Tag {
        root(&BlockKind::Comment, &self.reference).children(self.comments.iter().map(|comment| {
            let language = comment.language.as_deref().and_then(values::language);
            Tag::new("Comment")
                .attribute_if("xml:lang", language)
                .text(&comment.text)
        }))
    }
}
