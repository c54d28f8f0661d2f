//! The control block as XML, in each edition.

use bytes::Bytes;

use super::{Ack, Action, ActionResult, Capabilities, Capability, Control, Reason, Request};
use crate::xml::{self, Element, Tag, values};
use crate::{BlockKind, Dialect, Edition, ReadError, uri};

impl Control {
    /// Reads any edition. An attribute that can't be read counts as absent, so that its request can
    /// still be answered.
    pub fn read(bytes: &[u8]) -> Result<Self, ReadError> {
        let root = xml::read(bytes)?.value;
        if BlockKind::from_root(&root) != Some(BlockKind::Control) {
            return Err(root.wrong_root("<EmergencyCallData.Control>"));
        }
        Ok(Self::from_root(&root))
    }

    pub(crate) fn from_root(root: &Element) -> Self {
        let listed = own(root, "capabilities").flat_map(|list| own(list, "request"));
        let capabilities: Vec<_> = listed.filter_map(read_capability).collect();
        Self {
            capabilities: (!capabilities.is_empty()).then_some(Capabilities(capabilities)),
            requests: own(root, "request").map(read_request).collect(),
            acks: own(root, "ack").map(read_ack).collect(),
        }
    }

    /// Leaves out what the schema forbids: empty capabilities, and a malformed `persistence`.
    pub fn write(&self, dialect: &Dialect) -> Bytes {
        let edition = dialect.edition();
        let (root, namespace) = match edition {
            Edition::Rfc => ("EmergencyCallData.Control", "control"),
            Edition::Draft18 => ("EmergencyCallData.control", "control"),
            Edition::Draft08 => ("EmergencyCallData.eCallControl", "eCall:control"),
        };
        let offers = self
            .capabilities
            .iter()
            .flat_map(|capabilities| &capabilities.0);
        let offers = offers.map(|offer| write_capability(offer, edition));
        Tag::new(root)
            .attribute(
                "xmlns",
                format!("urn:ietf:params:xml:ns:EmergencyCallData:{namespace}"),
            )
            .children(self.acks.iter().map(write_ack))
            .children(Tag::new("capabilities").children(offers).unless_empty())
            .children(
                self.requests
                    .iter()
                    .map(|request| write_request(request, edition)),
            )
            .document()
    }
}

/// The children of that name, without extensions that use it in a namespace of their own.
fn own<'a>(parent: &'a Element, name: &'a str) -> impl Iterator<Item = &'a Element> {
    parent
        .children_named(name)
        .filter(|child| match (&child.namespace, &parent.namespace) {
            (Some(inner), Some(outer)) => std::sync::Arc::ptr_eq(inner, outer) || is_ietf(inner),
            _ => true,
        })
}

fn is_ietf(namespace: &str) -> bool {
    crate::text::strip_prefix_any_case(namespace, "urn:ietf:params:xml:ns:EmergencyCallData")
        .is_some()
}

fn any_of<'a>(element: &'a Element, names: &[&str]) -> Option<&'a str> {
    names.iter().find_map(|name| element.attribute(name))
}

fn int_id(element: &Element) -> Option<u32> {
    any_of(element, &["int-id", "msgid"]).and_then(values::whole)
}

fn read_capability(element: &Element) -> Option<Capability> {
    let names = [
        "supported-values",
        "supported-datatypes",
        "supported-lamps",
        "supported-cameras",
        "datatype",
    ];
    // RFC 8147 §9.1.3.1: white space in the list is ignored, even inside a value.
    let list: String = any_of(element, &names)
        .unwrap_or_default()
        .split_whitespace()
        .collect();
    Some(Capability {
        action: element.attribute("action")?.into(),
        supported_values: list
            .split([';', ','])
            .filter(|value| !value.is_empty())
            .map(Into::into)
            .collect(),
        int_id: int_id(element),
    })
}

fn read_request(element: &Element) -> Request {
    let texts: Vec<_> = own(element, "text")
        .map(|text| text.text.as_str())
        .filter(|text| !text.is_empty())
        .collect();
    Request {
        action: element.attribute("action").unwrap_or_default().into(),
        datatype: element.attribute("datatype").map(Into::into),
        int_id: int_id(element),
        persistence: any_of(element, &["persistence", "persistance"]).map(str::to_ascii_uppercase),
        element_id: any_of(element, &["element-id", "lamp-id", "camera-id"]).map(Into::into),
        requested_state: any_of(element, &["requested-state", "lamp-action"])
            .map(str::to_ascii_lowercase),
        text: (!texts.is_empty()).then(|| texts.join("\n")),
    }
}

fn read_ack(element: &Element) -> Ack {
    let result = |element: &Element| ActionResult {
        action: element.attribute("action").unwrap_or_default().into(),
        success: element
            .attribute("success")
            .and_then(values::boolean)
            .unwrap_or(false),
        reason: element.attribute("reason").map(Into::into),
        details: element.attribute("details").map(Into::into),
    };
    Ack {
        reference: uri::percent_decode(uri::bare_id(element.attribute("ref").unwrap_or_default())),
        received: element.attribute("received").and_then(values::boolean),
        results: own(element, "actionResult").map(result).collect(),
    }
}

fn int_id_name(edition: Edition) -> &'static str {
    if edition == Edition::Draft08 {
        "msgid"
    } else {
        "int-id"
    }
}

fn write_capability(offer: &Capability, edition: Edition) -> Tag {
    let list = match (edition, &offer.action) {
        (Edition::Draft08, Action::SendData) => "supported-datatypes",
        (Edition::Draft08, Action::Lamp) => "supported-lamps",
        (Edition::Draft08, Action::EnableCamera) => "supported-cameras",
        _ => "supported-values",
    };
    let values = Some(offer.supported_values.join(";")).filter(|values| !values.is_empty());
    Tag::new("request")
        .attribute("action", &offer.action)
        .attribute_if(list, values)
        .attribute_if(int_id_name(edition), offer.int_id)
}

fn write_request(request: &Request, edition: Edition) -> Tag {
    let (element_id, state) = match (edition, &request.action) {
        (Edition::Draft08, Action::Lamp) => ("lamp-id", "lamp-action"),
        (Edition::Draft08, Action::EnableCamera) => ("camera-id", "requested-state"),
        _ => ("element-id", "requested-state"),
    };
    let persistence = if edition == Edition::Draft08 {
        "persistance"
    } else {
        "persistence"
    };
    Tag::new("request")
        .attribute("action", &request.action)
        .attribute_if("datatype", request.datatype.as_ref())
        .attribute_if(int_id_name(edition), request.int_id)
        .attribute_if(element_id, request.element_id.as_ref())
        .attribute_if(state, request.requested_state.as_ref())
        .attribute_if(
            persistence,
            request
                .persistence
                .as_ref()
                .filter(|text| values::is_duration(text)),
        )
        .leaves("text", &request.text)
}

fn write_ack(ack: &Ack) -> Tag {
    let result = |result: &ActionResult| {
        // RFC 8147 §9.1.1.2: a failure has a reason, and "unable" is the generic one.
        let reason = result
            .reason
            .clone()
            .or((!result.success).then_some(Reason::Unable));
        Tag::new("actionResult")
            .attribute("action", &result.action)
            .attribute("success", result.success)
            .attribute_if("reason", reason)
            .attribute_if("details", result.details.as_ref())
    };
    Tag::new("ack")
        .attribute_if("received", ack.received)
        .attribute("ref", uri::for_schema(&ack.reference))
        .children(ack.results.iter().map(result))
}
