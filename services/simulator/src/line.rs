//! One call within a party: its SIP session, its data and its audio.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use emergency_data::control::{Ack, Control, Request};
use emergency_data::{Block, Envelope};
use jiff::Timestamp;
use mayday_sip::{Ending, Event, Io, Session, Transfer};

use crate::audio::Audio;
use crate::call::Record;
use crate::exchange::{Exchange, Owed, envelope};
use crate::ivs::Ivs;
use crate::{Behaviour, End, Observation, Reply};

/// Timer B (RFC 3261 17.1.1.2): by then a caller that has heard nothing has given up.
const SILENCE: Duration = Duration::from_secs(32);
const LONGEST_RING: Duration = Duration::from_secs(24 * 3600);

/// A final response that waits for the ringing to end.
struct Due {
    at: Timestamp,
    control: Control,
}

pub(crate) struct Line {
    pub session: Session,
    pub exchange: Exchange,
    pub record: Arc<Record>,
    /// Gone once the call has ended.
    pub audio: Option<Arc<Audio>>,
    pub deadline: Option<Timestamp>,
    /// Even large requests go by UDP, so that a peer can be tried with them.
    pub udp_only: bool,
    due: Option<Due>,
    remote: Option<SocketAddr>,
    rang: bool,
    /// The Content-ID in each INFO that has no response yet.
    infos: HashMap<u32, String>,
    info_count: u32,
}

impl Line {
    pub fn new(
        session: Session,
        exchange: Exchange,
        record: Arc<Record>,
        audio: Arc<Audio>,
    ) -> Self {
        Self {
            session,
            exchange,
            record,
            audio: Some(audio),
            deadline: None,
            udp_only: false,
            due: None,
            remote: None,
            rang: false,
            infos: HashMap::new(),
            info_count: 0,
        }
    }

    pub fn take_call(&mut self, invite: &Envelope, behaviour: Behaviour, io: &mut Io) {
        let Behaviour {
            reply,
            ring,
            requests,
        } = behaviour;
        self.exchange.reply = reply;
        self.follow_dialect();
        let acks = self.exchange.read(invite).acks;
        let wait = match reply {
            Reply::Silent => SILENCE,
            Reply::RingForever => LONGEST_RING,
            _ => ring.min(LONGEST_RING),
        };
        if !wait.is_zero() {
            self.session.ring(io);
        }
        let requests = if reply.receipt(true).is_some() {
            requests
        } else {
            Vec::new()
        };
        let control = Control {
            acks,
            requests,
            capabilities: None,
        };
        self.due = Some(Due {
            at: io.now + wait,
            control,
        });
        self.wake(io);
    }

    pub fn wake(&mut self, io: &mut Io) {
        self.session.wake(io);
        let Some(Due { control, .. }) = self.due.take_if(|due| due.at <= io.now) else {
            return;
        };
        let response = envelope(self.exchange.control(control));
        let status = match self.exchange.reply {
            Reply::Busy => 486,
            Reply::Fail(status) => status.clamp(300, 699),
            Reply::RingForever | Reply::Silent => 408,
            _ if !self.session.can_answer() => 488,
            Reply::Answer | Reply::RejectData | Reply::Legacy => {
                self.session.answer(response, io);
                return self.exchange.seen.push(Observation::Connected);
            }
        };
        self.session.refuse(status, &response, io);
        self.end(End::Declined(status));
    }

    pub fn hang_up(&mut self, io: &mut Io) {
        self.session.hang_up(io);
        self.end(End::HungUp);
    }

    pub fn end(&mut self, end: End) {
        self.due = None;
        if self.audio.take().is_some() {
            self.exchange.seen.push(Observation::Ended(end));
        }
    }

    pub fn request(&mut self, requests: Vec<Request>, io: &mut Io) {
        let blocks = self.exchange.control(Control {
            requests,
            ..Control::default()
        });
        self.send_info(blocks, io);
    }

    pub fn send_info(&mut self, blocks: Vec<Block>, io: &mut Io) {
        let Some(first) = blocks.first() else { return };
        self.info_count = self.info_count.wrapping_add(1);
        self.infos.insert(self.info_count, first.content_id.clone());
        self.session
            .send_info(self.info_count, envelope(blocks), io);
    }

    /// Acts on all that the session has to tell.
    pub fn settle(&mut self, mut ivs: Option<&mut Ivs>, io: &mut Io) {
        while let Some(event) = self.session.next_event() {
            self.follow_dialect();
            self.on_event(event, ivs.as_deref_mut(), io);
        }
        let due = self.due.as_ref().map(|due| due.at);
        self.deadline = self.session.next_deadline().into_iter().chain(due).min();
    }

    fn follow_dialect(&mut self) {
        if let Some(dialect) = self.session.dialect() {
            self.exchange.dialect.clone_from(dialect);
        }
    }

    fn on_event(&mut self, event: Event, ivs: Option<&mut Ivs>, io: &mut Io) {
        match event {
            Event::Progress { status } => {
                if status > 100 && !std::mem::replace(&mut self.rang, true) {
                    self.exchange.seen.push(Observation::Ringing);
                }
            }
            Event::Answered { envelope } => {
                self.exchange.seen.push(Observation::Connected);
                let owed = self.exchange.read(&envelope);
                self.respond(owed, ivs, io);
            }
            Event::Refused { status, envelope } => {
                // With no dialog, its requests can't be answered.
                self.exchange.read(&envelope);
                self.end(End::Refused(status));
            }
            Event::Redirected { status, .. } => self.end(End::Refused(status)),
            Event::Referred { .. } => self.session.report_transfer(Transfer::Refused(403), io),
            Event::Alive => {}
            Event::Media => self.follow_media(),
            Event::Data {
                envelope: message,
                awaits_answer,
            } => {
                let mut owed = self.exchange.read(&message);
                if awaits_answer {
                    let blocks = self.acknowledge(std::mem::take(&mut owed.acks));
                    self.session.answer(envelope(blocks), io);
                }
                self.respond(owed, ivs, io);
            }
            Event::Key(key) => self.exchange.seen.push(Observation::Key(key)),
            Event::InfoDone { id, status } => {
                if let Some(content_id) = self.infos.remove(&id).filter(|_| status >= 300) {
                    self.exchange.undelivered(&content_id);
                    self.exchange.seen.push(Observation::InfoRefused { status });
                }
            }
            Event::Ended(ending) => self.end(match ending {
                Ending::Bye => End::PeerHungUp,
                Ending::Cancelled => End::Cancelled,
                Ending::Lost => End::Lost,
                Ending::NoAudio => End::NoAudio,
            }),
        }
    }

    fn acknowledge(&mut self, acks: Vec<Ack>) -> Vec<Block> {
        self.exchange.control(Control {
            acks,
            ..Control::default()
        })
    }

    fn respond(&mut self, Owed { acks, requests }: Owed, ivs: Option<&mut Ivs>, io: &mut Io) {
        let blocks = self.acknowledge(acks);
        self.send_info(blocks, io);
        let Some(ivs) = ivs else { return };
        for (reference, requests) in requests {
            for blocks in self.exchange.answer(ivs, reference, &requests, io.now) {
                self.send_info(blocks, io);
            }
        }
    }

    fn follow_media(&mut self) {
        let (Some(audio), Some(agreed)) = (&self.audio, self.session.audio()) else {
            return;
        };
        audio.configure(agreed);
        if let Some(to) = agreed.path.remote
            && self.remote.replace(to).is_some_and(|before| before != to)
        {
            self.exchange.seen.push(Observation::MediaMoved { to });
        }
    }
}
