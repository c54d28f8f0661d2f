//! The methods and extensions that we have, and the refusal of all others (RFC 3261 8.2).

use crate::{Headers, Method, Request};

const EXTENSIONS: [&str; 4] = ["100rel", "timer", "precondition", "norefersub"];

/// The methods, extensions and bodies that we understand.
pub fn advertise() -> Headers {
    let methods: Vec<&str> = Method::KNOWN.iter().map(Method::as_str).collect();
    Headers::default().with("Allow", methods.join(", ")).with("Supported", EXTENSIONS.join(", ")).with(
        "Accept",
        "application/sdp, multipart/mixed, application/pidf+xml, application/EmergencyCallData.Control+xml",
    )
}

/// The refusal that a request gets whatever it is about (RFC 3261 8.2.1, 8.2.2.3).
pub fn screen(request: &Request) -> Option<(u16, Headers)> {
    const ELSEWHERE: [&str; 5] = ["REGISTER", "SUBSCRIBE", "NOTIFY", "MESSAGE", "PUBLISH"];
    match &request.method {
        Method::Other(name) => Some((
            if ELSEWHERE.contains(&name.as_str()) {
                405
            } else {
                501
            },
            advertise(),
        )),
        Method::Ack | Method::Cancel => None,
        // Only a party to a call may ask for its transfer.
        Method::Refer if request.headers.tag("To").is_none() => Some((403, Headers::default())),
        _ => {
            let is_known = |tag: &&str| {
                EXTENSIONS
                    .iter()
                    .any(|known| known.eq_ignore_ascii_case(tag))
            };
            let unknown: Vec<&str> = request
                .headers
                .values("Require")
                .filter(|tag| !is_known(tag))
                .collect();
            (!unknown.is_empty()).then(|| {
                (
                    420,
                    Headers::default().with("Unsupported", unknown.join(", ")),
                )
            })
        }
    }
}

/// Whether the sender of these headers has the extension.
pub(super) fn supports(headers: &Headers, extension: &str) -> bool {
    headers.lists("Supported", extension) || headers.lists("Require", extension)
}
