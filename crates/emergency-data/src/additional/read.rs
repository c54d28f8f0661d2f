//! Reads the blocks. A required element that is missing is a warning.

use super::{
    AdditionalData, Card, Comment, CommentText, DeviceId, DeviceInfo, ProviderInfo, ServiceInfo,
    SubscriberInfo,
};
use crate::reading::Warnings;
use crate::text::excerpt;
use crate::xml::{self, Element, values};
use crate::{BlockKind, ReadError, Reading};

const ELEMENTS: [&str; 21] = [
    "DataProviderReference",
    "DataProviderString",
    "ProviderID",
    "ProviderIDSeries",
    "TypeOfProvider",
    "ContactURI",
    "Language",
    "DataProviderContact",
    "SubcontractorPrincipal",
    "SubcontractorPriority",
    "ServiceEnvironment",
    "ServiceType",
    "ServiceMobility",
    "DeviceClassification",
    "DeviceMfgr",
    "DeviceModelNr",
    "UniqueDeviceID",
    "DeviceSpecificData",
    "DeviceSpecificType",
    "SubscriberData",
    "Comment",
];

impl AdditionalData {
    /// Reads a block that must be of this kind, which must be one of the five.
    pub fn read(
        kind: impl std::borrow::Borrow<BlockKind>,
        bytes: &[u8],
    ) -> Result<Reading<Self>, ReadError> {
        let kind = kind.borrow();
        let Reading {
            value: root,
            warnings,
        } = xml::read(bytes)?;
        let mut warnings = Warnings::from(warnings);
        match Self::from_root(&root, &mut warnings) {
            Some(data) if data.kind() == *kind => Ok(warnings.with(data)),
            _ => Err(root.wrong_root(&format!(
                "that of an RFC 7852 {} block",
                excerpt(kind.name())
            ))),
        }
    }

    /// `None` for a root that is none of the five.
    pub(crate) fn from_root(root: &Element, warnings: &mut Warnings) -> Option<Self> {
        let kind = BlockKind::from_root(root)?;
        let mut required = |name| {
            root.value_of(name).unwrap_or_else(|| {
                warnings.add(format!(
                    "{name}: it is missing from the {} block",
                    kind.name()
                ));
                String::new()
            })
        };
        let all = |name| {
            root.children_named(name)
                .filter_map(Element::value)
                .collect()
        };
        let cards = || root.find_all("vcard").into_iter().map(Card::read).collect();
        let data = match kind {
            BlockKind::ProviderInfo => Self::ProviderInfo(ProviderInfo {
                reference: required("DataProviderReference"),
                name: required("DataProviderString"),
                id: root.value_of("ProviderID"),
                id_series: root.value_of("ProviderIDSeries"),
                provider_type: required("TypeOfProvider"),
                contact_uri: required("ContactURI"),
                languages: all("Language"),
                contacts: cards(),
                subcontractor_principal: root.value_of("SubcontractorPrincipal"),
                subcontractor_priority: root.value_of("SubcontractorPriority"),
            }),
            BlockKind::ServiceInfo => Self::ServiceInfo(ServiceInfo {
                reference: required("DataProviderReference"),
                environment: root.value_of("ServiceEnvironment"),
                types: all("ServiceType"),
                mobility: required("ServiceMobility"),
            }),
            BlockKind::DeviceInfo => Self::DeviceInfo(DeviceInfo {
                reference: required("DataProviderReference"),
                classification: root.value_of("DeviceClassification"),
                manufacturer: root.value_of("DeviceMfgr"),
                model: root.value_of("DeviceModelNr"),
                ids: root
                    .children_named("UniqueDeviceID")
                    .filter_map(device_id)
                    .collect(),
                specific_data: root.value_of("DeviceSpecificData"),
                specific_type: root.value_of("DeviceSpecificType"),
            }),
            BlockKind::SubscriberInfo => Self::SubscriberInfo(SubscriberInfo {
                reference: required("DataProviderReference"),
                // A wish that is stated but can't be read is taken as a wish for privacy.
                privacy_requested: root
                    .attribute("privacyRequested")
                    .is_some_and(|wish| values::boolean(wish) != Some(false)),
                cards: cards(),
            }),
            BlockKind::Comment => Self::Comment(Comment {
                reference: required("DataProviderReference"),
                comments: root.children_named("Comment").filter_map(comment).collect(),
            }),
            _ => return None,
        };
        for extra in root
            .children
            .iter()
            .filter(|child| !ELEMENTS.iter().any(|name| child.is(name)))
        {
            let (name, text) = (excerpt(&extra.name), excerpt(&extra.all_text()));
            warnings.add(format!(
                "{name}: RFC 7852 has no such element; it says \"{text}\""
            ));
        }
        Some(data)
    }
}

fn device_id(element: &Element) -> Option<DeviceId> {
    Some(DeviceId {
        kind: element
            .attribute("TypeOfDeviceID")
            .unwrap_or_default()
            .into(),
        value: element.value()?,
    })
}

fn comment(element: &Element) -> Option<CommentText> {
    let language = element.attribute("lang").map(Into::into);
    (!element.text.is_empty()).then(|| CommentText {
        language,
        text: element.text.clone(),
    })
}
