//! The transactions of one call (RFC 3261 17): the library's state machines, with their timers
//! and their choice of transport. They belong to a node, and are not part of a snapshot.

use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use sipx_sip::transaction::ClientState::{Calling, Proceeding, Trying};
use sipx_sip::{ClientTransaction, Output, Reliability, ServerTransaction, Timer, Timers, TuEvent};

use crate::headers::bare;
use crate::wire::library_message;
use crate::{Hop, Io, Method, Request, Response, Source, Transmit, Transport};

/// RFC 3261 18.1.1: a larger request goes by TCP if it can.
const MAX_UDP_REQUEST: usize = 1300;
/// 64 times T1.
pub(crate) const TRANSACTION_TIMEOUT: Duration = Duration::from_secs(32);
const MAX_DATAGRAM: usize = 65_507;
const MAX_TRANSACTIONS: usize = 256;

#[derive(Debug, Default)]
pub(crate) struct Transactions {
    clients: Vec<Client>,
    servers: Vec<Server>,
    /// Responses made up for requests that timed out or could not be sent (RFC 3261 8.1.3.1).
    failures: Vec<Response>,
}

#[derive(Debug)]
struct Client {
    request: Request,
    machine: ClientTransaction,
    wire: Wire,
    /// Set on an INVITE that nobody wants any more, as no timer bounds one that is proceeding.
    forget_at: Option<Timestamp>,
}

impl Client {
    fn is_waiting(&self) -> bool {
        matches!(self.machine.state(), Calling | Trying | Proceeding)
    }
}

#[derive(Debug)]
struct Server {
    method: Method,
    key: String,
    machine: ServerTransaction,
    wire: Wire,
}

/// Performs what a state machine asks for.
#[derive(Debug)]
struct Wire {
    hop: Hop,
    branch: Option<String>,
    timers: Vec<(Timer, Timestamp)>,
    terminated: bool,
}

impl Wire {
    fn new(hop: Hop, branch: Option<String>) -> Self {
        Self {
            hop,
            branch,
            timers: Vec::new(),
            terminated: false,
        }
    }

    fn reliability(&self) -> Reliability {
        match self.hop.transport {
            Transport::Udp => Reliability::Unreliable,
            Transport::Tcp => Reliability::Reliable,
        }
    }

    fn perform(&mut self, outputs: Vec<Output>, io: &mut Io) -> Option<TuEvent> {
        let mut event = None;
        for output in outputs {
            match output {
                Output::Send(message) => {
                    let (to, branch) = (self.hop.clone(), self.branch.clone());
                    io.transmits.push(Transmit {
                        to,
                        bytes: message.to_bytes(),
                        branch,
                    });
                }
                Output::SetTimer { timer, after } => {
                    self.timers.retain(|(set, _)| *set != timer);
                    self.terminated |= after.is_zero();
                    self.timers.push((timer, io.now + after));
                }
                Output::ClearTimer(timer) => self.timers.retain(|(set, _)| *set != timer),
                Output::ToTu(told) => event = Some(*told),
                Output::Terminated(_) => self.terminated = true,
                _ => {}
            }
        }
        event
    }

    fn take_due(&mut self, now: Timestamp) -> Option<Timer> {
        let due = self
            .timers
            .iter()
            .position(|(_, at)| *at <= now && !self.terminated)?;
        Some(self.timers.swap_remove(due).0)
    }
}

impl Transactions {
    /// Sends a request that has its Via, by TCP if it is large.
    pub(crate) fn request(&mut self, request: Request, mut hop: Hop, io: &mut Io) {
        let follows_its_invite = request.method == Method::Cancel;
        if hop.transport == Transport::Udp
            && !follows_its_invite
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
        set_transport(&mut request, hop.transport);
        let bytes = request.to_bytes();
        if hop.transport == Transport::Udp && bytes.len() > MAX_DATAGRAM {
            return self.fail(&request, 513);
        }
        let Ok(sipx_sip::Message::Request(parsed)) = library_message(bytes) else {
            return self.fail(&request, 503);
        };
        if self.clients.len() >= MAX_TRANSACTIONS {
            let spare =
                |client: &Client| client.request.method != Method::Invite && !client.is_waiting();
            let Some(oldest) = self.clients.iter().position(spare) else {
                return self.fail(&request, 503);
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
        });
    }

    fn fail(&mut self, request: &Request, status: u16) {
        self.failures.push(request.response(status, "local"));
    }

    pub(crate) fn next_failure(&mut self) -> Option<Response> {
        self.failures.pop()
    }

    /// Where the request with this branch really went.
    pub(crate) fn hop_of(&self, branch: &str) -> Option<&Hop> {
        let client = self
            .clients
            .iter()
            .find(|client| client.request.headers.branch() == branch)?;
        Some(&client.wire.hop)
    }

    /// Waits a while longer for this INVITE's final response, in order to acknowledge it (RFC 3261 9.1).
    pub(crate) fn give_up(&mut self, branch: &str, io: &Io) {
        let named = |client: &&mut Client| client.request.headers.branch() == branch;
        if let Some(client) = self.clients.iter_mut().find(named) {
            client.forget_at = Some(io.now + TRANSACTION_TIMEOUT);
        }
    }

    pub(crate) fn undelivered(&mut self, branch: &str, io: &mut Io) {
        let is_unheard = |client: &Client| {
            client.request.headers.branch() == branch
                && matches!(client.machine.state(), Calling | Trying)
        };
        let Some(index) = self.clients.iter().rposition(is_unheard) else {
            return;
        };
        let client = self.clients.remove(index);
        if client.wire.hop.udp_will_do && client.forget_at.is_none() {
            self.begin(client.request, client.wire.hop.by_udp(), io);
        } else {
            self.fail(&client.request, 503);
        }
    }

    /// Whether the response is news, and not a repeat or a stray.
    pub(crate) fn response(&mut self, response: &Response, io: &mut Io) -> bool {
        let (branch, method) = (response.headers.branch(), response.method());
        let matches = |client: &&mut Client| {
            client.request.method == method && client.request.headers.branch() == branch
        };
        let (Some(client), Some(parsed)) = (
            self.clients.iter_mut().find(matches),
            library_response(response),
        ) else {
            return false;
        };
        let told = client.wire.perform(client.machine.on_response(parsed), io);
        client.forget_at = client.forget_at.filter(|_| client.is_waiting());
        self.clients.retain(|client| !client.wire.terminated);
        told.is_some()
    }

    /// Whether the request is news. A repeat is answered here, and the ACK of a refusal ends here.
    pub(crate) fn incoming(&mut self, request: &Request, source: Source, io: &mut Io) -> bool {
        let Ok(sipx_sip::Message::Request(parsed)) =
            library_message(request.without_body().to_bytes())
        else {
            return false;
        };
        let is_ack = request.method == Method::Ack;
        if let Some(server) = self.server(
            request,
            if is_ack {
                &Method::Invite
            } else {
                &request.method
            },
        ) {
            let told = server.wire.perform(server.machine.on_request(&parsed), io);
            self.servers.retain(|server| !server.wire.terminated);
            return told.is_some();
        }
        if !is_ack {
            if self.servers.len() >= MAX_TRANSACTIONS {
                let oldest = self
                    .servers
                    .iter()
                    .position(|server| server.method != Method::Invite);
                self.servers.remove(oldest.unwrap_or_default());
            }
            let mut wire = Wire::new(request.way_back(source), None);
            let (machine, outputs) =
                ServerTransaction::new(parsed, wire.reliability(), Timers::default());
            wire.perform(outputs, io);
            self.servers.push(Server {
                method: request.method.clone(),
                key: server_key(request),
                machine,
                wire,
            });
        }
        true
    }

    /// Whether this CANCEL names an INVITE that we know (RFC 3261 9.2).
    pub(crate) fn knows_invite(&mut self, cancel: &Request) -> bool {
        self.server(cancel, &Method::Invite).is_some()
    }

    /// A request that another node received has no transaction here, and is answered directly.
    pub(crate) fn respond(
        &mut self,
        request: &Request,
        source: Source,
        response: &Response,
        io: &mut Io,
    ) -> Transmit {
        let transmit = Transmit {
            to: request.way_back(source),
            bytes: response.to_bytes(),
            branch: None,
        };
        match (
            self.server(request, &request.method),
            library_message(transmit.bytes.clone()),
        ) {
            (Some(server), Ok(sipx_sip::Message::Response(parsed))) => {
                server
                    .wire
                    .perform(server.machine.on_tu_response(parsed), io);
            }
            _ => io.transmits.push(transmit.clone()),
        }
        self.servers.retain(|server| !server.wire.terminated);
        transmit
    }

    fn server(&mut self, request: &Request, method: &Method) -> Option<&mut Server> {
        let key = server_key(request);
        self.servers
            .iter_mut()
            .find(|server| server.method == *method && server.key == key)
    }

    pub(crate) fn wake(&mut self, io: &mut Io) {
        for client in &mut self.clients {
            if client.forget_at.is_some_and(|at| at <= io.now) {
                client.wire.terminated = true;
                self.failures.push(client.request.response(408, "local"));
            }
            while let Some(timer) = client.wire.take_due(io.now) {
                if let Some(TuEvent::Timeout) =
                    client.wire.perform(client.machine.on_timer(timer), io)
                {
                    self.failures.push(client.request.response(408, "local"));
                }
            }
        }
        for server in &mut self.servers {
            while let Some(timer) = server.wire.take_due(io.now) {
                server.wire.perform(server.machine.on_timer(timer), io);
            }
        }
        self.clients.retain(|client| !client.wire.terminated);
        self.servers.retain(|server| !server.wire.terminated);
    }

    pub(crate) fn next_deadline(&self) -> Option<Timestamp> {
        let wires = self
            .clients
            .iter()
            .map(|client| &client.wire)
            .chain(self.servers.iter().map(|server| &server.wire));
        wires
            .flat_map(|wire| wire.timers.iter().map(|(_, at)| *at))
            .chain(self.clients.iter().filter_map(|client| client.forget_at))
            .min()
    }

    /// Whether a request of ours still waits for its final response.
    pub(crate) fn is_waiting(&self) -> bool {
        self.clients.iter().any(Client::is_waiting)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.clients.is_empty() && self.servers.is_empty()
    }
}

/// RFC 3261 17.2.3. The sequence number tells apart the requests of peers that reuse a branch.
fn server_key(request: &Request) -> String {
    let sent_by = bare(request.headers.top_via().unwrap_or_default());
    format!(
        "{sent_by} {} {}",
        request.headers.branch(),
        request.headers.sequence()
    )
}

pub(crate) fn set_transport(request: &mut Request, transport: Transport) {
    if let Some(via) = request.headers.get_mut("Via")
        && let Some((_, sent_by)) = via.split_once(' ')
    {
        *via = format!("SIP/2.0/{} {sent_by}", transport.via_name());
    }
}

/// A client transaction reads only the status, and `To` for its ACK.
fn library_response(response: &Response) -> Option<sipx_sip::Response> {
    let to = Bytes::copy_from_slice(response.headers.get("To")?.as_bytes());
    let builder =
        sipx_sip::ResponseBuilder::new(sipx_sip::StatusCode::new(response.status)?, "").ok()?;
    Some(builder.header(sipx_sip::HeaderName::To, to).ok()?.build())
}
