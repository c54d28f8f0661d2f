//! Being called: taking an INVITE, answering it, and waiting for the ACK (RFC 3261 13.3).

use std::time::Duration;

use bytes::Bytes;
use emergency_data::{Carriage, Envelope, Format};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Ending, Event, Phase, Session, Setup};
use crate::dialog::Dialog;
use crate::transaction::TRANSACTION_TIMEOUT;
use crate::uri::is_sips;
use crate::{Headers, Io, Method, Request, Source, Transmit, Transport};

const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);
const EXTENSIONS: [&str; 1] = ["100rel"];

/// The methods, extensions and bodies that we understand.
pub fn advertise() -> Headers {
    let methods: Vec<&str> = Method::KNOWN.iter().map(Method::as_str).collect();
    Headers::default().with("Allow", methods.join(", ")).with("Supported", EXTENSIONS.join(", ")).with(
        "Accept",
        "application/sdp, multipart/mixed, application/pidf+xml, application/EmergencyCallData.Control+xml",
    )
}

/// The refusal that a request gets whatever it is about (RFC 3261 8.2.1, 8.2.2.3).
pub fn screen(request: &Request) -> Option<(u16, Headers)> {
    const ELSEWHERE: [&str; 6] = [
        "REGISTER",
        "SUBSCRIBE",
        "NOTIFY",
        "REFER",
        "MESSAGE",
        "PUBLISH",
    ];
    match &request.method {
        Method::Other(name) => Some((
            if ELSEWHERE.contains(&name.as_str()) {
                405
            } else {
                501
            },
            advertise(),
        )),
        Method::Ack | Method::Cancel => None,
        _ => {
            let is_known = |tag: &&str| {
                EXTENSIONS
                    .iter()
                    .any(|known| known.eq_ignore_ascii_case(tag))
            };
            let unknown: Vec<&str> = request
                .headers
                .values("Require")
                .filter(|tag| !is_known(tag))
                .collect();
            (!unknown.is_empty()).then(|| {
                (
                    420,
                    Headers::default().with("Unsupported", unknown.join(", ")),
                )
            })
        }
    }
}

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
}

/// A 200 that is repeated until its ACK comes (RFC 3261 13.3.1.4).
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Unacknowledged {
    sequence: u32,
    branch: String,
    response: Transmit,
    /// The 200 held our offer, so the ACK holds the answer.
    pub offered: bool,
    pub is_first: bool,
    pub then_bye: bool,
    /// Another node sent it first, and the ACK may well go there.
    pub is_inherited: bool,
    interval: Duration,
    repeat_at: Timestamp,
    until: Timestamp,
}

impl Unacknowledged {
    pub fn deadline(&self) -> Timestamp {
        self.repeat_at.min(self.until)
    }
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

    /// Whether the request that waits for an answer can be given audio.
    pub fn can_answer(&self) -> bool {
        let offer = self
            .unanswered
            .as_ref()
            .and_then(|unanswered| unanswered.offer.as_ref());
        offer.is_none_or(|offer| self.negotiation.clone().answer(offer.as_bytes()).is_ok())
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
    /// that we speak gets 488 instead, still with the blocks.
    pub fn answer(&mut self, mut envelope: Envelope, io: &mut Io) {
        let Some(Unanswered { request, offer, .. }) = &self.unanswered else {
            return;
        };
        let is_invite = request.method == Method::Invite;
        envelope.sdp = match offer
            .as_ref()
            .map(|offer| self.negotiation.answer(offer.as_bytes()))
        {
            Some(Ok(answer)) => Some(answer),
            Some(Err(_)) => return self.refuse(488, &envelope, io),
            None => is_invite.then(|| self.negotiation.offer()),
        };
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
        let mut response = request.response(200, &self.tag);
        self.open_dialog(&request, &mut response.headers, io);
        let (headers, body) = self.write(&envelope, Carriage::Response);
        response.headers.extend(headers);
        response.body = body;
        let sent = self.transactions.respond(&request, source, &response, io);
        let is_first = self.phase == Phase::Answering;
        if is_first {
            self.phase = Phase::Established;
        } else if let Some(dialog) = &mut self.dialog {
            dialog.refresh(&request, source);
        }
        if offer.is_some() {
            self.events.push_back(Event::Media);
            if self.phase == Phase::Calling {
                self.keep_early_audio();
            }
        }
        if is_invite {
            self.unacknowledged = Some(Unacknowledged {
                sequence: request.headers.sequence(),
                branch: request.headers.branch().to_owned(),
                response: sent,
                offered: offer.is_none(),
                is_first: is_first && !is_inherited,
                then_bye: false,
                is_inherited,
                interval: T1,
                repeat_at: io.now + T1,
                until: io.now + TRANSACTION_TIMEOUT,
            });
        }
        if is_first && is_inherited {
            self.move_after_ack(io);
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

    pub(super) fn on_ack(&mut self, ack: &Request, io: &mut Io) {
        let Some(answer) = self
            .unacknowledged
            .take_if(|answer| answer.sequence == ack.headers.sequence())
        else {
            return;
        };
        if answer.then_bye {
            self.bye(io);
        } else if answer.offered && !self.is_ended() {
            let sdp = Envelope::read(ack.headers.pairs(), &ack.body).sdp;
            if !self.take_answer(sdp.as_ref()) && self.audio().is_none() {
                self.bye(io);
                self.end(Ending::NoAudio, io);
            }
        }
    }

    pub(super) fn repeat_answer(&mut self, io: &mut Io) {
        if let Some(answer) = self.unacknowledged.take_if(|answer| answer.until <= io.now) {
            // A lost ACK to a later INVITE is no reason to drop a call that works.
            if answer.is_first && (answer.then_bye || !self.is_ended()) {
                self.bye(io);
                self.end(Ending::Lost, io);
            }
        } else if let Some(answer) = self
            .unacknowledged
            .as_mut()
            .filter(|answer| answer.repeat_at <= io.now)
        {
            io.transmits.push(answer.response.clone());
            answer.interval = (answer.interval * 2).min(T2);
            answer.repeat_at = io.now + answer.interval;
        }
    }

    /// Whether the request repeats the INVITE of our 200, which shows that the 200 was lost.
    pub(super) fn repeat_answer_to(&self, request: &Request, io: &mut Io) -> bool {
        let answer = self.unacknowledged.as_ref().filter(|answer| {
            request.method == Method::Invite
                && answer.sequence == request.headers.sequence()
                && answer.branch == request.headers.branch()
        });
        io.transmits
            .extend(answer.map(|answer| answer.response.clone()));
        answer.is_some()
    }

    /// Takes over the request that another node left unanswered, and the 200 that it may never
    /// have sent. Nothing waits for that one's ACK.
    pub(super) fn inherit_answers(&mut self, io: &mut Io) {
        if let Some(waiting) = &mut self.unanswered {
            waiting.is_inherited = true;
            self.transactions
                .incoming(&waiting.request, waiting.source, io);
        }
        let Some(answer) = self.unacknowledged.take() else {
            return;
        };
        io.transmits.push(answer.response.clone());
        if answer.then_bye {
            return self.bye(io);
        }
        self.unacknowledged = Some(Unacknowledged {
            offered: false,
            is_first: false,
            is_inherited: true,
            interval: T1,
            repeat_at: io.now + T1,
            until: io.now + TRANSACTION_TIMEOUT,
            ..answer
        });
    }
}
