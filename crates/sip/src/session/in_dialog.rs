//! Requests that the peer sends within a dialog (RFC 3261 12.2.2, 14.2; RFC 3311).

use std::time::Duration;

use emergency_data::Envelope;
use rand::RngExt;

use super::answering::Unanswered;
use super::reinvite::Reinvite;
use super::{Ending, Event, Phase, Session, advertise, screen};
use crate::{Headers, Io, Method, Request, Source, Transport};

/// How long the user has to acknowledge the data in a re-INVITE or an UPDATE.
const ANSWER_WITHIN: Duration = Duration::from_secs(4);

impl Session {
    /// A request may overtake the response that opens its dialog (RFC 6086 4.2.1), and a 481 would
    /// make the peer hang up. Left unanswered, a datagram comes again.
    pub(super) fn is_ahead_of_its_dialog(&self, request: &Request, source: Source) -> bool {
        source.transport == Transport::Udp && self.awaits_dialog(request)
    }

    fn awaits_dialog(&self, request: &Request) -> bool {
        let tag = request.headers.tag("From");
        self.phase == Phase::Calling
            && self.remote_tag() != tag
            && !self
                .attempt
                .as_ref()
                .is_some_and(|attempt| attempt.has_fork(tag))
    }

    pub(super) fn on_request(&mut self, request: Request, source: Source, io: &mut Io) {
        let refusal = match request.method {
            Method::Ack => return self.on_ack(&request, io),
            Method::Cancel => return self.on_cancel(&request, source, io),
            _ => self.refusal(&request),
        };
        if let Some((status, headers)) = refusal {
            return self.reply(&request, source, status, headers, io);
        }
        // The peer is using the dialog, so it has our 200 even if its ACK was lost.
        if let Some(answer) = self
            .unacknowledged
            .as_mut()
            .filter(|answer| !answer.offered)
        {
            answer.is_first = false;
        }
        match request.method {
            Method::Bye => {
                self.reply(&request, source, 200, Headers::default(), io);
                self.unacknowledged = None;
                if self.phase == Phase::Calling {
                    self.cancel(io);
                }
                self.end(Ending::Bye, io);
            }
            Method::Info => self.on_info(&request, source, io),
            Method::Invite | Method::Update => self.on_modification(&request, source, io),
            Method::Refer => self.on_refer(request, source, io),
            Method::Prack => self.on_prack(&request, source, io),
            Method::Options => self.reply(&request, source, 200, advertise(), io),
            _ => self.reply(&request, source, 481, Headers::default(), io),
        }
    }

    fn refusal(&mut self, request: &Request) -> Option<(u16, Headers)> {
        let is_outside = request.headers.tag("To").is_none();
        let status = if is_outside && request.method == Method::Invite {
            // RFC 3261 8.2.2.2: the first INVITE again, by another path.
            482
        } else if self.awaits_dialog(request) {
            return Some((500, Headers::default().with("Retry-After", "1")));
        } else if is_outside
            || !self.select_dialog(request.headers.tag("From"))
            || self.is_ended() && request.method != Method::Bye
        {
            481
        } else if !self.dialog.as_mut()?.admit(request.headers.sequence()) {
            500
        } else {
            return screen(request);
        };
        Some((status, Headers::default()))
    }

    fn on_modification(&mut self, request: &Request, source: Source, io: &mut Io) {
        let mut envelope = Envelope::read(request.headers.pairs(), &request.body);
        let is_invite = request.method == Method::Invite;
        let our_offer_is_open = matches!(self.reinvite, Some(Reinvite::Offered { .. }))
            || self
                .unacknowledged
                .as_ref()
                .is_some_and(|answer| answer.offered)
            || self.phase == Phase::Calling && (is_invite || self.media().is_none());
        let awaits_answer = envelope
            .blocks
            .iter()
            .any(|block| block.kind.format().is_some());
        if !is_invite && self.has_answered_early() {
            return self.on_early_request(request, source, io);
        }
        // Data is not turned away for the sake of a timer.
        if let Some(least) = super::timer::objection(request).filter(|_| !awaits_answer) {
            return self.reply(request, source, 422, least, io);
        }
        // RFC 3311 5.2: an UPDATE that changes nothing need not wait for an INVITE.
        let invite_waits = self
            .unanswered
            .as_ref()
            .is_some_and(|waiting| waiting.request.method == Method::Invite);
        if invite_waits && !is_invite && request.body.is_empty() {
            let mut headers = Headers::default();
            self.open_dialog(request, &mut headers, io);
            self.grant_timer(request, &mut headers, io);
            if let Some(dialog) = &mut self.dialog {
                dialog.refresh(request, source);
            }
            return self.reply(request, source, 200, headers, io);
        }
        if self.unanswered.is_some() {
            let retry =
                Headers::default().with("Retry-After", io.rng.random_range(0..=10).to_string());
            return self.reply(request, source, 500, retry, io);
        }
        if our_offer_is_open && (is_invite || envelope.sdp.is_some()) {
            return self.reply(request, source, 491, Headers::default(), io);
        }
        self.unanswered = Some(Unanswered {
            until: Some(io.now + ANSWER_WITHIN),
            ..Unanswered::new(request, source, envelope.sdp.take().as_ref())
        });
        // RFC 6086 5.2.4: a request that is refused changes no package.
        if self.can_answer() {
            self.learn(&request.headers, &envelope);
        }
        if !awaits_answer {
            self.answer(Envelope::default(), io);
        }
        if !envelope.blocks.is_empty() || !envelope.references.is_empty() {
            self.events.push_back(Event::Data {
                envelope,
                awaits_answer,
            });
        }
    }

    pub(super) fn reply(
        &mut self,
        request: &Request,
        source: Source,
        status: u16,
        headers: Headers,
        io: &mut Io,
    ) {
        let mut response = request.response(status, &self.tag);
        response.headers.extend(headers);
        self.transactions.respond(request, source, &response, io);
    }
}
