//! Our 200 to an INVITE, until its ACK comes (RFC 3261 13.3.1.4).

use std::time::Duration;

use emergency_data::Envelope;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Ending, Session};
use crate::transaction::TRANSACTION_TIMEOUT;
use crate::{Io, Method, Request, Transmit};

pub(super) const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);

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
    pub fn new(invite: &Request, response: Transmit, io: &Io) -> Self {
        Self {
            sequence: invite.headers.sequence(),
            branch: invite.headers.branch().to_owned(),
            response,
            offered: false,
            is_first: false,
            then_bye: false,
            is_inherited: false,
            interval: T1,
            repeat_at: io.now + T1,
            until: io.now + TRANSACTION_TIMEOUT,
        }
    }

    pub fn deadline(&self) -> Timestamp {
        self.repeat_at.min(self.until)
    }
}

impl Session {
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
            self.negotiation.close_wishes();
            if !self.take_answer(sdp.as_ref()) && self.media().is_none() {
                self.give_up(Ending::NoAudio, io);
            }
        }
    }

    pub(super) fn repeat_answer(&mut self, io: &mut Io) {
        if let Some(answer) = self.unacknowledged.take_if(|answer| answer.until <= io.now) {
            // A lost ACK to a later INVITE is no reason to drop a call that works.
            if answer.is_first && (answer.then_bye || !self.is_ended()) {
                self.give_up(Ending::Lost, io);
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
        self.stop_waiting_early(io);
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
