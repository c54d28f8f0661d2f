//! The responses to our first INVITE, its early dialogs, and giving up on it (RFC 3261 9.1, 13.2).

use emergency_data::Envelope;
use serde::{Deserialize, Serialize};

use super::{Ending, Event, Phase, Session};
use crate::dialog::Dialog;
use crate::{Hop, Io, Method, Request, Response, Transport};

const MAX_EARLY_DIALOGS: usize = 8;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Attempt {
    /// Only what a CANCEL or a dialog is made from.
    invite: Request,
    pub hop: Hop,
    /// As it went to `hop`, which may be one of a name's several targets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    via: Option<String>,
    /// A CANCEL may follow only a provisional response (RFC 3261 9.1).
    proceeding: bool,
    /// No final response has come.
    pub is_open: bool,
    /// The early dialogs other than the session's own (RFC 3261 13.2.2.1).
    forks: Vec<Dialog>,
}

impl Attempt {
    pub fn new(invite: Request, hop: Hop) -> Self {
        Self {
            invite,
            hop,
            via: None,
            proceeding: false,
            is_open: true,
            forks: Vec::new(),
        }
    }

    pub fn branch(&self) -> &str {
        self.invite.headers.branch()
    }

    /// The highest CSeq that it or one of its other forks has used.
    pub fn last_sequence(&self) -> u32 {
        let forks = self.forks.iter().map(|fork| fork.local_sequence);
        forks.fold(self.invite.headers.sequence(), u32::max)
    }

    pub fn is_answered_by(&self, response: &Response) -> bool {
        response.headers.branch() == self.invite.headers.branch()
    }

    pub fn has_fork(&self, tag: Option<&str>) -> bool {
        self.forks.iter().any(|fork| fork.remote_tag() == tag)
    }
}

impl Session {
    /// The INVITE's size, a look-up and a refused connection all change where it goes.
    pub(super) fn note_invite_hop(&mut self) {
        if let Some(attempt) = self.attempt.as_mut().filter(|attempt| attempt.is_open)
            && let Some((hop, via)) = self.transactions.way_of(attempt.invite.headers.branch())
            // The server that asked for a second INVITE is remembered through its look-up.
            && (hop.ip().is_some() || attempt.hop.ip().is_none())
        {
            self.on_tcp = hop.transport == Transport::Tcp && !hop.udp_will_do;
            attempt.via = Some(via.to_owned());
            attempt.hop = Hop {
                udp_will_do: false,
                ..hop.clone()
            };
        }
    }

    pub(super) fn on_invite_response(&mut self, response: &Response, io: &mut Io) {
        let Some(attempt) = &mut self.attempt else {
            return;
        };
        attempt.is_open &= response.status < 200;
        match (self.phase, response.status) {
            (Phase::Calling, ..200) => self.on_provisional(response, io),
            (Phase::Calling, ..300) => self.on_accepted(response, io),
            (Phase::Calling, _) => self.on_refused(response, io),
            (_, ..200) if !attempt.proceeding => {
                attempt.proceeding = true;
                self.cancel(io);
            }
            (_, 200..300) => self.dismiss(response, io),
            _ => {}
        }
    }

    fn on_provisional(&mut self, response: &Response, io: &mut Io) {
        if let Some(attempt) = &mut self.attempt {
            attempt.proceeding = true;
        }
        self.events.push_back(Event::Progress {
            status: response.status,
        });
        if response.status == 100 || response.headers.tag("To").is_none() {
            return;
        }
        let Some(dialog) = self.enter_dialog(response) else {
            return;
        };
        let rseq = response
            .headers
            .get("RSeq")
            .and_then(|number| number.parse::<u32>().ok());
        if let Some(rseq) = rseq.filter(|_| response.headers.lists("Require", "100rel")) {
            // RFC 3262 4: a repeat, or one out of order, is neither acknowledged nor read.
            if dialog
                .last_rseq
                .is_some_and(|last| last.checked_add(1) != Some(rseq))
            {
                return;
            }
            dialog.last_rseq = Some(rseq);
            self.prack(io);
        }
        let envelope = Envelope::read(response.headers.pairs(), &response.body);
        self.learn(&response.headers, &envelope);
        if envelope.sdp.is_some() {
            self.follow_fork(&envelope);
        }
    }

    /// Acknowledges the last reliable response of the session's own dialog (RFC 3262 7.2).
    pub(super) fn prack(&mut self, io: &mut Io) {
        let rseq = self.dialog.as_ref().and_then(|dialog| dialog.last_rseq);
        let invite = self.attempt.as_ref().map(|it| it.invite.headers.sequence());
        if let Some((rseq, invite)) = rseq.zip(invite)
            && let Some((mut prack, hop)) = self.in_dialog(Method::Prack, io)
        {
            prack
                .headers
                .push("RAck", format!("{rseq} {invite} INVITE"));
            self.send(prack, hop, io);
        }
    }

    /// Takes the media of the fork that has just responded. Its answer may have come earlier, and
    /// since then another fork's, or its own UPDATE, which a copy of that answer must not undo.
    fn follow_fork(&mut self, envelope: &Envelope) {
        let earlier = self.dialog.as_ref().and_then(|it| it.early_answer.as_ref());
        let sdp = envelope.sdp.as_ref().filter(|sdp| Some(*sdp) != earlier);
        if self.take_answer(sdp) {
            if let Some(dialog) = &mut self.dialog {
                dialog.early_answer = sdp.cloned();
            }
            self.keep_early_media();
        } else if let Some(early) = self.dialog.as_ref().and_then(|it| it.early_media.as_ref())
            && early.agreed != self.negotiation.agreed
        {
            self.negotiation.return_to(early);
            self.events.push_back(Event::Media);
        }
    }

    pub(super) fn keep_early_media(&mut self) {
        if let Some(dialog) = self
            .dialog
            .as_mut()
            .filter(|_| self.phase == Phase::Calling)
        {
            dialog.early_media = Some(Box::new(self.negotiation.clone()));
        }
    }

    fn on_accepted(&mut self, response: &Response, io: &mut Io) {
        let Some(dialog) = self.enter_dialog(response).cloned() else {
            return;
        };
        (self.phase, self.plan) = (Phase::Established, None);
        self.acknowledge(&dialog, response, io);
        let envelope = Envelope::read(response.headers.pairs(), &response.body);
        self.learn(&response.headers, &envelope);
        self.timer.take(response, io);
        self.follow_fork(&envelope);
        if let Some(dialog) = &mut self.dialog {
            (dialog.early_answer, dialog.early_media) = (None, None);
        }
        self.negotiation.close_wishes();
        // A peer without SRTP may accept the call and decline its streams (RFC 3264 6).
        if self.media().is_some() || self.offer_in_the_clear(io) {
            self.events.push_back(Event::Answered { envelope });
        } else {
            self.give_up(Ending::NoAudio, io);
        }
    }

    /// A second fork answered, or the answer crossed our CANCEL. Nobody is left on a dead line.
    fn dismiss(&mut self, response: &Response, io: &mut Io) {
        let Some(attempt) = &self.attempt else { return };
        let mut dialog = Dialog::calling(&attempt.invite, &attempt.hop, response);
        let early = attempt
            .forks
            .iter()
            .chain(&self.dialog)
            .find(|early| early.remote_tag() == dialog.remote_tag());
        dialog.local_sequence = early.map_or(dialog.local_sequence, |early| early.local_sequence);
        self.acknowledge(&dialog, response, io);
        if self.is_ended() || dialog.remote_tag() != self.remote_tag() {
            self.send_away(dialog, io);
        }
    }

    /// Says BYE in a dialog that is not the session's own.
    pub(super) fn send_away(&mut self, mut dialog: Dialog, io: &mut Io) {
        let sequence = dialog.next_sequence();
        let (bye, hop) = dialog.request(Method::Bye, sequence, io);
        self.send(bye, hop, io);
        self.dismissed.truncate(MAX_EARLY_DIALOGS - 1);
        self.dismissed.insert(0, dialog);
    }

    /// Makes the response's dialog the session's own, creating it if it is new.
    fn enter_dialog(&mut self, response: &Response) -> Option<&mut Dialog> {
        if !self.select_dialog(response.headers.tag("To")) {
            let attempt = self.attempt.as_mut()?;
            let earlier =
                self.dialog
                    .replace(Dialog::calling(&attempt.invite, &attempt.hop, response));
            attempt.forks.splice(..0, earlier);
            attempt.forks.truncate(MAX_EARLY_DIALOGS - 1);
        }
        let dialog = self.dialog.as_mut()?;
        dialog.follow(response);
        Some(dialog)
    }

    /// Whether a dialog with this remote tag exists. If so, it is now the session's own.
    pub(super) fn select_dialog(&mut self, tag: Option<&str>) -> bool {
        let Some(current) = &mut self.dialog else {
            return false;
        };
        let mut forks = self
            .attempt
            .iter_mut()
            .flat_map(|attempt| &mut attempt.forks);
        if self.phase == Phase::Calling
            && let Some(fork) = forks.find(|fork| fork.remote_tag() == tag)
        {
            std::mem::swap(current, fork);
        }
        current.remote_tag() == tag
    }

    /// RFC 3261 9.1: the same branch, route, transport and destination as the INVITE.
    pub(super) fn cancel(&mut self, io: &mut Io) {
        let Some(attempt) = &mut self.attempt else {
            return;
        };
        self.transactions
            .give_up(attempt.invite.headers.branch(), io);
        if attempt.proceeding {
            let cancel = cancel_of(&attempt.invite, attempt.via.as_deref());
            self.transactions.request(cancel, attempt.hop.clone(), io);
        }
    }

    /// The responses to an INVITE go to the node that sent it, so another can only call it off.
    pub(super) fn cancel_for_another_node(&mut self, io: &mut Io) {
        let Some(attempt) = self.attempt.as_mut().filter(|attempt| attempt.is_open) else {
            return;
        };
        (attempt.proceeding, attempt.is_open) = (true, false);
        self.cancel(io);
        // A 2xx may have gone to that node. If so, this ends the call that it began.
        self.bye(io);
    }
}

/// `invite` has only the header fields that every request has, and its route.
pub(super) fn cancel_of(invite: &Request, via: Option<&str>) -> Request {
    let mut cancel = Request {
        method: Method::Cancel,
        ..invite.clone()
    };
    if let Some((ours, sent)) = cancel.headers.get_mut("Via").zip(via) {
        sent.clone_into(ours);
    }
    if let Some(cseq) = cancel.headers.get_mut("CSeq") {
        *cseq = format!("{} CANCEL", invite.headers.sequence());
    }
    cancel
}
