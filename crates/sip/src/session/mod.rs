//! One leg of a call, from its INVITE to its last transaction.

mod answering;
mod calling;
mod in_dialog;
mod info;
mod moving;

use std::collections::VecDeque;
use std::net::SocketAddr;

use emergency_data::{Dialect, Envelope};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use answering::{Invitation, advertise, screen};
pub use calling::Dial;

use crate::dialog::Dialog;
use crate::sdp::{Audio, Format, Negotiation};
use crate::transaction::{Transactions, set_via};
use crate::{
    Headers, Hop, Io, Message, Method, Request, Response, Source, Transmit, Transport, Unsent,
};
use answering::{Unacknowledged, Unanswered};
use calling::Attempt;
use info::Infos;
use moving::Move;

/// What our side of a leg is, whichever side calls.
#[derive(Debug, Clone)]
pub struct Setup {
    /// Our tag. It comes back in every message of the dialog, so it can say whose the leg is.
    pub tag: String,
    /// The user part of our Contact.
    pub user: String,
    /// Where we take RTP.
    pub media: SocketAddr,
    pub codecs: Vec<Format>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Event {
    /// Our INVITE got a provisional response.
    Progress { status: u16 },
    /// Our INVITE was accepted.
    Answered { envelope: Envelope },
    /// Our INVITE was refused, timed out (408) or could not be sent (503). The leg is over.
    Refused { status: u16, envelope: Envelope },
    /// [`Session::audio`] has new SDP behind it.
    Media,
    /// Blocks came within the dialog. If `awaits_answer`, they came in a re-INVITE or an UPDATE,
    /// whose response waits up to 4 s for [`Session::answer`] so that it can acknowledge them.
    Data {
        envelope: Envelope,
        awaits_answer: bool,
    },
    /// A key press that came as an INFO rather than in the audio.
    Key(char),
    /// The final response to [`Session::send_info`].
    InfoDone { id: u32, status: u16 },
    /// The leg is over, and not because its user hung up.
    Ended(Ending),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Bye,
    Cancelled,
    /// Our 200 was never acknowledged, or the peer no longer knows the dialog or answers.
    Lost,
    /// The peer's answer had no audio that we speak.
    NoAudio,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Phase {
    Calling,
    Answering,
    Established,
    Ended,
}

/// Serialises to all that another node needs in order to [`resume`](Session::resume) the leg.
#[derive(Debug, Serialize, Deserialize)]
pub struct Session {
    phase: Phase,
    call_id: String,
    tag: String,
    user: String,
    on_tcp: bool,
    /// Our Contact is a `sips:` URI.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    sips: bool,
    dialog: Option<Dialog>,
    /// Our first INVITE, if we called.
    attempt: Option<Attempt>,
    /// The CSeq of the first INVITE, if the peer called.
    invited_with: Option<u32>,
    unanswered: Option<Unanswered>,
    unacknowledged: Option<Unacknowledged>,
    moving: Option<Move>,
    /// Our BYE has had no final response.
    saying_bye: bool,
    negotiation: Negotiation,
    dialect: Option<Dialect>,
    infos: Infos,
    #[serde(skip)]
    transactions: Transactions,
    /// The ACKs of 2xx responses, to repeat if those are repeated (RFC 3261 13.2.2.4).
    #[serde(skip)]
    acks: VecDeque<(Request, Hop)>,
    #[serde(skip)]
    events: VecDeque<Event>,
}

impl Session {
    fn new(phase: Phase, call_id: String, setup: Setup, io: &mut Io) -> Self {
        use rand::RngExt;
        Self {
            phase,
            call_id,
            tag: setup.tag,
            user: setup.user,
            on_tcp: false,
            sips: false,
            dialog: None,
            attempt: None,
            invited_with: None,
            unanswered: None,
            unacknowledged: None,
            moving: None,
            saying_bye: false,
            negotiation: Negotiation::new(setup.media, setup.codecs, io.rng.random()),
            dialect: None,
            infos: Infos::default(),
            transactions: Transactions::default(),
            acks: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    pub fn call_id(&self) -> &str {
        &self.call_id
    }

    /// Whether the message is for this leg. An INVITE that is tried again after a refusal keeps
    /// its Call-ID and its tag (RFC 3261 8.1.3.5), but is a new leg.
    pub fn owns(&self, message: &Message) -> bool {
        let is_from_caller = || {
            self.invited_with == Some(message.headers().sequence())
                && self.remote_tag() == message.headers().tag("From")
        };
        message.headers().call_id() == self.call_id
            && message
                .local_tag()
                .map_or_else(is_from_caller, |tag| tag == self.tag)
    }

    pub fn audio(&self) -> Option<&Audio> {
        self.negotiation.agreed.as_ref()
    }

    /// How the peer is spoken to, once that is known.
    pub fn dialect(&self) -> Option<&Dialect> {
        self.dialect.as_ref()
    }

    pub fn is_ended(&self) -> bool {
        self.phase == Phase::Ended
    }

    /// Whether the peer has yet to hear, or to confirm, that the leg is over.
    pub fn is_clearing(&self) -> bool {
        self.is_ended() && (self.transactions.is_waiting() || self.unacknowledged.is_some())
    }

    /// Ended, and with nothing left to repeat or to absorb.
    pub fn is_finished(&self) -> bool {
        self.is_ended() && self.transactions.is_empty() && self.unacknowledged.is_none()
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn receive(&mut self, message: Message, source: Source, io: &mut Io) {
        match message {
            Message::Request(request) => {
                if !self.repeat_answer_to(&request, io)
                    && !self.is_ahead_of_its_dialog(&request, source)
                    && self.transactions.incoming(&request, source, io)
                {
                    self.on_request(request, source, io);
                }
            }
            Message::Response(mut response) => {
                // Whoever accepts an INVITE is on the line, even if its transaction is long over.
                let accepts = response.is_success() && response.method() == Method::Invite;
                if self.transactions.response(&mut response, io) || accepts {
                    self.note_invite_hop();
                    self.on_response(&response, io);
                }
            }
        }
        self.settle(io);
    }

    /// The transport could not send a [`Transmit`] with this branch.
    pub fn undelivered(&mut self, unsent: &Unsent, io: &mut Io) {
        let mut unsent = unsent.clone();
        // Of a name's servers, the one that knows the call comes first.
        if let Some(known) = self.first_hop() {
            let is_other = |hop: &Hop| (&hop.host, hop.port) != (&known.host, known.port);
            unsent.instead.sort_by_key(is_other);
        }
        self.transactions.undelivered(&unsent, io);
        let named = |(ack, _): &&mut (Request, Hop)| ack.headers.branch() == unsent.branch;
        if let Some((ack, hop)) = self.acks.iter_mut().find(named) {
            let by_udp = hop.udp_will_do.then(|| hop.clone().by_udp());
            if let Some(other) = unsent.instead.into_iter().next().or(by_udp) {
                *hop = other;
                send_ack(ack, hop, io);
            }
        }
        self.settle(io);
    }

    /// Waking early changes nothing.
    pub fn wake(&mut self, io: &mut Io) {
        self.transactions.wake(io);
        self.repeat_answer(io);
        self.answer_overdue(io);
        self.wake_move(io);
        self.settle(io);
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        let deadlines = [
            self.transactions.next_deadline(),
            self.unacknowledged.as_ref().map(Unacknowledged::deadline),
            self.unanswered.as_ref().and_then(|waiting| waiting.until),
            self.moving.as_ref().map(Move::deadline),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Ends the leg in whatever way fits its state.
    pub fn hang_up(&mut self, io: &mut Io) {
        match self.phase {
            Phase::Calling => self.cancel(io),
            Phase::Answering => {
                let may_be_answered = self.unanswered.as_ref().is_some_and(|it| it.is_inherited);
                self.reject_unanswered(480, io);
                if may_be_answered {
                    self.bye(io);
                }
            }
            // RFC 3261 15: the callee's BYE waits for the ACK.
            Phase::Established => match self
                .unacknowledged
                .as_mut()
                .filter(|answer| answer.is_first)
            {
                Some(answer) => answer.then_bye = true,
                None => self.bye(io),
            },
            Phase::Ended => return,
        }
        self.close(io);
        self.settle(io);
    }

    fn end(&mut self, ending: Ending, io: &mut Io) {
        if !self.is_ended() {
            self.events.push_back(Event::Ended(ending));
            self.close(io);
        }
    }

    /// RFC 3261 15.1.2: requests that are still pending get 487.
    fn close(&mut self, io: &mut Io) {
        self.phase = Phase::Ended;
        self.reject_unanswered(487, io);
        self.infos.clear();
        if let Some(Move::Offered { branch, .. }) = self.moving.take() {
            self.transactions.give_up(&branch, io);
        }
    }

    fn bye(&mut self, io: &mut Io) {
        if let Some((request, hop)) = self.in_dialog(Method::Bye, io) {
            self.saying_bye = true;
            self.transactions.request(request, hop, io);
        }
    }

    fn on_response(&mut self, response: &Response, io: &mut Io) {
        match response.method() {
            Method::Invite if self.repeat_ack(response, io) => {}
            Method::Invite
                if self
                    .attempt
                    .as_ref()
                    .is_some_and(|attempt| attempt.is_answered_by(response)) =>
            {
                self.on_invite_response(response, io);
            }
            Method::Invite => self.on_move_response(response, io),
            Method::Info => self.on_info_response(response, io),
            Method::Bye if response.status >= 200 && self.is_of_dialog(response) => {
                self.saying_bye = false;
            }
            _ => {}
        }
    }

    /// Runs until nothing more follows from what has just happened.
    fn settle(&mut self, io: &mut Io) {
        self.note_invite_hop();
        loop {
            self.send_next_info(io);
            let Some(failure) = self.transactions.next_failure() else {
                return;
            };
            self.on_response(&failure, io);
        }
    }

    fn in_dialog(&mut self, method: Method, io: &mut Io) -> Option<(Request, Hop)> {
        let dialog = self.dialog.as_mut()?;
        let sequence = dialog.next_sequence();
        Some(dialog.request(method, sequence, io))
    }

    fn acknowledge(&mut self, dialog: &Dialog, response: &Response, io: &mut Io) {
        const REMEMBERED: usize = 8;
        let (mut ack, hop) = dialog.request(Method::Ack, response.headers.sequence(), io);
        send_ack(&mut ack, &hop, io);
        self.acks.truncate(REMEMBERED - 1);
        self.acks.push_front((ack, hop));
    }

    fn repeat_ack(&mut self, response: &Response, io: &mut Io) -> bool {
        let key = |headers: &Headers| (headers.sequence(), headers.tag("To").map(str::to_owned));
        let sent = self
            .acks
            .iter_mut()
            .find(|(ack, _)| response.is_success() && key(&ack.headers) == key(&response.headers));
        sent.map(|(ack, hop)| send_ack(ack, hop, io)).is_some()
    }

    fn remote_tag(&self) -> Option<&str> {
        self.dialog.as_ref()?.remote_tag()
    }

    /// Whether the response is from our dialog, and not from another fork.
    fn is_of_dialog(&self, response: &Response) -> bool {
        self.remote_tag()
            .is_none_or(|tag| response.headers.tag("To") == Some(tag))
    }

    /// Where the first INVITE came from or went.
    fn first_hop(&self) -> Option<&Hop> {
        match &self.attempt {
            Some(attempt) => Some(&attempt.hop),
            None => Some(&self.dialog.as_ref()?.last_resort),
        }
    }

    /// What an INVITE, an UPDATE and their responses say about us.
    fn introduce(&self, headers: &mut Headers, io: &Io) {
        if let Some(peer) = self.first_hop() {
            let by = match peer.transport {
                Transport::Tls => Transport::Tls,
                _ if self.on_tcp => Transport::Tcp,
                _ => Transport::Udp,
            };
            let scheme = if self.sips { "sips" } else { "sip" };
            let user = format!("{scheme}:{}", self.user);
            headers.push("Contact", io.contact(&user, peer, by));
        }
        headers.extend(advertise());
    }

    fn write(
        &self,
        envelope: &Envelope,
        carriage: emergency_data::Carriage,
    ) -> (Vec<(String, String)>, bytes::Bytes) {
        match &self.dialect {
            Some(dialect) => envelope.write(carriage, dialect),
            None => envelope.write(carriage, &Dialect::rfc(emergency_data::Format::Msd)),
        }
    }

    /// Whether the SDP was an answer that gives us audio.
    fn take_answer(&mut self, sdp: Option<&bytes::Bytes>) -> bool {
        let taken = sdp.is_some_and(|sdp| self.negotiation.take_answer(sdp).is_ok());
        if taken {
            self.events.push_back(Event::Media);
        }
        taken
    }
}

fn send_ack(ack: &mut Request, hop: &Hop, io: &mut Io) {
    set_via(ack, hop, io);
    io.transmits.push(Transmit {
        to: hop.clone(),
        bytes: ack.to_bytes(),
        branch: Some(ack.headers.branch().to_owned()),
    });
}
