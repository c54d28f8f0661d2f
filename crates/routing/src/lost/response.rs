//! What a server answers to findService (RFC 5222 sections 5, 8.4 and 13).

use emergency_data::xml::{self, Element};
use jiff::Timestamp;

use super::{Fault, MAX_RESPONSE_BYTES, boundary};
use crate::geometry::Polygon;
use crate::psap::{dialable_uri, language_tag, one_line};

pub(super) const DEFAULT_MAPPING: &str = "defaultMappingReturned";

/// Sections 13.1 and 13.2, with erratum 4176. Each can be an error or a warning.
const EXCEPTIONS: [&str; 15] = [
    "badRequest",
    DEFAULT_MAPPING,
    "forbidden",
    "internalError",
    "locationInvalid",
    "locationProfileError",
    "locationProfileUnrecognized",
    "locationValidationUnavailable",
    "loop",
    "notFound",
    "serverError",
    "serverTimeout",
    "serviceNotImplemented",
    "serviceSubstitution",
    "SRSInvalid",
];

pub(super) enum Response {
    Answer(Answer),
    Redirect { target: String },
}

pub(super) struct Answer {
    pub uri: String,
    pub name: Option<String>,
    pub language: Option<String>,
    /// `None` if the mapping may not be cached.
    pub expires: Option<Timestamp>,
    pub boundary: Vec<Polygon>,
    pub warnings: Vec<&'static str>,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Response, Fault> {
    if bytes.len() > MAX_RESPONSE_BYTES {
        return Err(Fault::TooLarge);
    }
    let root = xml::read(bytes).map_err(|_| Fault::Unreadable)?.value;
    if root.is("findServiceResponse") {
        answer(&root).map(Response::Answer).ok_or(Fault::NoSipUri)
    } else if root.is("redirect") {
        let target = root.attribute("target").ok_or(Fault::Unreadable)?;
        Ok(Response::Redirect {
            target: target.to_owned(),
        })
    } else if root.is("errors") {
        Err(Fault::Refused(
            exceptions(&root).next().unwrap_or("unspecified"),
        ))
    } else {
        Err(Fault::Unreadable)
    }
}

/// From the first mapping that can be dialled.
fn answer(root: &Element) -> Option<Answer> {
    let (mapping, uri) = root
        .children_named("mapping")
        .find_map(|mapping| Some((mapping, sip_uri(mapping)?)))?;
    let display_name = mapping.child("displayName");
    let mut warnings: Vec<_> = root
        .children_named("warnings")
        .flat_map(exceptions)
        .collect();
    warnings.sort_unstable();
    warnings.dedup();
    Some(Answer {
        uri,
        name: display_name
            .map(|name| one_line(&name.text))
            .filter(|name| !name.is_empty()),
        language: display_name.and_then(|name| language_tag(name.attribute("lang")?)),
        expires: mapping.attribute("expires").and_then(expiry),
        boundary: boundary::of(mapping),
        warnings,
    })
}

fn sip_uri(mapping: &Element) -> Option<String> {
    mapping
        .children_named("uri")
        .filter_map(|uri| dialable_uri(&uri.text).ok())
        .find(|uri| uri.starts_with("sip"))
}

/// Section 5.2. What is not a time counts as `NO-CACHE`.
fn expiry(text: &str) -> Option<Timestamp> {
    if text.eq_ignore_ascii_case("NO-EXPIRATION") {
        Some(Timestamp::MAX)
    } else {
        text.parse().ok()
    }
}

fn exceptions(container: &Element) -> impl Iterator<Item = &'static str> {
    container
        .children
        .iter()
        .filter_map(|child| EXCEPTIONS.into_iter().find(|name| child.is(name)))
}
