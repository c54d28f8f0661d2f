//! Our re-INVITEs, one at a time, with glare and refusals (RFC 3261 14.1).

use std::time::Duration;

use emergency_data::Envelope;
use jiff::Timestamp;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::calling::cancel_of;
use super::{Ending, Phase, Session};
use crate::sdp::Wishes;
use crate::{Hop, Io, Method, Request, Response};

/// The party hears nothing meanwhile, so calling it anew beats waiting for Timer B.
const PATIENCE: Duration = Duration::from_secs(4);
/// Just past Timer B. A phone may be asking its user whether to show video.
const LEISURE: Duration = Duration::from_secs(33);
const MAX_TRIES: u8 = 6;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Reinvite {
    Due {
        at: Timestamp,
        tries: u8,
    },
    Offered {
        branch: String,
        until: Timestamp,
        tries: u8,
        /// What its CANCEL is made from.
        #[serde(skip)]
        invite: Option<Box<Request>>,
    },
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Purpose {
    /// The leg is on another node.
    #[default]
    Move,
    /// The peer answered the call and declined its encrypted streams.
    PlainRtp,
    /// Text or video is wished for.
    Streams,
    /// The session timer is due, and the peer takes no UPDATE.
    Refresh,
}

impl Purpose {
    /// Whether the party has no audio until it succeeds.
    fn is_vital(self) -> bool {
        matches!(self, Self::Move | Self::PlainRtp)
    }
}

impl Reinvite {
    pub fn deadline(&self) -> Timestamp {
        match self {
            Self::Due { at, .. } => *at,
            Self::Offered { until, .. } => *until,
        }
    }
}

impl Session {
    /// Offers the peer the streams that it lacks, each once. A refusal changes nothing.
    pub fn wish(&mut self, wishes: Wishes, io: &mut Io) {
        self.negotiation.wish(wishes);
        self.settle(io);
    }

    pub fn wishes(&self) -> &Wishes {
        self.negotiation.wishes()
    }

    pub(super) fn offer_wishes(&mut self, io: &mut Io) {
        if self.phase == Phase::Established
            && self.reinvite.is_none()
            && self.negotiation.has_wishes_due()
            && !self.is_being_invited()
        {
            self.reinvite_after(Duration::ZERO, Purpose::Streams, io);
            self.wake_reinvite(io);
        }
    }

    /// Whether there was encryption to drop.
    pub(super) fn offer_in_the_clear(&mut self, io: &mut Io) -> bool {
        let was_protected = self.negotiation.stop_protecting(io);
        if was_protected {
            self.reinvite_after(Duration::ZERO, Purpose::PlainRtp, io);
            self.wake_reinvite(io);
        }
        was_protected
    }

    pub(super) fn reinvite_after(&mut self, wait: Duration, purpose: Purpose, io: &Io) {
        self.purpose = purpose;
        self.try_again(wait, 0, io);
    }

    fn try_again(&mut self, wait: Duration, tries: u8, io: &Io) {
        self.reinvite = Some(Reinvite::Due {
            at: io.now + wait,
            tries,
        });
    }

    fn is_being_invited(&self) -> bool {
        let answer = self.unacknowledged.as_ref();
        self.unanswered.is_some() || answer.is_some_and(|answer| !answer.is_inherited)
    }

    pub(super) fn wake_reinvite(&mut self, io: &mut Io) {
        match self.reinvite {
            Some(ref reinvite) if reinvite.deadline() > io.now => {}
            Some(Reinvite::Due { tries, .. }) if self.is_being_invited() => {
                self.try_again(Duration::from_millis(100), tries, io);
            }
            Some(Reinvite::Due { tries, .. }) => self.send_reinvite(tries, io),
            Some(Reinvite::Offered { .. }) if self.purpose.is_vital() => {
                self.give_up(Ending::Lost, io);
            }
            Some(Reinvite::Offered { .. }) => self.cancel_reinvite(io),
            None => {}
        }
    }

    fn send_reinvite(&mut self, tries: u8, io: &mut Io) {
        // The peer's own offer, which won the glare, may have brought what we wanted.
        if self.purpose == Purpose::Streams && !self.negotiation.has_wishes_due() {
            self.reinvite = None;
            return;
        }
        let Some((mut invite, hop)) = self.in_dialog(Method::Invite, io) else {
            return self.give_up(Ending::Lost, io);
        };
        let is_vital = self.purpose.is_vital();
        self.reinvite = Some(Reinvite::Offered {
            branch: invite.headers.branch().to_owned(),
            until: io.now + if is_vital { PATIENCE } else { LEISURE },
            tries: tries + 1,
            invite: Some(Box::new(invite.clone())),
        });
        self.introduce(&mut invite.headers, io);
        self.timer.ask(&mut invite.headers, None);
        invite.headers.extend(self.infos.recv_info());
        invite.headers.push("Content-Type", "application/sdp");
        invite.body = match self.purpose {
            Purpose::Refresh => self.negotiation.repeat(io),
            _ => self.negotiation.offer(io),
        };
        self.infos.overtake();
        self.send(invite, hop, io);
    }

    /// An INVITE that is left open blocks every other. It ends with the peer's 487, or our own 408.
    fn cancel_reinvite(&mut self, io: &mut Io) {
        let Some(Reinvite::Offered {
            branch,
            until,
            invite,
            ..
        }) = &mut self.reinvite
        else {
            return;
        };
        let Some((invite, (hop, via))) = invite.take().zip(self.transactions.way_of(branch)) else {
            return self.on_reinvite_failure(408, io);
        };
        let cancel = cancel_of(&invite, Some(via));
        let hop = Hop {
            udp_will_do: false,
            ..hop.clone()
        };
        *until = io.now + LEISURE;
        self.transactions.give_up(branch, io);
        self.transactions.request(cancel, hop, io);
    }

    pub(super) fn on_reinvite_response(&mut self, response: &Response, io: &mut Io) {
        let tries = match &self.reinvite {
            Some(Reinvite::Offered { branch, tries, .. })
                if branch == response.headers.branch() =>
            {
                Some(*tries)
            }
            _ => None,
        };
        // Even a re-INVITE that was given up, or was the last owner's, needs its ACK.
        if response.is_success()
            && self.is_of_dialog(response)
            && let Some(dialog) = &mut self.dialog
        {
            if tries.is_some() {
                dialog.refresh_target(&response.headers);
            }
            let dialog = dialog.clone();
            self.acknowledge(&dialog, response, io);
        }
        match tries {
            Some(_) if response.is_success() => self.on_reinvite_accepted(response, io),
            Some(tries) if response.status >= 300 => {
                match self.wait_after(response, io).filter(|_| tries < MAX_TRIES) {
                    Some(wait) => self.try_again(wait, tries, io),
                    None => self.on_reinvite_failure(response.status, io),
                }
            }
            _ => {}
        }
    }

    fn on_reinvite_accepted(&mut self, response: &Response, io: &mut Io) {
        self.reinvite = None;
        self.unacknowledged.take_if(|answer| answer.is_inherited);
        let envelope = Envelope::read(response.headers.pairs(), &response.body);
        self.learn(&response.headers, &envelope);
        self.timer.take(response, io);
        self.negotiation.close_wishes();
        if !self.take_answer(envelope.sdp.as_ref()) && self.purpose == Purpose::PlainRtp {
            self.give_up(Ending::NoAudio, io);
        }
    }

    /// How soon to try again, if this refusal is one that may pass.
    fn wait_after(&mut self, response: &Response, io: &mut Io) -> Option<Duration> {
        let milliseconds = match response.status {
            // RFC 3261 14.1: after glare, the side that made the Call-ID waits longer.
            491 if self.attempt.is_some() => io.rng.random_range(210..=400) * 10,
            491 => io.rng.random_range(0..=200) * 10,
            // The peer is still busy with an INVITE, perhaps one of the last owner's.
            500 => 500,
            // The peer has yet to get the last owner's 200.
            481 if self.unacknowledged.is_some() => 500,
            _ if self.timer.is_raised_by(response) || self.meets_challenge(response, io) => 0,
            408 | 481 => return None,
            // It may be only the new stream that the peer objects to.
            _ if self.purpose != Purpose::Streams && self.negotiation.close_wishes() => 0,
            _ => return None,
        };
        Some(Duration::from_millis(milliseconds))
    }

    fn on_reinvite_failure(&mut self, status: u16, io: &mut Io) {
        self.negotiation.close_wishes();
        if self.purpose.is_vital() || status == 481 {
            return self.give_up(Ending::Lost, io);
        }
        self.reinvite = None;
        if self.purpose == Purpose::Refresh {
            self.on_refresh_failure(status, io);
        }
    }
}
