//! The state of a dialog, and the requests made from it (RFC 3261 12).

use std::net::SocketAddr;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::sdp::Negotiation;
use crate::uri::{is_request_uri, without_headers};
use crate::{
    Headers, Hop, Io, Method, Request, Response, SipUri, Source, Transport, parameter, uri_of,
};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Dialog {
    pub call_id: String,
    /// Our `From`, with its tag.
    pub local: String,
    /// Our `To`, with the peer's tag once it has given one.
    pub remote: String,
    pub target: String,
    pub routes: Vec<String>,
    pub local_sequence: u32,
    pub remote_sequence: Option<u32>,
    /// The last reliable provisional response that was acknowledged (RFC 3262 4).
    pub last_rseq: Option<u32>,
    /// This fork's SDP in a provisional response, and what it has agreed since. A leg that is
    /// still ringing does not move, so neither is saved.
    #[serde(skip)]
    pub early_answer: Option<Bytes>,
    #[serde(skip)]
    pub early_media: Option<Box<Negotiation>>,
    /// The connection on which the peer called.
    pub flow: Option<SocketAddr>,
    /// Where the first INVITE came from or went: the last resort if its Contact is of no use.
    pub last_resort: Hop,
}

impl Dialog {
    /// RFC 3261 12.1.1.
    pub fn answering(invite: &Request, source: Source, tag: &str) -> Self {
        let header = |name| invite.headers.get(name).unwrap_or_default();
        let routes: Vec<String> = invite
            .headers
            .values("Record-Route")
            .map(str::to_owned)
            .collect();
        let way_back = invite.way_back(source);
        let mut dialog = Self {
            call_id: invite.headers.call_id().to_owned(),
            local: format!("{};tag={tag}", header("To")),
            remote: header("From").to_owned(),
            target: format!(
                "sip:{}",
                SocketAddr::new(source.address.ip(), way_back.port)
            ),
            routes,
            local_sequence: 0,
            remote_sequence: Some(invite.headers.sequence()),
            last_rseq: None,
            early_answer: None,
            early_media: None,
            flow: None,
            last_resort: way_back,
        };
        dialog.refresh(invite, source);
        dialog
    }

    /// RFC 3261 12.1.2.
    pub fn calling(invite: &Request, hop: &Hop, response: &Response) -> Self {
        let mut dialog = Self {
            call_id: invite.headers.call_id().to_owned(),
            local: invite.headers.get("From").unwrap_or_default().to_owned(),
            remote: response.headers.get("To").unwrap_or_default().to_owned(),
            target: invite.uri.clone(),
            routes: Vec::new(),
            local_sequence: invite.headers.sequence(),
            remote_sequence: None,
            last_rseq: None,
            early_answer: None,
            early_media: None,
            flow: None,
            last_resort: hop.clone(),
        };
        dialog.follow(response);
        dialog
    }

    /// Takes the route set and the target from a response to the first INVITE (RFC 3261 13.2.2.4).
    pub fn follow(&mut self, response: &Response) {
        if response.is_success() || self.routes.is_empty() {
            let routes = response.headers.values("Record-Route");
            self.routes = routes.map(str::to_owned).collect();
            self.routes.reverse();
        }
        self.refresh_target(&response.headers);
    }

    /// Takes the target from an INVITE or an UPDATE, and its connection if the next hop opened that.
    pub fn refresh(&mut self, request: &Request, source: Source) {
        self.refresh_target(&request.headers);
        let came_from_next_hop =
            !self.routes.is_empty() || request.headers.values("Via").count() == 1;
        if source.transport.is_stream() && came_from_next_hop {
            self.flow = Some(source.address);
        }
    }

    pub fn refresh_target(&mut self, headers: &Headers) {
        let mut contacts = headers.values("Contact").map(uri_of).map(without_headers);
        if let Some(target) = contacts.find(|uri| is_request_uri(uri)) {
            if target != self.target && self.routes.is_empty() {
                self.flow = None;
            }
            target.clone_into(&mut self.target);
        }
    }

    pub fn remote_tag(&self) -> Option<&str> {
        parameter(&self.remote, "tag").filter(|tag| !tag.is_empty())
    }

    /// RFC 3261 12.2.2.
    pub fn admit(&mut self, sequence: u32) -> bool {
        let in_order = self.remote_sequence.is_none_or(|last| sequence > last);
        if in_order {
            self.remote_sequence = Some(sequence);
        }
        in_order
    }

    pub fn next_sequence(&mut self) -> u32 {
        self.local_sequence = self.local_sequence.saturating_add(1);
        self.local_sequence
    }

    /// RFC 3261 12.2.1.1.
    pub fn request(&self, method: Method, sequence: u32, io: &mut Io) -> (Request, Hop) {
        let (mut uri, mut routes) = (self.target.clone(), self.routes.clone());
        let next = SipUri::parse(routes.first().map_or(uri.as_str(), |route| uri_of(route))).ok();
        if !routes.is_empty()
            && next
                .as_ref()
                .is_some_and(|router| !router.is_loose_router())
        {
            routes.push(format!("<{uri}>"));
            uri = uri_of(&routes.remove(0)).to_owned();
        }
        let mut request = new_request(
            method,
            uri,
            [&self.local, &self.remote, &self.call_id],
            sequence,
            io,
        );
        for route in routes {
            request.headers.push("Route", route);
        }
        (
            request,
            next.map_or_else(|| self.last_resort.clone(), |next| self.hop_to(&next)),
        )
    }

    /// A peer behind NAT can be reached only on the connection that it opened.
    fn hop_to(&self, next: &SipUri) -> Hop {
        let hop = next.hop();
        if self.last_resort.transport == Transport::Tls {
            // A dialog that began on TLS stays there, whatever the peer's URIs say. Its Contact is
            // often a bare address, and its certificate for the domain that we dialled.
            let flow = self.flow;
            return match next.is_secure() {
                true => Hop {
                    flow,
                    name: hop.ip().and(self.last_resort.name.clone()),
                    ..hop
                },
                false => Hop {
                    flow: flow.or(self.last_resort.flow),
                    ..self.last_resort.clone()
                },
            };
        }
        match self.flow {
            Some(_) if hop.transport == Transport::Tcp => Hop {
                flow: self.flow,
                ..hop
            },
            Some(_) if !next.names_transport() => Hop {
                transport: Transport::Tcp,
                flow: self.flow,
                udp_will_do: true,
                ..hop
            },
            _ => hop,
        }
    }
}

/// The header fields that every request has (RFC 3261 8.1.1).
pub(crate) fn new_request(
    method: Method,
    uri: String,
    [from, to, call_id]: [&str; 3],
    sequence: u32,
    io: &mut Io,
) -> Request {
    let branch = io.token();
    let headers = Headers::default()
        .with(
            "Via",
            format!("SIP/2.0/UDP {};branch=z9hG4bK{branch};rport", io.address),
        )
        .with("Max-Forwards", "70")
        .with("From", from)
        .with("To", to)
        .with("Call-ID", call_id)
        .with("CSeq", format!("{sequence} {method}"));
    Request {
        method,
        uri,
        headers,
        body: Bytes::new(),
    }
}
