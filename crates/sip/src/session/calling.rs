//! Calling: our first INVITE, its early dialogs, and giving up on it (RFC 3261 9.1, 13.2).

use emergency_data::{Carriage, Dialect, Envelope};
use serde::{Deserialize, Serialize};

use super::{Ending, Event, Phase, Session, Setup};
use crate::dialog::{Dialog, new_request};
use crate::uri::{is_request_uri, is_sips};
use crate::{Headers, Hop, Io, Method, Request, Response, SipUri, Transport, UriError};

const MAX_EARLY_DIALOGS: usize = 8;

#[derive(Debug, Clone, Default)]
pub struct Dial {
    /// The Request-URI and `To`.
    pub uri: String,
    /// The `sip:` URI to send the INVITE to, as its Route. Needed unless `uri` is one itself.
    pub through: Option<String>,
    /// `From`, without a tag.
    pub from: String,
    pub headers: Headers,
    /// Blocks to send beside our SDP.
    pub envelope: Envelope,
    /// The dialect to write them in, whose INFO package is offered.
    pub dialect: Option<Dialect>,
}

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
    pub fn is_answered_by(&self, response: &Response) -> bool {
        response.headers.branch() == self.invite.headers.branch()
    }

    pub fn has_fork(&self, tag: Option<&str>) -> bool {
        self.forks.iter().any(|fork| fork.remote_tag() == tag)
    }
}

impl Session {
    pub fn dial(dial: Dial, setup: Setup, io: &mut Io) -> Result<Self, UriError> {
        let Dial {
            uri,
            through,
            from,
            headers,
            mut envelope,
            dialect,
        } = dial;
        let next = SipUri::parse(through.as_ref().unwrap_or(&uri))?;
        if !is_request_uri(&uri) {
            return Err(UriError::Malformed);
        }
        let mut session = Self::new(Phase::Calling, io.token() + &io.token(), setup, io);
        let hop = next.hop();
        session.on_tcp = hop.transport == Transport::Tcp;
        session.sips = is_sips(through.as_ref().unwrap_or(&uri));
        session
            .infos
            .offer(dialect.as_ref().map(|dialect| dialect.package()).as_slice());
        session.dialect = dialect;

        let (from, to) = (format!("{from};tag={}", session.tag), format!("<{uri}>"));
        let mut invite = new_request(Method::Invite, uri, [&from, &to, &session.call_id], 1, io);
        if let Some(through) = through {
            invite.headers.push(
                "Route",
                format!(
                    "<{through}{}>",
                    if next.is_loose_router() { "" } else { ";lr" }
                ),
            );
        }
        session.attempt = Some(Attempt {
            invite: invite.clone(),
            hop: hop.clone(),
            via: None,
            proceeding: false,
            is_open: true,
            forks: Vec::new(),
        });
        session.introduce(&mut invite.headers, io);
        invite.headers.extend(session.infos.recv_info());
        invite.headers.extend(headers);
        envelope.sdp = Some(session.negotiation.offer());
        let (headers, body) = session.write(&envelope, Carriage::Invite);
        invite.headers.extend(headers);
        invite.body = body;
        session.transactions.request(invite, hop, io);
        session.settle(io);
        Ok(session)
    }

    /// The INVITE's size, a look-up and a refused connection all change where it goes.
    pub(super) fn note_invite_hop(&mut self) {
        if let Some(attempt) = self.attempt.as_mut().filter(|attempt| attempt.is_open)
            && let Some((hop, via)) = self.transactions.way_of(attempt.invite.headers.branch())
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
            (Phase::Calling, status) => {
                let envelope = Envelope::read(response.headers.pairs(), &response.body);
                self.events.push_back(Event::Refused { status, envelope });
                self.close(io);
            }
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
            if let Some((mut prack, hop)) = self.in_dialog(Method::Prack, io) {
                prack.headers.push(
                    "RAck",
                    format!("{rseq} {} INVITE", response.headers.sequence()),
                );
                self.transactions.request(prack, hop, io);
            }
        }
        let envelope = Envelope::read(response.headers.pairs(), &response.body);
        self.learn(&response.headers, &envelope);
        if self.take_answer(envelope.sdp.as_ref()) {
            self.keep_early_audio();
        }
    }

    pub(super) fn keep_early_audio(&mut self) {
        if let Some(dialog) = &mut self.dialog {
            dialog.early_audio.clone_from(&self.negotiation.agreed);
        }
    }

    fn on_accepted(&mut self, response: &Response, io: &mut Io) {
        let Some(dialog) = self.enter_dialog(response).cloned() else {
            return;
        };
        self.phase = Phase::Established;
        self.acknowledge(&dialog, response, io);
        let envelope = Envelope::read(response.headers.pairs(), &response.body);
        self.learn(&response.headers, &envelope);
        // The answer may have come in a provisional response, and another fork's since then.
        let early = self
            .dialog
            .as_mut()
            .and_then(|dialog| dialog.early_audio.take());
        if !self.take_answer(envelope.sdp.as_ref())
            && early.is_some()
            && early != self.negotiation.agreed
        {
            self.negotiation.agreed = early;
            self.events.push_back(Event::Media);
        }
        if self.audio().is_some() {
            self.events.push_back(Event::Answered { envelope });
        } else {
            self.bye(io);
            self.end(Ending::NoAudio, io);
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
            let sequence = dialog.next_sequence();
            let (bye, hop) = dialog.request(Method::Bye, sequence, io);
            self.transactions.request(bye, hop, io);
        }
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
            let mut cancel = Request {
                method: Method::Cancel,
                ..attempt.invite.clone()
            };
            if let Some((via, sent)) = cancel.headers.get_mut("Via").zip(attempt.via.clone()) {
                *via = sent;
            }
            if let Some(cseq) = cancel.headers.get_mut("CSeq") {
                *cseq = format!("{} CANCEL", attempt.invite.headers.sequence());
            }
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
