//! Our requests: their transport, their responses and their failures (RFC 3261 17.1, 18.1).

use bytes::Bytes;
use jiff::Timestamp;
use sipx_sip::transaction::ClientState::{Calling, Proceeding, Trying};
use sipx_sip::{ClientTransaction, Timers, TuEvent};

use super::targets::{first_branch, set_branch};
use super::{MAX_TRANSACTIONS, TRANSACTION_TIMEOUT, Transactions, Wire};
use crate::wire::library_message;
use crate::{Hop, Io, Method, Request, Response, Transport, Unsent};

/// RFC 3261 18.1.1: a larger request goes by TCP if it can.
const MAX_UDP_REQUEST: usize = 1300;
const MAX_DATAGRAM: usize = 65_507;

#[derive(Debug)]
pub(super) struct Client {
    pub request: Request,
    machine: ClientTransaction,
    pub wire: Wire,
    /// Set on an INVITE that nobody wants any more, as no timer bounds one that is proceeding.
    pub forget_at: Option<Timestamp>,
    /// Another target of the same request took its place, so the session hears nothing of it.
    pub is_dropped: bool,
}

impl Client {
    pub fn is_unheard(&self) -> bool {
        matches!(self.machine.state(), Calling | Trying)
    }

    pub fn is_proceeding(&self) -> bool {
        self.machine.state() == Proceeding
    }

    pub fn is_awaited(&self) -> bool {
        !self.is_dropped && (self.is_unheard() || self.is_proceeding())
    }

    /// Whether it carries the request to which the session gave this branch.
    pub fn is_of(&self, branch: &str) -> bool {
        self.request.method != Method::Cancel
            && first_branch(self.request.headers.branch()) == branch
    }
}

impl Transactions {
    /// Sends a request that has its Via, by TCP if it is large.
    pub(crate) fn request(&mut self, request: Request, mut hop: Hop, io: &mut Io) {
        let follows_its_invite = request.method == Method::Cancel;
        if hop.transport == Transport::Udp
            && !follows_its_invite
            && hop.ip().is_some()
            && request.to_bytes().len() > MAX_UDP_REQUEST
        {
            hop = Hop {
                transport: Transport::Tcp,
                udp_will_do: true,
                ..hop
            };
        }
        self.begin(request, hop, io);
    }

    fn begin(&mut self, mut request: Request, hop: Hop, io: &mut Io) {
        set_via(&mut request, &hop, io);
        let bytes = request.to_bytes();
        if hop.transport == Transport::Udp && bytes.len() > MAX_DATAGRAM && hop.ip().is_some() {
            return self.fail(&request, 513, io);
        }
        let Ok(sipx_sip::Message::Request(parsed)) = library_message(bytes) else {
            return self.fail(&request, 503, io);
        };
        if self.clients.len() >= MAX_TRANSACTIONS {
            let spare =
                |client: &Client| client.request.method != Method::Invite && !client.is_awaited();
            let Some(oldest) = self.clients.iter().position(spare) else {
                return self.fail(&request, 503, io);
            };
            self.clients.remove(oldest);
        }
        let mut wire = Wire::new(hop, Some(request.headers.branch().to_owned()));
        let (machine, outputs) =
            ClientTransaction::new(parsed, wire.reliability(), Timers::default());
        wire.perform(outputs, io);
        self.clients.push(Client {
            request,
            machine,
            wire,
            forget_at: None,
            is_dropped: false,
        });
    }

    fn fail(&mut self, request: &Request, status: u16, io: &mut Io) {
        let branch = first_branch(request.headers.branch());
        if request.method == Method::Cancel || !self.fail_over(branch, io) {
            let mut response = request.response(status, "local");
            set_branch(&mut response.headers, branch);
            self.failures.push(response);
        }
    }

    pub(crate) fn next_failure(&mut self) -> Option<Response> {
        self.failures.pop()
    }

    /// Where the request with this branch really went, and with what Via.
    pub(crate) fn way_of(&self, branch: &str) -> Option<(&Hop, &str)> {
        let is_current = |client: &&Client| client.is_of(branch) && !client.is_dropped;
        let client = self.clients.iter().rfind(is_current)?;
        Some((&client.wire.hop, client.request.headers.get("Via")?))
    }

    /// Waits a while longer for this INVITE's final response, in order to acknowledge it (RFC 3261 9.1).
    pub(crate) fn give_up(&mut self, branch: &str, io: &Io) {
        self.end_search(branch);
        for client in &mut self.clients {
            if client.is_of(branch) && client.is_awaited() {
                client.forget_at = Some(io.now + TRANSACTION_TIMEOUT);
            }
        }
    }

    pub(crate) fn undelivered(&mut self, unsent: &Unsent, io: &mut Io) {
        let is_unheard = |client: &Client| {
            client.request.headers.branch() == unsent.branch && client.is_unheard()
        };
        let Some(index) = self.clients.iter().rposition(is_unheard) else {
            return;
        };
        let client = self.clients.remove(index);
        let (hop, is_wanted) = (client.wire.hop, client.forget_at.is_none());
        if client.is_dropped {
            return;
        }
        if is_wanted && !unsent.instead.is_empty() {
            self.search(client.request, unsent, io);
        } else if is_wanted && hop.udp_will_do {
            self.begin(client.request, hop.by_udp(), io);
        } else {
            self.fail(&client.request, 503, io);
        }
    }

    /// Whether the response is news, and not a repeat or a stray. It is left with the branch that
    /// the session gave the request, whichever target it is from.
    pub(crate) fn response(&mut self, response: &mut Response, io: &mut Io) -> bool {
        let (branch, method) = (response.headers.branch().to_owned(), response.method());
        let is_of_search = first_branch(&branch) != branch;
        if is_of_search {
            set_branch(&mut response.headers, first_branch(&branch));
        }
        let matches = |client: &&mut Client| {
            client.request.method == method && client.request.headers.branch() == branch
        };
        let (Some(client), Some(parsed)) = (
            self.clients.iter_mut().find(matches),
            library_response(response),
        ) else {
            return false;
        };
        let was_unheard = client.is_unheard();
        let told = client.wire.perform(client.machine.on_response(parsed), io);
        client.forget_at = client.forget_at.filter(|_| client.is_proceeding());
        let is_news = told.is_some()
            && (!is_of_search
                || method == Method::Cancel
                || self.heard(&branch, response.status, was_unheard, io));
        self.clients.retain(|client| !client.wire.terminated);
        is_news
    }

    pub(super) fn wake_clients(&mut self, io: &mut Io) {
        let mut timed_out = Vec::new();
        for client in &mut self.clients {
            let mut is_over = client.forget_at.is_some_and(|at| at <= io.now);
            client.wire.terminated |= is_over;
            while let Some(timer) = client.wire.take_due(io.now) {
                let told = client.wire.perform(client.machine.on_timer(timer), io);
                is_over |= matches!(told, Some(TuEvent::Timeout));
            }
            if is_over && !client.is_dropped {
                timed_out.push(client.request.without_body());
            }
        }
        self.clients.retain(|client| !client.wire.terminated);
        for request in timed_out {
            self.fail(&request, 408, io);
        }
    }
}

/// A CANCEL keeps the sent-by of its INVITE, which another node may have sent (RFC 3261 9.1).
pub(crate) fn set_via(request: &mut Request, hop: &Hop, io: &Io) {
    let is_cancel = request.method == Method::Cancel;
    if let Some(via) = request.headers.get_mut("Via")
        && let Some((_, rest)) = via.split_once(' ')
        && let Some((sent_by, parameters)) = rest.trim_end_matches(";alias").split_once(';')
    {
        let sent_by = match is_cancel {
            true => sent_by.to_owned(),
            false => io.sent_by(hop),
        };
        // RFC 5923 8.1: the peer may send its own requests on this connection.
        let alias = match hop.transport {
            Transport::Tls => ";alias",
            _ => "",
        };
        *via = format!(
            "SIP/2.0/{} {sent_by};{parameters}{alias}",
            hop.transport.via_name()
        );
    }
}

/// A client transaction reads only the status, and `To` for its ACK.
fn library_response(response: &Response) -> Option<sipx_sip::Response> {
    let to = Bytes::copy_from_slice(response.headers.get("To")?.as_bytes());
    let builder =
        sipx_sip::ResponseBuilder::new(sipx_sip::StatusCode::new(response.status)?, "").ok()?;
    Some(builder.header(sipx_sip::HeaderName::To, to).ok()?.build())
}
