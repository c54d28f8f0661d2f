//! Moving a leg to another node or media address with a re-INVITE (RFC 3261 14.1).

use std::net::SocketAddr;
use std::time::Duration;

use emergency_data::Envelope;
use jiff::Timestamp;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Ending, Phase, Session};
use crate::{Io, Method, Response};

/// Past any CSeq or SDP version that the last owner sent after its last snapshot.
const UNSAVED: u32 = 1000;
/// The party hears nothing meanwhile, so calling it anew beats waiting for Timer B.
const PATIENCE: Duration = Duration::from_secs(4);
/// How long the re-INVITE is held back for the answer to a repeated INFO. Past that, the INFO may
/// reach the peer twice, which is better than not at all.
const INFO_HEAD_START: Duration = Duration::from_millis(150);
/// How long it is held back for the ACK of our 200, which may go to the last owner instead.
const ACK_HEAD_START: Duration = Duration::from_millis(150);
const MAX_TRIES: u8 = 6;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Move {
    Due {
        at: Timestamp,
        tries: u8,
    },
    Offered {
        branch: String,
        until: Timestamp,
        tries: u8,
    },
}

impl Move {
    pub fn deadline(&self) -> Timestamp {
        match self {
            Self::Due { at, .. } => *at,
            Self::Offered { until, .. } => *until,
        }
    }
}

impl Session {
    /// Carries on a leg that was read from a snapshot, with its media at a new address. An
    /// established leg is sent our new Contact and SDP. So is one that waits for our answer, once
    /// it has it. One that we are still ringing can't move, and ends.
    pub fn resume(&mut self, media: SocketAddr, io: &mut Io) {
        self.negotiation.local = media;
        self.negotiation.skip_versions(UNSAVED);
        if let Some(dialog) = &mut self.dialog {
            dialog.flow = None;
        }
        let wait = match self.repeat_info(io) {
            true => INFO_HEAD_START,
            false => Duration::ZERO,
        };
        if let Some(dialog) = &mut self.dialog {
            dialog.local_sequence = dialog.local_sequence.saturating_add(UNSAVED);
        }
        if self.saying_bye {
            self.bye(io);
        }
        self.inherit_answers(io);
        self.cancel_for_another_node(io);
        match self.phase {
            Phase::Calling => self.end(Ending::Lost, io),
            Phase::Established => self.move_later(wait, 0, io),
            Phase::Answering | Phase::Ended => {}
        }
        self.wake(io);
    }

    /// Whether the peer has yet to accept the move.
    pub fn is_moving(&self) -> bool {
        self.moving.is_some()
    }

    pub(super) fn wake_move(&mut self, io: &mut Io) {
        match self.moving {
            Some(ref moving) if moving.deadline() > io.now => {}
            Some(Move::Due { tries, .. })
                if self.unanswered.is_some()
                    || self
                        .unacknowledged
                        .as_ref()
                        .is_some_and(|answer| !answer.is_inherited) =>
            {
                self.move_later(Duration::from_millis(100), tries, io);
            }
            Some(Move::Due { tries, .. }) => self.offer_move(tries, io),
            Some(Move::Offered { .. }) => self.give_up_move(io),
            None => {}
        }
    }

    fn offer_move(&mut self, tries: u8, io: &mut Io) {
        let Some((mut invite, hop)) = self.in_dialog(Method::Invite, io) else {
            return self.give_up_move(io);
        };
        self.introduce(&mut invite.headers, io);
        invite.headers.extend(self.infos.recv_info());
        invite.headers.push("Content-Type", "application/sdp");
        invite.body = self.negotiation.offer();
        let branch = invite.headers.branch().to_owned();
        self.moving = Some(Move::Offered {
            branch,
            until: io.now + PATIENCE,
            tries: tries + 1,
        });
        self.infos.overtake();
        self.transactions.request(invite, hop, io);
    }

    pub(super) fn on_move_response(&mut self, response: &Response, io: &mut Io) {
        let tries = match &self.moving {
            Some(Move::Offered { branch, tries, .. }) if branch == response.headers.branch() => {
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
        let Some(tries) = tries else { return };
        match response.status {
            ..200 => {}
            200..300 => {
                self.moving = None;
                self.unacknowledged.take_if(|answer| answer.is_inherited);
                let envelope = Envelope::read(response.headers.pairs(), &response.body);
                self.learn(&response.headers, &envelope);
                self.take_answer(envelope.sdp.as_ref());
            }
            // RFC 3261 14.1: after glare, the side that made the Call-ID waits longer.
            491 if tries < MAX_TRIES => {
                let centiseconds = io.rng.random_range(if self.attempt.is_some() {
                    210..=400
                } else {
                    0..=200
                });
                self.move_later(Duration::from_millis(centiseconds * 10), tries, io);
            }
            // The peer is still busy with an INVITE of the last owner's.
            500 if tries < MAX_TRIES => self.move_later(Duration::from_millis(500), tries, io),
            // The peer has yet to get the last owner's 200.
            481 if tries < MAX_TRIES && self.unacknowledged.is_some() => {
                self.move_later(Duration::from_millis(500), tries, io);
            }
            _ => self.give_up_move(io),
        }
    }

    pub(super) fn move_now(&mut self, io: &Io) {
        if let Some(Move::Due { at, .. }) = &mut self.moving {
            *at = io.now;
        }
    }

    pub(super) fn move_after_ack(&mut self, io: &Io) {
        self.move_later(ACK_HEAD_START, 0, io);
    }

    fn move_later(&mut self, wait: Duration, tries: u8, io: &Io) {
        self.moving = Some(Move::Due {
            at: io.now + wait,
            tries,
        });
    }

    fn give_up_move(&mut self, io: &mut Io) {
        self.bye(io);
        self.end(Ending::Lost, io);
    }
}
