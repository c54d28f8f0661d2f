//! A request to a name that leads to several servers (RFC 3263 4.3).
//!
//! Each target gets a transaction of its own, whose branch is the request's with a suffix. One that
//! is only silent stays in the running while the next is tried: the first to be heard wins.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use sipx_sip::Timer;

use super::client::Client;
use super::{TRANSACTION_TIMEOUT, Transactions};
use crate::{Headers, Hop, Io, Method, Request, Unsent};

/// Within a dialog both copies would reach the same party, so two repeats are tried first.
const IN_DIALOG_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(super) struct Search {
    request: Request,
    untried: VecDeque<Hop>,
    tried: usize,
    patience: Duration,
    /// When the next target is tried, if none has been heard by then.
    pub next_at: Option<Timestamp>,
}

impl Search {
    fn is_of(&self, branch: &str) -> bool {
        self.request.headers.branch() == branch
    }
}

impl Transactions {
    pub(super) fn search(&mut self, request: Request, found: &Unsent, io: &mut Io) {
        let mut targets = found.instead.iter().cloned();
        // Its branch is its INVITE's.
        if request.method == Method::Cancel {
            return targets
                .next()
                .map_or((), |hop| self.request(request, hop, io));
        }
        let patience = match request.headers.tag("To") {
            Some(_) => found.patience.max(IN_DIALOG_PATIENCE),
            None => found.patience,
        };
        self.searches.push(Search {
            request,
            untried: targets.collect(),
            tried: 0,
            patience,
            next_at: None,
        });
        self.try_next(&found.branch, io);
    }

    pub(super) fn end_search(&mut self, branch: &str) {
        self.searches.retain(|search| !search.is_of(branch));
    }

    /// Whether there was a target left.
    fn try_next(&mut self, branch: &str, io: &mut Io) -> bool {
        let Some(search) = self.searches.iter_mut().find(|it| it.is_of(branch)) else {
            return false;
        };
        let Some(hop) = search.untried.pop_front() else {
            return false;
        };
        search.tried += 1;
        search.next_at = Some(io.now + search.patience);
        let mut request = search.request.clone();
        set_branch(&mut request.headers, &format!("{branch}.{}", search.tried));
        if search.untried.is_empty() {
            self.end_search(branch);
        }
        // Only now are the transport and the IP version known.
        if request.headers.tag("To").is_none()
            && let Some(contact) = request.headers.get_mut("Contact")
            && let Some((uri, parameters)) = contact.split_once('>')
            && let Some((user, _)) = uri.trim_start_matches('<').rsplit_once('@')
        {
            *contact = io.contact(user, &hop, hop.transport) + parameters;
        }
        self.request(request, hop, io);
        true
    }

    /// One target has failed. Whether the request goes on with another.
    pub(super) fn fail_over(&mut self, branch: &str, io: &mut Io) -> bool {
        let is_rival = |client: &Client| client.is_of(branch) && client.is_awaited();
        self.try_next(branch, io) || self.clients.iter().any(is_rival)
    }

    pub(super) fn wake_searches(&mut self, io: &mut Io) {
        let due = |search: &&Search| search.next_at.is_some_and(|at| at <= io.now);
        let due = self.searches.iter().filter(due);
        let due: Vec<String> = due.map(|it| it.request.headers.branch().into()).collect();
        for branch in due {
            self.try_next(&branch, io);
        }
    }

    /// The target with this branch has responded. Whether the session is to hear of it.
    pub(super) fn heard(&mut self, own: &str, status: u16, is_first: bool, io: &mut Io) -> bool {
        let branch = first_branch(own);
        let is_own = |client: &Client| client.request.headers.branch() == own;
        let mut clients = self.clients.iter_mut().filter(|it| it.is_of(branch));
        let Some(client) = clients.find(|client| is_own(client)) else {
            return false;
        };
        // Whoever accepts an INVITE is on the line, and the session keeps or dismisses them.
        client.is_dropped &= client.request.method != Method::Invite || status / 100 != 2;
        if client.is_dropped {
            if let Some((cancel, hop)) = cancel(client).filter(|_| is_first) {
                self.request(cancel, hop, io);
            }
            return false;
        }
        if status == 503 {
            client.is_dropped = true;
            return !self.fail_over(branch, io);
        }
        match self.searches.iter_mut().find(|it| it.is_of(branch)) {
            Some(search) if status < 200 => search.next_at = None,
            _ => self.end_search(branch),
        }
        let mut cancels = Vec::new();
        for rival in &mut self.clients {
            if rival.is_of(branch) && !is_own(rival) && rival.is_awaited() {
                rival.is_dropped = true;
                rival.forget_at = Some(io.now + TRANSACTION_TIMEOUT);
                let timers = &mut rival.wire.timers;
                timers.retain(|(timer, _)| !matches!(timer, Timer::A | Timer::E));
                cancels.extend(cancel(rival));
            }
        }
        for (cancel, hop) in cancels {
            self.request(cancel, hop, io);
        }
        true
    }
}

/// RFC 3261 9.1: only an INVITE, and only after a provisional response.
fn cancel(client: &Client) -> Option<(Request, Hop)> {
    let invite = &client.request;
    if invite.method != Method::Invite || !client.is_proceeding() {
        return None;
    }
    let mut headers = Headers::default();
    for name in ["Via", "Max-Forwards", "Route", "From", "To", "Call-ID"] {
        for line in invite.headers.lines(name) {
            headers.push(name, line);
        }
    }
    let request = Request {
        method: Method::Cancel,
        uri: invite.uri.clone(),
        headers: headers.with("CSeq", format!("{} CANCEL", invite.headers.sequence())),
        body: Bytes::new(),
    };
    let hop = Hop {
        udp_will_do: false,
        ..client.wire.hop.clone()
    };
    Some((request, hop))
}

/// The branch that the session gave one of our requests.
pub(super) fn first_branch(branch: &str) -> &str {
    branch.split_once('.').map_or(branch, |(first, _)| first)
}

pub(super) fn set_branch(headers: &mut Headers, branch: &str) {
    let old = headers.branch().to_owned();
    if let Some(via) = headers.get_mut("Via") {
        *via = via.replacen(&old, branch, 1);
    }
}
