//! The transactions of one call (RFC 3261 17): the library's state machines, with their timers
//! and their choice of transport. They belong to a node, and are not part of a snapshot.

mod client;
mod targets;

use std::time::Duration;

use jiff::Timestamp;
use sipx_sip::{Output, Reliability, ServerTransaction, Timer, Timers, TuEvent};

use crate::headers::bare;
use crate::wire::library_message;
use crate::{Hop, Io, Method, Request, Response, Source, Transmit};
use client::Client;
pub(crate) use client::set_via;
use targets::Search;

/// 64 times T1.
pub(crate) const TRANSACTION_TIMEOUT: Duration = Duration::from_secs(32);
const MAX_TRANSACTIONS: usize = 256;

#[derive(Debug, Default)]
pub(crate) struct Transactions {
    clients: Vec<Client>,
    searches: Vec<Search>,
    servers: Vec<Server>,
    /// Responses made up for requests that timed out or could not be sent (RFC 3261 8.1.3.1).
    failures: Vec<Response>,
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
        match self.hop.transport.is_stream() {
            false => Reliability::Unreliable,
            true => Reliability::Reliable,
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
        self.wake_clients(io);
        self.wake_searches(io);
        for server in &mut self.servers {
            while let Some(timer) = server.wire.take_due(io.now) {
                server.wire.perform(server.machine.on_timer(timer), io);
            }
        }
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
            .chain(self.searches.iter().filter_map(|search| search.next_at))
            .min()
    }

    /// Whether a request of ours still waits for its final response.
    pub(crate) fn is_waiting(&self) -> bool {
        self.clients.iter().any(Client::is_awaited)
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
