//! Bytes to messages. Headers are read leniently; the body is never altered.

use bytes::Bytes;
use sipx_sip::{Limits, error::ParseError};

use crate::framer::MAX_STREAM_MESSAGE;
use crate::{Headers, Message, Method, Request, Response, Source, Transmit, quoted};

const MAX_HEADERS: usize = 512;

/// Bytes that are no valid SIP message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Malformed {
    /// Names the fault and quotes nothing of the message, so it may be logged.
    pub cause: String,
    /// The refusal, where one can be addressed.
    pub reply: Option<Box<Transmit>>,
}

impl Malformed {
    pub(crate) fn new(bytes: &[u8], status: u16, cause: String, source: Source) -> Self {
        let head = head_end(bytes, 0)
            .and_then(|end| bytes.get(..end))
            .unwrap_or(bytes);
        let (start_line, headers) = read_head(head);
        let method = Method::from(start_line.split(' ').next().unwrap_or_default());
        // A response or an ACK is never answered (RFC 3261 17.1.1.3, 18.1.2).
        let is_request = !begins_with_sip(&start_line)
            && (start_line.contains("SIP/") || method.as_str() == headers.cseq_word(1))
            && method != Method::Ack;
        let reply = (is_request && headers.top_via().is_some_and(begins_with_sip)).then(|| {
            let mut request = Request {
                method,
                uri: String::new(),
                headers,
                body: Bytes::new(),
            };
            request.stamp(source);
            let warning =
                Headers::default().with("Warning", format!("399 mayday {}", quoted(&cause)));
            Box::new(request.reply(status, warning, source))
        });
        Self { cause, reply }
    }
}

fn begins_with_sip(text: &str) -> bool {
    text.get(..3)
        .is_some_and(|word| word.eq_ignore_ascii_case("SIP"))
}

/// Reads one datagram, or one frame of a stream.
pub fn parse(bytes: Bytes, source: Source) -> Result<Message, Malformed> {
    let refuse = |status, cause| Malformed::new(&bytes, status, cause, source);
    let parsed = library_message(with_crlf_head(&bytes)).map_err(|error| match error {
        ParseError::Limit { limit, .. } => refuse(513, format!("the {limit} is over the limit")),
        ParseError::StartLine(_) => refuse(400, "malformed start line".to_owned()),
        _ => refuse(400, error.to_string()),
    })?;
    if let Some(finding) = sipx_sip::validate(&parsed)
        .iter()
        .find(|finding| !finding.is_repairable())
    {
        return Err(refuse(finding.status(), describe(finding)));
    }
    let mut headers = Headers::default();
    for header in parsed.headers().iter() {
        let name = String::from_utf8_lossy(header.name().canonical());
        headers.push(&name, String::from_utf8_lossy(&header.value()).trim());
    }
    let body = parsed.body().clone();
    Ok(match parsed {
        sipx_sip::Message::Request(request) => {
            let method = Method::from(&*String::from_utf8_lossy(request.method.as_bytes()));
            let uri = String::from_utf8_lossy(&request.uri.to_bytes()).into_owned();
            let mut request = Request {
                method,
                uri,
                headers,
                body,
            };
            request.stamp(source);
            Message::Request(request)
        }
        sipx_sip::Message::Response(response) => Message::Response(Response {
            status: response.status.code(),
            headers,
            body,
        }),
    })
}

fn describe(finding: &sipx_sip::Finding) -> String {
    use sipx_sip::Finding;
    match finding {
        Finding::MissingRequiredHeader(name) => format!("{name} is missing"),
        Finding::MalformedRequiredHeader(name) => format!("{name} is malformed"),
        Finding::RepeatedSingleValueHeader(name) => format!("{name} is repeated"),
        Finding::CSeqMethodMismatch => "CSeq names another method".to_owned(),
        Finding::UnsupportedVersion => "the version is not SIP/2.0".to_owned(),
        _ => "the Request-URI is not allowed".to_owned(),
    }
}

pub(crate) fn library_message(bytes: Bytes) -> Result<sipx_sip::Message, ParseError> {
    let mut limits = Limits::datagram();
    // The transports bound what arrives. What we send may be that much and our own blocks besides.
    limits.max_message_bytes = 4 * MAX_STREAM_MESSAGE;
    // A length that overstates the body is a 400, however large (RFC 3261 18.3).
    limits.max_body_bytes = usize::MAX;
    limits.max_header_bytes = MAX_STREAM_MESSAGE;
    limits.max_headers = MAX_HEADERS;
    limits.max_folding_lines = MAX_HEADERS;
    sipx_sip::parse_datagram(bytes, &limits)
}

/// A message as it was saved to a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Saved {
    pub start_line: String,
    pub headers: Headers,
    pub body: Bytes,
}

/// `None` unless the bytes begin like a SIP message. Editors change line ends, so the body is all
/// that follows the headers, whatever length they declare, unless that length is zero.
pub fn read_saved(bytes: &Bytes) -> Option<Saved> {
    let text = bytes
        .strip_prefix(b"\xEF\xBB\xBF")
        .unwrap_or(bytes)
        .trim_ascii_start();
    let (head, body) = text.split_at_checked(head_end(text, 0).unwrap_or(text.len()))?;
    let (start_line, headers) = read_head(head);
    let body = if headers.get("Content-Length") == Some("0") {
        Bytes::new()
    } else {
        bytes.slice_ref(body)
    };
    let is_sip = start_line.starts_with("SIP/2.0 ") || start_line.ends_with(" SIP/2.0");
    is_sip.then_some(Saved {
        start_line,
        headers,
        body,
    })
}

/// The offset just past the empty line that ends the headers, looking from `from` on.
pub(crate) fn head_end(bytes: &[u8], from: usize) -> Option<usize> {
    (from..bytes.len()).find_map(|at| match bytes.get(at..)? {
        [b'\n', b'\n', ..] => Some(at + 2),
        [b'\n', b'\r', b'\n', ..] => Some(at + 3),
        _ => None,
    })
}

/// Whatever can be read of a start line and headers.
pub(crate) fn read_head(head: &[u8]) -> (String, Headers) {
    let text = String::from_utf8_lossy(head)
        .replace("\r\n", "\n")
        .replace("\n ", " ")
        .replace("\n\t", " ");
    let mut lines = text.trim_start().lines();
    let start_line = lines.next().unwrap_or_default().trim().to_owned();
    let mut headers = Headers::default();
    for (name, value) in lines.filter_map(|line| line.split_once(':')) {
        headers.push(name.trim(), value.trim());
    }
    (start_line, headers)
}

/// Drops leading empty lines (RFC 3261 7.5) and mends bare line feeds, in the headers only.
fn with_crlf_head(bytes: &Bytes) -> Bytes {
    let message = bytes.trim_ascii_start();
    let Some((head, body)) = head_end(message, 0).and_then(|end| message.split_at_checked(end))
    else {
        return bytes.clone();
    };
    let lines = || head.split_inclusive(|&byte| byte == b'\n');
    if lines().all(|line| line.ends_with(b"\r\n")) {
        return bytes.slice_ref(message);
    }
    let mut mended = Vec::with_capacity(message.len() + 64);
    for line in lines() {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        mended.extend_from_slice(line.strip_suffix(b"\r").unwrap_or(line));
        mended.extend_from_slice(b"\r\n");
    }
    mended.extend_from_slice(body);
    mended.into()
}
