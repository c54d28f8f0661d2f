//! Sending our requests with their credentials, and those that need no state: ACK, BYE, OPTIONS.

use super::{Ending, Event, Phase, Session};
use crate::dialog::Dialog;
use crate::transaction::set_via;
use crate::{Headers, Hop, Io, Method, Request, Response, Transmit, Unsent};

const REMEMBERED_ACKS: usize = 8;

impl Session {
    /// Asks whether the peer still has the dialog. [`Event::Alive`] follows if it has. The leg ends
    /// if it has not, and silence changes nothing.
    pub fn check_alive(&mut self, io: &mut Io) {
        if self.phase == Phase::Established
            && let Some((mut options, hop)) = self.in_dialog(Method::Options, io)
        {
            options.headers.push("Accept", "application/sdp");
            self.send(options, hop, io);
        }
        self.settle(io);
    }

    /// The caller is the trunk, so its challenges are answered.
    pub fn came_by_trunk(&mut self) {
        self.is_on_trunk = true;
    }

    pub(super) fn on_options_response(&mut self, response: &Response, io: &mut Io) {
        match response.status {
            _ if self.phase != Phase::Established => {}
            481 => self.give_up(Ending::Lost, io),
            _ if self.meets_challenge(response, io) => self.check_alive(io),
            status if shows_life(status) => self.events.push_back(Event::Alive),
            _ => {}
        }
    }

    pub(super) fn bye(&mut self, io: &mut Io) {
        if let Some((request, hop)) = self.in_dialog(Method::Bye, io) {
            self.saying_bye = true;
            self.send(request, hop, io);
        }
    }

    pub(super) fn on_bye_response(&mut self, response: &Response, io: &mut Io) {
        let is_its = |dialog: &Dialog| dialog.remote_tag() == response.headers.tag("To");
        let dismissed = self.dismissed.iter().position(is_its);
        self.saying_bye &= !self.is_of_dialog(response);
        if self.meets_challenge(response, io) {
            match dismissed.map(|index| self.dismissed.remove(index)) {
                Some(dialog) => self.send_away(dialog, io),
                None => self.bye(io),
            }
        }
    }

    pub(super) fn on_prack_response(&mut self, response: &Response, io: &mut Io) {
        if self.phase == Phase::Calling
            && self.meets_challenge(response, io)
            && self.select_dialog(response.headers.tag("To"))
        {
            self.prack(io);
        }
    }

    pub(super) fn in_dialog(&mut self, method: Method, io: &mut Io) -> Option<(Request, Hop)> {
        let dialog = self.dialog.as_mut()?;
        let sequence = dialog.next_sequence();
        Some(dialog.request(method, sequence, io))
    }

    pub(super) fn send(&mut self, mut request: Request, hop: Hop, io: &mut Io) {
        // RFC 4028 7.1.
        if request.headers.get("Supported").is_none() {
            request.headers.push("Supported", "timer");
        }
        if request.headers.tag("To").is_none() || self.is_trunk(&hop) {
            self.digest.sign(&mut request, io);
        }
        self.transactions.request(request, hop, io);
    }

    /// A trunk that does not stay on the route leaves the dialog to another host, which is shown
    /// no credentials.
    fn is_trunk(&self, hop: &Hop) -> bool {
        let is_at = |trunk: &Hop| trunk.host == hop.host || trunk.name.as_ref() == Some(&hop.host);
        self.is_on_trunk && self.first_hop().is_some_and(is_at)
    }

    /// Whether this is the trunk's 401 or 407, and the request is worth sending again.
    pub(super) fn meets_challenge(&mut self, response: &Response, io: &Io) -> bool {
        let dialogs = self.dialog.iter().chain(&self.dismissed);
        let sent = dialogs.map(|dialog| dialog.local_sequence).max();
        self.is_on_trunk && self.digest.take(response, sent.unwrap_or_default(), io)
    }

    pub(super) fn acknowledge(&mut self, dialog: &Dialog, response: &Response, io: &mut Io) {
        let (mut ack, hop) = dialog.request(Method::Ack, response.headers.sequence(), io);
        if self.is_trunk(&hop) {
            self.digest.sign(&mut ack, io);
        }
        send_ack(&mut ack, &hop, io);
        self.acks.truncate(REMEMBERED_ACKS - 1);
        self.acks.push_front((ack, hop));
    }

    pub(super) fn repeat_ack(&mut self, response: &Response, io: &mut Io) -> bool {
        let key = |headers: &Headers| (headers.sequence(), headers.tag("To").map(str::to_owned));
        let sent = self
            .acks
            .iter_mut()
            .find(|(ack, _)| response.is_success() && key(&ack.headers) == key(&response.headers));
        sent.map(|(ack, hop)| send_ack(ack, hop, io)).is_some()
    }

    /// The ACK of a 2xx has no transaction to try another way for it.
    pub(super) fn redirect_ack(&mut self, unsent: Unsent, io: &mut Io) {
        let named = |(ack, _): &&mut (Request, Hop)| ack.headers.branch() == unsent.branch;
        if let Some((ack, hop)) = self.acks.iter_mut().find(named) {
            let by_udp = hop.udp_will_do.then(|| hop.clone().by_udp());
            if let Some(other) = unsent.instead.into_iter().next().or(by_udp) {
                *hop = other;
                send_ack(ack, hop, io);
            }
        }
    }
}

/// Whether a final response within a dialog is the peer's own, and not a proxy's that could not
/// reach it (RFC 5057 5.1).
pub(super) fn shows_life(status: u16) -> bool {
    !matches!(status, 404 | 408 | 410 | 430 | 477 | 480..=485 | 502..=504 | 604)
}

fn send_ack(ack: &mut Request, hop: &Hop, io: &mut Io) {
    set_via(ack, hop, io);
    io.transmits.push(Transmit {
        to: hop.clone(),
        bytes: ack.to_bytes(),
        branch: Some(ack.headers.branch().to_owned()),
    });
}
