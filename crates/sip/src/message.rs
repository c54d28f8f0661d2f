//! Requests and responses as plain data.

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::headers::{bare, split};
use crate::{Headers, Hop, Source, Transmit, Transport, parameter};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Invite,
    Ack,
    Cancel,
    Bye,
    Options,
    Info,
    Update,
    Prack,
    Refer,
    Other(String),
}

impl Method {
    pub(crate) const KNOWN: [Self; 9] = [
        Self::Invite,
        Self::Ack,
        Self::Cancel,
        Self::Bye,
        Self::Options,
        Self::Info,
        Self::Update,
        Self::Prack,
        Self::Refer,
    ];

    pub fn as_str(&self) -> &str {
        match self {
            Self::Invite => "INVITE",
            Self::Ack => "ACK",
            Self::Cancel => "CANCEL",
            Self::Bye => "BYE",
            Self::Options => "OPTIONS",
            Self::Info => "INFO",
            Self::Update => "UPDATE",
            Self::Prack => "PRACK",
            Self::Refer => "REFER",
            Self::Other(name) => name,
        }
    }
}

impl From<&str> for Method {
    fn from(name: &str) -> Self {
        let known = Self::KNOWN
            .into_iter()
            .find(|method| method.as_str() == name);
        known.unwrap_or_else(|| Self::Other(name.to_owned()))
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    pub method: Method,
    /// Opaque, so that a service URN is never read as a host and a port.
    pub uri: String,
    pub headers: Headers,
    pub body: Bytes,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Response {
    pub status: u16,
    pub headers: Headers,
    pub body: Bytes,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Message {
    Request(Request),
    Response(Response),
}

impl Message {
    pub fn headers(&self) -> &Headers {
        match self {
            Self::Request(request) => &request.headers,
            Self::Response(response) => &response.headers,
        }
    }

    /// The tag that the receiving side gave to this message's dialog.
    pub fn local_tag(&self) -> Option<&str> {
        match self {
            Self::Request(request) => request.headers.tag("To"),
            Self::Response(response) => response.headers.tag("From"),
        }
    }
}

impl Request {
    pub fn to_bytes(&self) -> Bytes {
        write(
            &format!("{} {} SIP/2.0", self.method, self.uri),
            &self.headers,
            &self.body,
        )
    }

    /// Enough to answer or cancel the request later.
    pub(crate) fn without_body(&self) -> Self {
        Self {
            body: Bytes::new(),
            ..self.clone()
        }
    }

    /// RFC 3261 8.2.6.2. `tag` goes on `To` unless that has one.
    pub fn response(&self, status: u16, tag: &str) -> Response {
        let mut headers = Headers::default();
        for name in ["Via", "From", "To", "Call-ID", "CSeq"] {
            for line in self.headers.lines(name) {
                headers.push(name, line);
            }
        }
        if let (None, Some(to)) = (self.headers.tag("To"), headers.get_mut("To")) {
            *to = format!("{to};tag={tag}");
        }
        Response {
            status,
            headers,
            body: Bytes::new(),
        }
    }

    /// A response that keeps no state: a repeat of the request gets the same one (RFC 3261 8.2.7).
    pub fn reply(&self, status: u16, headers: Headers, source: Source) -> Transmit {
        use std::hash::{Hash, Hasher};
        let mut tag = std::hash::DefaultHasher::new();
        (self.headers.call_id(), self.headers.branch()).hash(&mut tag);
        let mut response = self.response(status, &format!("{:x}", tag.finish()));
        response.headers.extend(headers);
        Transmit {
            to: self.way_back(source),
            bytes: response.to_bytes(),
            branch: None,
        }
    }

    /// RFC 3261 18.2.2 and RFC 3581. Always the source's address, so no third party is sent anything.
    pub fn way_back(&self, source: Source) -> Hop {
        let via = self.headers.top_via().unwrap_or_default();
        let sent_by = bare(via)
            .rsplit_once(':')
            .and_then(|(_, port)| port.trim().parse().ok());
        let symmetric = source.transport == Transport::Udp && parameter(via, "rport").is_some();
        Hop {
            port: if symmetric {
                source.address.port()
            } else {
                sent_by.unwrap_or(source.transport.default_port())
            },
            flow: source.transport.is_stream().then_some(source.address),
            ..Hop::new(source.transport, source.address)
        }
    }

    /// Notes in the top Via where the request really came from (RFC 3261 18.2.1, RFC 3581 4).
    pub(crate) fn stamp(&mut self, source: Source) {
        let Some(line) = self.headers.get_mut("Via") else {
            return;
        };
        let mut vias: Vec<String> = split(line, ',').map(str::to_owned).collect();
        let Some(top) = vias.first_mut() else { return };
        let is_ours = |part: &&str| {
            let name = part.split('=').next().unwrap_or_default().trim();
            name.eq_ignore_ascii_case("rport") || name.eq_ignore_ascii_case("received")
        };
        let mut stamped = split(top, ';')
            .filter(|part| !is_ours(part))
            .collect::<Vec<_>>()
            .join(";");
        let (ip, port) = (source.address.ip().to_string(), source.address.port());
        let sent_by = bare(top).split_whitespace().last().unwrap_or_default();
        if parameter(top, "rport").is_some() {
            stamped += &format!(";rport={port};received={ip}");
        } else if sent_by.split(':').next() != Some(&ip) {
            stamped += &format!(";received={ip}");
        }
        *top = stamped;
        *line = vias.join(", ");
    }
}

impl Response {
    pub fn to_bytes(&self) -> Bytes {
        write(
            &format!("SIP/2.0 {} {}", self.status, reason_phrase(self.status)),
            &self.headers,
            &self.body,
        )
    }

    pub fn method(&self) -> Method {
        self.headers.cseq_word(1).into()
    }

    pub(crate) fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }
}

fn write(start_line: &str, headers: &Headers, body: &[u8]) -> Bytes {
    let mut out = Vec::with_capacity(768 + body.len());
    out.extend_from_slice(start_line.as_bytes());
    for (name, value) in headers
        .pairs()
        .iter()
        .filter(|(name, _)| !name.eq_ignore_ascii_case("Content-Length"))
    {
        for piece in ["\r\n", name, ": ", value] {
            out.extend_from_slice(piece.as_bytes());
        }
    }
    out.extend_from_slice(format!("\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes());
    out.extend_from_slice(body);
    out.into()
}

pub(crate) fn reason_phrase(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        180 => "Ringing",
        183 => "Session Progress",
        200 => "OK",
        400 => "Bad Request",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        408 => "Request Timeout",
        415 => "Unsupported Media Type",
        416 => "Unsupported URI Scheme",
        420 => "Bad Extension",
        422 => "Session Interval Too Small",
        469 => "Bad Info Package",
        480 => "Temporarily Unavailable",
        481 => "Call/Transaction Does Not Exist",
        482 => "Loop Detected",
        486 => "Busy Here",
        487 => "Request Terminated",
        488 => "Not Acceptable Here",
        491 => "Request Pending",
        500 => "Server Internal Error",
        501 => "Not Implemented",
        503 => "Service Unavailable",
        505 => "Version Not Supported",
        513 => "Message Too Large",
        600 => "Busy Everywhere",
        603 => "Decline",
        _ => "Status",
    }
}
