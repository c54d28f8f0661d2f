//! INFO packages (RFC 6086): which ones each side takes, and one request outstanding at a time.

use std::collections::VecDeque;

use emergency_data::{Carriage, Dialect, Envelope, is_emergency_package};
use serde::{Deserialize, Serialize};

use super::{Ending, Event, Phase, Session};
use crate::headers::bare;
use crate::{Headers, Io, Method, Request, Response, Source};

const MAX_QUEUED: usize = 128;
const MAX_PACKAGES: usize = 8;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Infos {
    /// The packages in our Recv-Info.
    offered: Vec<String>,
    /// The peer has shown that it takes emergency data.
    welcome: bool,
    /// The peer has sent a Recv-Info.
    listed: bool,
    /// The peer has sent an INFO, so it is answered even in an early dialog.
    heard: bool,
    queue: VecDeque<Queued>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Queued {
    id: u32,
    envelope: Envelope,
    /// Its CSeq, while it is outstanding. Only the first in the queue has one.
    sequence: Option<u32>,
    /// Another node may have delivered it, and no later request can have got there first.
    is_repeat: bool,
}

impl Infos {
    pub fn offer(&mut self, packages: &[&str]) {
        for package in packages {
            if !self.offers(package) && self.offered.len() < MAX_PACKAGES {
                self.offered.push((*package).to_owned());
            }
        }
    }

    fn offers(&self, package: &str) -> bool {
        self.offered
            .iter()
            .any(|offered| offered.eq_ignore_ascii_case(package))
    }

    /// RFC 6086 5.2.2: empty if we take none.
    pub fn recv_info(&self) -> Headers {
        Headers::default().with("Recv-Info", self.offered.join(", "))
    }

    pub fn clear(&mut self) {
        self.queue.clear();
    }

    /// After a later request, the refusal of a repeat no longer shows that the peer had the first.
    pub fn overtake(&mut self) {
        if let Some(outstanding) = self.queue.front_mut() {
            outstanding.is_repeat = false;
        }
    }
}

impl Session {
    /// Queues blocks for an INFO in the peer's package. [`Event::InfoDone`] tells the outcome,
    /// unless the leg ends first.
    pub fn send_info(&mut self, id: u32, envelope: Envelope, io: &mut Io) {
        if self.is_ended() || self.infos.queue.len() >= MAX_QUEUED {
            return self.events.push_back(Event::InfoDone { id, status: 503 });
        }
        self.infos.queue.push_back(Queued {
            id,
            envelope,
            sequence: None,
            is_repeat: false,
        });
        self.settle(io);
    }

    /// Takes back an INFO, unless it has been sent.
    pub fn withdraw_info(&mut self, id: u32) {
        self.infos
            .queue
            .retain(|queued| queued.id != id || queued.sequence.is_some());
    }

    /// Notes what a message shows of the peer's dialect, and of the packages and methods that it takes.
    pub(super) fn learn(&mut self, headers: &Headers, envelope: &Envelope) {
        self.timer.learn(headers);
        let shown = Dialect::detect(headers.pairs(), envelope);
        let lists_packages = headers.get("Recv-Info").is_some();
        // Strictly only Recv-Info invites INFO. A peer that sends emergency blocks and forgets the
        // header still gets its answers; one that lists its packages is taken at its word.
        self.infos.welcome = match lists_packages {
            true => headers
                .values("Recv-Info")
                .any(|package| is_emergency_package(bare(package))),
            false => self.infos.welcome || shown.is_some() && !self.infos.listed,
        };
        self.infos.listed |= lists_packages;
        // Once a package is settled, only a peer that leaves it changes it.
        let leaves_package = |ours: &Dialect| match headers.get("Info-Package") {
            Some(package) => !bare(package).eq_ignore_ascii_case(ours.package()),
            None => lists_packages && !headers.lists("Recv-Info", ours.package()),
        };
        if shown.is_some() && self.dialect.as_ref().is_none_or(leaves_package) {
            self.dialect = shown;
        }
    }

    pub(super) fn on_info(&mut self, request: &Request, source: Source, io: &mut Io) {
        let package = request.headers.get("Info-Package").map(bare);
        if package.is_some_and(|package| !self.infos.offers(package)) {
            return self.reply(request, source, 469, self.infos.recv_info(), io);
        }
        let envelope = Envelope::read(request.headers.pairs(), &request.body);
        let has_data = !envelope.blocks.is_empty() || !envelope.references.is_empty();
        let key = key_in(request);
        // RFC 6086 4.2.2: with no package, the body itself has to be one that we know.
        if package.is_none() && !has_data && key.is_none() && !request.body.is_empty() {
            return self.reply(request, source, 415, super::advertise(), io);
        }
        self.reply(request, source, 200, Headers::default(), io);
        if let Some(key) = key {
            self.events.push_back(Event::Key(key));
        } else if has_data || !envelope.warnings.is_empty() {
            self.learn(&request.headers, &envelope);
            self.infos.heard = true;
            self.events.push_back(Event::Data {
                envelope,
                awaits_answer: false,
            });
        }
    }

    pub(super) fn send_next_info(&mut self, io: &mut Io) {
        let peer_has_dialog = match self.phase {
            Phase::Calling => self.infos.heard,
            Phase::Established => !self
                .unacknowledged
                .as_ref()
                .is_some_and(|answer| answer.is_first),
            Phase::Answering | Phase::Ended => false,
        };
        if !peer_has_dialog
            || self
                .infos
                .queue
                .front()
                .is_none_or(|next| next.sequence.is_some())
        {
            return;
        }
        if !self.infos.welcome {
            // RFC 6086 4.2.1: no INFO for a package that the peer has not asked for.
            return self
                .events
                .extend(self.infos.queue.drain(..).map(|queued| Event::InfoDone {
                    id: queued.id,
                    status: 469,
                }));
        }
        if let (Some(next), Some(dialog)) = (self.infos.queue.front_mut(), &mut self.dialog) {
            next.sequence = Some(dialog.next_sequence());
            self.transmit_info(io);
        }
    }

    /// Sends the outstanding INFO again under its old CSeq, which a peer that has it refuses.
    /// Returns whether a refusal would prove that.
    pub(super) fn repeat_info(&mut self, io: &mut Io) -> bool {
        self.transmit_info(io);
        let (Some(outstanding), Some(dialog)) = (self.infos.queue.front_mut(), &self.dialog) else {
            return false;
        };
        outstanding.is_repeat = outstanding.sequence == Some(dialog.local_sequence);
        outstanding.is_repeat
    }

    fn transmit_info(&mut self, io: &mut Io) {
        let (
            Some(Queued {
                envelope,
                sequence: Some(sequence),
                ..
            }),
            Some(dialog),
        ) = (self.infos.queue.front(), &self.dialog)
        else {
            return;
        };
        let (mut request, hop) = dialog.request(Method::Info, *sequence, io);
        let (headers, body) = self.write(envelope, Carriage::Info);
        request.headers.extend(headers);
        request.body = body;
        self.send(request, hop, io);
    }

    pub(super) fn on_info_response(&mut self, response: &Response, io: &mut Io) {
        let is_its_answer = |queued: &mut Queued| {
            response.status >= 200 && queued.sequence == Some(response.headers.sequence())
        };
        let Some(done) = self.infos.queue.pop_front_if(is_its_answer) else {
            return;
        };
        let sequence = self.dialog.as_ref().map(|dialog| dialog.local_sequence);
        // RFC 3261 12.2.2: a later request of ours arrived first, so this one needs a new number.
        let was_overtaken = response.status == 500 && !done.is_repeat && done.sequence < sequence;
        if was_overtaken || self.meets_challenge(response, io) {
            return self.infos.queue.push_front(Queued {
                sequence: None,
                is_repeat: false,
                ..done
            });
        }
        if done.is_repeat {
            self.move_now(io);
        }
        let status = if done.is_repeat && matches!(response.status, 482 | 500) {
            200
        } else {
            response.status
        };
        self.events.push_back(Event::InfoDone {
            id: done.id,
            status,
        });
        // RFC 3261 12.2.1.2 would end the dialog on a 408 too, but the voice may well still flow.
        if status == 481 && self.phase == Phase::Established && self.is_of_dialog(response) {
            self.give_up(Ending::Lost, io);
        }
    }
}

/// The de facto `application/dtmf-relay` body, which older PSAP equipment sends.
fn key_in(request: &Request) -> Option<char> {
    request
        .headers
        .lists("Content-Type", "application/dtmf-relay")
        .then_some(())?;
    let mut fields = std::str::from_utf8(&request.body)
        .ok()?
        .lines()
        .filter_map(|line| line.split_once('='));
    let (_, signal) = fields.find(|(name, _)| name.trim().eq_ignore_ascii_case("Signal"))?;
    signal.trim().parse().ok()
}
