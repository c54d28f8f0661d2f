//! Moving a leg to another node or media address.

use std::net::SocketAddr;
use std::time::Duration;

use super::reinvite::{Purpose, Reinvite};
use super::{Ending, Phase, Session};
use crate::Io;

/// Past any CSeq or SDP version that the last owner sent after its last snapshot.
const UNSAVED: u32 = 1000;
/// How long the re-INVITE is held back for the answer to a repeated INFO. Past that, the INFO may
/// reach the peer twice, which is better than not at all.
const INFO_HEAD_START: Duration = Duration::from_millis(150);
/// How long it is held back for the ACK of our 200, which may go to the last owner instead.
const ACK_HEAD_START: Duration = Duration::from_millis(150);

impl Session {
    /// Carries on a leg that was read from a snapshot, with its media at a new address. An
    /// established leg is sent our new Contact and SDP. So is one that waits for our answer, once
    /// it has it. One that we are still ringing can't move, and ends.
    pub fn resume(&mut self, media: SocketAddr, io: &mut Io) {
        if matches!(self.phase, Phase::Answering | Phase::Established) {
            self.negotiation.resume(media, UNSAVED, io);
        }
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
            Phase::Established => self.reinvite_after(wait, Purpose::Move, io),
            Phase::Answering | Phase::Ended => {}
        }
        self.wake(io);
    }

    /// Whether the peer has yet to accept the move.
    pub fn is_moving(&self) -> bool {
        self.reinvite.is_some() && self.purpose == Purpose::Move
    }

    pub(super) fn move_now(&mut self, io: &Io) {
        if let Some(Reinvite::Due { at, .. }) = &mut self.reinvite {
            *at = io.now;
        }
    }

    pub(super) fn move_after_ack(&mut self, io: &Io) {
        self.reinvite_after(ACK_HEAD_START, Purpose::Move, io);
    }
}
