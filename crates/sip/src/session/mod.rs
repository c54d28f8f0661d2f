//! One leg of a call, from its INVITE to its last transaction.

mod acknowledgement;
mod answering;
mod calling;
mod dialling;
mod early;
mod event;
mod in_dialog;
mod info;
mod moving;
mod reinvite;
mod requests;
mod screen;
mod timer;
mod transfer;

use std::collections::VecDeque;
use std::fmt;
use std::net::SocketAddr;

use emergency_data::{Dialect, Envelope};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use answering::Invitation;
pub use dialling::Dial;
pub use event::{Ending, Event};
pub use screen::{advertise, screen};
pub use transfer::Transfer;

use crate::dialog::Dialog;
use crate::digest::Digest;
use crate::sdp::{Agreed, Audio, Format, Negotiation, is_default};
use crate::transaction::Transactions;
use crate::{Headers, Hop, Io, Message, Method, Request, Response, Source, Transport, Unsent};
use acknowledgement::Unacknowledged;
use answering::Unanswered;
use calling::Attempt;
use dialling::Plan;
use info::Infos;
use reinvite::{Purpose, Reinvite};
use timer::Timer;
use transfer::Referral;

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

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Phase {
    Calling,
    Answering,
    Established,
    Ended,
}

/// Serialises to all that another node needs in order to [`resume`](Session::resume) the leg.
#[derive(Serialize, Deserialize)]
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
    /// The RSeq of a 183 whose PRACK our 200 did not wait for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    late_rseq: Option<u32>,
    unacknowledged: Option<Unacknowledged>,
    #[serde(rename = "moving")]
    reinvite: Option<Reinvite>,
    #[serde(default, skip_serializing_if = "is_default")]
    purpose: Purpose,
    #[serde(default, skip_serializing_if = "is_default")]
    timer: Timer,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    referral: Option<Box<Referral>>,
    /// The first hop is the trunk, whose challenges are answered.
    #[serde(default, skip_serializing_if = "is_default")]
    is_on_trunk: bool,
    /// An answer may decline the audio if it takes text.
    #[serde(default, skip_serializing_if = "is_default")]
    text_suffices: bool,
    /// Our BYE has had no final response.
    saying_bye: bool,
    negotiation: Negotiation,
    dialect: Option<Dialect>,
    infos: Infos,
    /// What the first INVITE is made from, while it may have to be sent again.
    #[serde(skip)]
    plan: Option<Box<Plan>>,
    #[serde(skip)]
    digest: Digest,
    /// Other forks that we have said BYE to.
    #[serde(skip)]
    dismissed: Vec<Dialog>,
    #[serde(skip)]
    transactions: Transactions,
    /// The ACKs of 2xx responses, to repeat if those are repeated (RFC 3261 13.2.2.4).
    #[serde(skip)]
    acks: VecDeque<(Request, Hop)>,
    #[serde(skip)]
    events: VecDeque<Event>,
}

/// Its messages hold keys, credentials and personal data.
impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("phase", &self.phase)
            .field("tag", &self.tag)
            .finish_non_exhaustive()
    }
}

impl Session {
    fn new(phase: Phase, call_id: String, setup: Setup, io: &mut Io) -> Self {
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
            late_rseq: None,
            unacknowledged: None,
            reinvite: None,
            purpose: Purpose::default(),
            timer: Timer::default(),
            referral: None,
            is_on_trunk: false,
            text_suffices: false,
            plan: None,
            digest: Digest::default(),
            dismissed: Vec::new(),
            saying_bye: false,
            negotiation: Negotiation::new(setup.media, setup.codecs, io),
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

    pub fn media(&self) -> Option<&Agreed> {
        self.negotiation.agreed.as_ref()
    }

    /// Where we take audio.
    pub fn media_address(&self) -> SocketAddr {
        self.negotiation.local
    }

    pub fn audio(&self) -> Option<&Audio> {
        self.media()?.audio.as_ref()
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
        self.redial_for(&mut unsent, io);
        // Of a name's servers, the one that knows the call comes first.
        if let Some(known) = self.first_hop() {
            let is_other = |hop: &Hop| (&hop.host, hop.port) != (&known.host, known.port);
            unsent.instead.sort_by_key(is_other);
        }
        self.transactions.undelivered(&unsent, io);
        self.redirect_ack(unsent, io);
        self.settle(io);
    }

    /// Waking early changes nothing.
    pub fn wake(&mut self, io: &mut Io) {
        self.transactions.wake(io);
        self.repeat_answer(io);
        self.answer_overdue(io);
        self.wake_early(io);
        self.wake_timer(io);
        self.wake_reinvite(io);
        self.settle(io);
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        let deadlines = [
            self.transactions.next_deadline(),
            self.unacknowledged.as_ref().map(Unacknowledged::deadline),
            self.unanswered.as_ref().and_then(|waiting| waiting.until),
            self.early_deadline(),
            self.reinvite.as_ref().map(Reinvite::deadline),
            self.timer_deadline(),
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

    fn give_up(&mut self, ending: Ending, io: &mut Io) {
        self.bye(io);
        self.end(ending, io);
    }

    fn end(&mut self, ending: Ending, io: &mut Io) {
        if !self.is_ended() {
            self.events.push_back(Event::Ended(ending));
            self.close(io);
        }
    }

    /// RFC 3261 15.1.2: requests that are still pending get 487.
    fn close(&mut self, io: &mut Io) {
        (self.phase, self.plan) = (Phase::Ended, None);
        self.refuse_referral(487, io);
        self.reject_unanswered(487, io);
        self.infos.clear();
        if let Some(Reinvite::Offered { branch, .. }) = self.reinvite.take() {
            self.transactions.give_up(&branch, io);
        }
    }

    fn on_response(&mut self, response: &Response, io: &mut Io) {
        self.digest.note(response);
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
            Method::Invite => self.on_reinvite_response(response, io),
            Method::Info => self.on_info_response(response, io),
            _ if response.status < 200 => {}
            Method::Update => self.on_update_response(response, io),
            Method::Bye => self.on_bye_response(response, io),
            Method::Options => self.on_options_response(response, io),
            Method::Prack => self.on_prack_response(response, io),
            Method::Other(_) => self.on_notify_response(response, io),
            Method::Ack | Method::Cancel | Method::Refer => {}
        }
    }

    /// Runs until nothing more follows from what has just happened.
    fn settle(&mut self, io: &mut Io) {
        loop {
            self.note_invite_hop();
            self.offer_wishes(io);
            self.send_next_info(io);
            let Some(failure) = self.transactions.next_failure() else {
                return;
            };
            self.on_response(&failure, io);
        }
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

    /// Whether the SDP was an answer that gives us media.
    fn take_answer(&mut self, sdp: Option<&bytes::Bytes>) -> bool {
        let taken = sdp.is_some_and(|sdp| {
            self.negotiation
                .take_answer(sdp, self.text_suffices)
                .is_ok()
        });
        if taken {
            self.events.push_back(Event::Media);
        }
        taken
    }
}
