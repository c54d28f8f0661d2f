//! Answering in a reliable 183 while the caller reserves its bearer (RFC 3262 3, RFC 3312 6).

use std::time::Duration;

use emergency_data::Envelope;
use jiff::Timestamp;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::acknowledgement::T1;
use super::screen::supports;
use super::{Event, Phase, Session};
use crate::sdp::Preconditions;
use crate::{Headers, Io, Method, Request, Source, Transmit};

/// A bearer is up in well under this. Without one, best effort is better than no answer.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Early {
    /// For the 200. It keeps the SDP until the caller shows that it has the 183.
    envelope: Envelope,
    rseq: u32,
    /// The 183, until its PRACK comes.
    response: Option<Transmit>,
    interval: Duration,
    repeat_at: Timestamp,
    until: Timestamp,
}

impl Session {
    pub(super) fn awaits_preconditions(&self) -> bool {
        let can_wait = |headers| supports(headers, "100rel") && supports(headers, "precondition");
        self.phase == Phase::Answering
            && self.negotiation.preconditions == Preconditions::Unmet
            && self
                .unanswered
                .as_ref()
                .is_some_and(|waiting| !waiting.is_inherited && can_wait(&waiting.request.headers))
    }

    pub(super) fn answer_early(&mut self, envelope: Envelope, io: &mut Io) {
        let Some(mut waiting) = self.unanswered.take() else {
            return;
        };
        let rseq = io.rng.random_range(1..1 << 30);
        let mut response = waiting.request.response(183, &self.tag);
        self.open_dialog(&waiting.request, &mut response.headers, io);
        response.headers.push("Require", "100rel, precondition");
        response.headers.push("RSeq", rseq.to_string());
        response.headers.push("Content-Type", "application/sdp");
        response.body = envelope.sdp.clone().unwrap_or_default();
        let (invite, source) = (&waiting.request, waiting.source);
        waiting.early = Some(Box::new(Early {
            envelope,
            rseq,
            response: Some(self.transactions.respond(invite, source, &response, io)),
            interval: T1,
            repeat_at: io.now + T1,
            until: io.now + PATIENCE,
        }));
        self.unanswered = Some(waiting);
    }

    fn early(&mut self) -> Option<&mut Early> {
        self.unanswered.as_mut()?.early.as_deref_mut()
    }

    pub(super) fn has_answered_early(&mut self) -> bool {
        self.early().is_some()
    }

    pub(super) fn early_deadline(&self) -> Option<Timestamp> {
        let early = self.unanswered.as_ref()?.early.as_ref()?;
        Some(match early.response {
            Some(_) => early.repeat_at.min(early.until),
            None => early.until,
        })
    }

    pub(super) fn wake_early(&mut self, io: &mut Io) {
        match self.early() {
            Some(early) if early.until <= io.now => self.finish_early(io),
            Some(early) if early.repeat_at <= io.now => {
                io.transmits.extend(early.response.clone());
                early.interval *= 2;
                early.repeat_at = io.now + early.interval;
            }
            _ => {}
        }
    }

    /// The media is at the last owner's address until the call is answered and can move.
    pub(super) fn stop_waiting_early(&mut self, io: &Io) {
        if let Some(early) = self.early() {
            early.until = io.now;
        }
    }

    fn finish_early(&mut self, io: &mut Io) {
        if let Some(early) = self.unanswered.as_mut().and_then(|it| it.early.take()) {
            self.late_rseq = early.response.map(|_| early.rseq);
            self.accept(&early.envelope, io);
        }
    }

    pub(super) fn on_prack(&mut self, prack: &Request, source: Source, io: &mut Io) {
        let words = prack.headers.get("RAck").unwrap_or_default();
        let mut numbers = words.split_whitespace().map(|word| word.parse().ok());
        let rseq = numbers.next().flatten();
        let rseq = rseq.filter(|_| numbers.next().flatten() == self.invited_with);
        // RFC 3262 3: it may cross the 200, and a 481 would end the call.
        let is_late = self.late_rseq.take_if(|late| rseq == Some(*late)).is_some();
        match self.early() {
            Some(early) if rseq == Some(early.rseq) && early.response.is_some() => {
                (early.response, early.envelope.sdp) = (None, None);
            }
            _ if is_late => {}
            _ => return self.reply(prack, source, 481, Headers::default(), io),
        }
        self.on_early_request(prack, source, io);
    }

    /// A PRACK or an UPDATE, either of which may hold the offer that says that the bearer is up.
    pub(super) fn on_early_request(&mut self, request: &Request, source: Source, io: &mut Io) {
        let mut envelope = Envelope::read(request.headers.pairs(), &request.body);
        let offer = envelope
            .sdp
            .take()
            .filter(|sdp| !sdp.trim_ascii().is_empty());
        let answer = offer.map(|offer| self.negotiation.answer(&offer, io));
        let is_refused = matches!(answer, Some(Err(_)));
        let mut response = request.response(if is_refused { 488 } else { 200 }, &self.tag);
        if request.method == Method::Update && !is_refused {
            self.open_dialog(request, &mut response.headers, io);
            if let Some(dialog) = &mut self.dialog {
                dialog.refresh(request, source);
            }
        }
        if let Some(Ok(answer)) = answer {
            self.require_preconditions(request, &mut response.headers);
            response.headers.push("Content-Type", "application/sdp");
            response.body = answer;
            self.events.push_back(Event::Media);
            if let Some(early) = self.early() {
                early.envelope.sdp = None;
            }
        }
        self.transactions.respond(request, source, &response, io);
        if !envelope.blocks.is_empty() || !envelope.references.is_empty() {
            self.events.push_back(Event::Data {
                envelope,
                awaits_answer: false,
            });
        }
        let is_acknowledged = self.early().is_some_and(|early| early.response.is_none());
        if is_acknowledged && self.negotiation.preconditions != Preconditions::Unmet {
            self.finish_early(io);
        }
    }
}
