//! Being called: taking an INVITE and answering it (RFC 3261 13.3).

use bytes::Bytes;
use emergency_data::{Carriage, Envelope, Format};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::acknowledgement::Unacknowledged;
use super::early::Early;
use super::{Ending, Event, Phase, Session, Setup};
use crate::dialog::Dialog;
use crate::sdp::{Agreed, Preconditions};
use crate::uri::is_sips;
use crate::{Encryption, Headers, Io, Method, Request, Source, Transport};

/// A first INVITE, with its body read.
#[derive(Debug, Clone, PartialEq)]
pub struct Invitation {
    pub request: Request,
    pub source: Source,
    pub envelope: Envelope,
}

impl Invitation {
    pub fn new(request: Request, source: Source) -> Self {
        Self {
            envelope: Envelope::read(request.headers.pairs(), &request.body),
            request,
            source,
        }
    }
}

/// An INVITE or an UPDATE whose final response is its user's to give.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Unanswered {
    pub request: Request,
    pub source: Source,
    pub offer: Option<String>,
    /// When a request within the dialog is answered without its user.
    pub until: Option<Timestamp>,
    /// Another node had it, and may have accepted it after its last snapshot. The peer would then
    /// take our response for a repeat of that one, and keep its SDP.
    #[serde(default)]
    pub is_inherited: bool,
    /// Its offer was answered in a 183, and its 200 is held back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub early: Option<Box<Early>>,
}

impl Unanswered {
    pub fn new(request: &Request, source: Source, offer: Option<&Bytes>) -> Self {
        let offer = offer.filter(|sdp| !sdp.trim_ascii().is_empty());
        Self {
            request: request.without_body(),
            source,
            offer: offer.map(|sdp| String::from_utf8_lossy(sdp).into_owned()),
            until: None,
            is_inherited: false,
            early: None,
        }
    }
}

impl Session {
    /// Takes a call. Nothing but 100 is sent until [`ring`](Self::ring), [`answer`](Self::answer)
    /// or [`refuse`](Self::refuse).
    pub fn invited(invitation: &Invitation, setup: Setup, io: &mut Io) -> Self {
        let Invitation {
            request,
            source,
            envelope,
        } = invitation;
        let mut session = Self::new(
            Phase::Answering,
            request.headers.call_id().to_owned(),
            setup,
            io,
        );
        session.transactions.incoming(request, *source, io);
        session.invited_with = Some(request.headers.sequence());
        session.on_tcp = source.transport == Transport::Tcp;
        let next = ["Record-Route", "Contact"].map(|name| request.headers.values(name).next());
        let next = next.into_iter().flatten().next().map(crate::uri_of);
        session.sips = source.transport == Transport::Tls
            && (is_sips(&request.uri) || next.is_some_and(is_sips));
        session.dialog = Some(Dialog::answering(request, *source, &session.tag));
        session.unanswered = Some(Unanswered::new(request, *source, envelope.sdp.as_ref()));
        session.learn(&request.headers, envelope);
        let is_protected = match io.options.encryption {
            Encryption::Auto => source.transport == Transport::Tls,
            encryption => encryption == Encryption::Sdes,
        };
        if is_protected && envelope.sdp.is_none() {
            session.negotiation.invite_protection(io);
        }
        let listed = request
            .headers
            .values("Recv-Info")
            .map(crate::headers::bare);
        let mut packages: Vec<&str> = listed
            .filter(|name| emergency_data::is_emergency_package(name))
            .collect();
        packages.extend(session.dialect.as_ref().map(|dialect| dialect.package()));
        packages.extend(
            envelope
                .blocks
                .iter()
                .filter_map(|block| block.kind.format())
                .map(|format| format.package()),
        );
        if packages.is_empty() {
            packages = vec![Format::Msd.package(), Format::Veds.package()];
        }
        session.infos.offer(&packages);
        session
    }

    /// Whether the request that waits for an answer can be given audio or text.
    pub fn can_answer(&self) -> bool {
        let offer = self.waiting_offer();
        offer.is_none_or(|offer| self.negotiation.preview(offer).is_ok())
    }

    /// What [`answer`](Self::answer) would agree to, if an offer waits that we can take.
    pub fn proposal(&self) -> Option<Agreed> {
        self.negotiation.preview(self.waiting_offer()?).ok()
    }

    fn waiting_offer(&self) -> Option<&[u8]> {
        Some(self.unanswered.as_ref()?.offer.as_ref()?.as_bytes())
    }

    pub fn ring(&mut self, io: &mut Io) {
        // RFC 3262 3: a caller that requires reliability may be sent no unreliable 180.
        if let Some(Unanswered {
            request, source, ..
        }) = &self.unanswered
            && self.phase == Phase::Answering
            && !request.headers.lists("Require", "100rel")
        {
            let mut response = request.response(180, &self.tag);
            self.open_dialog(request, &mut response.headers, io);
            self.transactions.respond(request, *source, &response, io);
        }
    }

    /// Accepts the request that waits, with these blocks beside our SDP. An offer with no audio
    /// or text that we speak gets 488 instead, still with the blocks.
    pub fn answer(&mut self, mut envelope: Envelope, io: &mut Io) {
        let Some(Unanswered {
            request,
            offer,
            early: None,
            ..
        }) = &self.unanswered
        else {
            return;
        };
        envelope.sdp = match offer {
            Some(offer) => match self.negotiation.answer(offer.as_bytes(), io) {
                Ok(answer) => Some(answer),
                Err(_) => return self.refuse(488, &envelope, io),
            },
            None => (request.method == Method::Invite).then(|| self.negotiation.offer(io)),
        };
        if offer.is_some() {
            self.events.push_back(Event::Media);
            self.keep_early_media();
        }
        match self.awaits_preconditions() {
            true => self.answer_early(envelope, io),
            false => self.accept(&envelope, io),
        }
        self.settle(io);
    }

    /// Sends the 200.
    pub(super) fn accept(&mut self, envelope: &Envelope, io: &mut Io) {
        let Some(Unanswered {
            request,
            source,
            offer,
            is_inherited,
            ..
        }) = self.unanswered.take()
        else {
            return;
        };
        let is_first = self.phase == Phase::Answering;
        if is_first {
            self.phase = Phase::Established;
        } else if let Some(dialog) = &mut self.dialog {
            dialog.refresh(&request, source);
        }
        let mut response = request.response(200, &self.tag);
        self.open_dialog(&request, &mut response.headers, io);
        self.grant_timer(&request, &mut response.headers, io);
        if offer.is_some() && envelope.sdp.is_some() {
            self.require_preconditions(&request, &mut response.headers);
        }
        let (headers, body) = self.write(envelope, Carriage::Response);
        response.headers.extend(headers);
        response.body = body;
        let sent = self.transactions.respond(&request, source, &response, io);
        if request.method == Method::Invite {
            let mut answer = Unacknowledged::new(&request, sent, io);
            (answer.offered, answer.is_inherited) = (offer.is_none(), is_inherited);
            answer.is_first = is_first && !is_inherited;
            self.unacknowledged = Some(answer);
        }
        if is_first && is_inherited {
            self.move_after_ack(io);
        }
    }

    /// RFC 3312 11: an answer that has preconditions says so.
    pub(super) fn require_preconditions(&self, request: &Request, headers: &mut Headers) {
        if self.negotiation.preconditions != Preconditions::Absent
            && super::screen::supports(&request.headers, "precondition")
        {
            headers.push("Require", "precondition");
        }
    }

    /// Refuses the request that waits. If that is the first INVITE, the leg is over.
    pub fn refuse(&mut self, status: u16, envelope: &Envelope, io: &mut Io) {
        let Some(Unanswered {
            request, source, ..
        }) = self.unanswered.take()
        else {
            return;
        };
        let mut response = request.response(status, &self.tag);
        let (headers, body) = self.write(envelope, Carriage::Response);
        response.headers.extend(headers);
        response.body = body;
        self.transactions.respond(&request, source, &response, io);
        if self.phase == Phase::Answering {
            self.close(io);
        }
    }

    pub(super) fn reject_unanswered(&mut self, status: u16, io: &mut Io) {
        self.refuse(status, &Envelope::default(), io);
    }

    /// The request blocks every other change to the session, so it can't wait for ever.
    pub(super) fn answer_overdue(&mut self, io: &mut Io) {
        let until = self.unanswered.as_ref().and_then(|waiting| waiting.until);
        if until.is_some_and(|until| until <= io.now) {
            self.answer(Envelope::default(), io);
        }
    }

    /// RFC 3261 12.1.1.
    pub(super) fn open_dialog(&self, request: &Request, headers: &mut Headers, io: &Io) {
        for route in request.headers.lines("Record-Route") {
            headers.push("Record-Route", route);
        }
        self.introduce(headers, io);
        // RFC 6086 5.2.3.
        if request.headers.get("Recv-Info").is_some() {
            headers.extend(self.infos.recv_info());
        }
    }

    pub(super) fn on_cancel(&mut self, cancel: &Request, source: Source, io: &mut Io) {
        let is_named = |unanswered: &Unanswered| {
            unanswered.request.headers.branch() == cancel.headers.branch()
        };
        let cancels_waiting = self.unanswered.as_ref().is_some_and(is_named);
        let status = if cancels_waiting || self.transactions.knows_invite(cancel) {
            200
        } else {
            481
        };
        self.reply(cancel, source, status, Headers::default(), io);
        if cancels_waiting && self.phase == Phase::Answering {
            self.end(Ending::Cancelled, io);
        } else if cancels_waiting {
            self.reject_unanswered(487, io);
        }
    }
}
