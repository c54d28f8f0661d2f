//! The data that crosses one call: what was sent, what came, and what is owed in return.

use std::collections::VecDeque;

use bytes::Bytes;
use emergency_data::control::{Ack, Action, Control, Request};
use emergency_data::{Block, BlockKind, CrashReport, Dialect, Envelope, Format, pidf};
use jiff::Timestamp;

use crate::ivs::{Answer, Fresh, Ivs};
use crate::{Observation, Reply, VehicleData};

/// How many blocks sent, and how many open requests for data, are remembered.
const REMEMBERED: usize = 1024;

/// What a message calls for.
#[derive(Default)]
pub(crate) struct Owed {
    /// For its vehicle data.
    pub acks: Vec<Ack>,
    /// Its requests, by the Content-ID of their block.
    pub requests: Vec<(String, Vec<Request>)>,
}

pub(crate) struct Exchange {
    /// Makes Content-IDs unique.
    token: String,
    count: u64,
    sent: VecDeque<(String, BlockKind)>,
    /// The Content-ID of each `send-data` request that has no answer yet.
    awaited: VecDeque<String>,
    pub dialect: Dialect,
    pub reply: Reply,
    /// Not yet in the journal.
    pub seen: Vec<Observation>,
}

impl Exchange {
    pub fn new(token: String) -> Self {
        Self {
            token,
            count: 0,
            sent: VecDeque::new(),
            awaited: VecDeque::new(),
            dialect: Dialect::rfc(Format::Msd),
            reply: Reply::Answer,
            seen: Vec::new(),
        }
    }

    fn block(&mut self, kind: BlockKind, bytes: Bytes) -> Block {
        self.count += 1;
        let id = format!("{}.{}@simulator.invalid", self.count, self.token);
        remember(&mut self.sent, (id.clone(), kind.clone()));
        Block::new(kind, id, bytes)
    }

    pub fn data(
        &mut self,
        Fresh {
            format,
            message_id,
            bytes,
            pidf,
        }: Fresh,
    ) -> Vec<Block> {
        self.seen.push(Observation::SentData { format, message_id });
        let mut blocks = vec![self.block(format.into(), bytes)];
        blocks.extend(pidf.map(|pidf| self.block(BlockKind::Pidf, pidf)));
        blocks
    }

    /// No block if there is nothing to say.
    pub fn control(&mut self, control: Control) -> Vec<Block> {
        if control == Control::default() {
            return Vec::new();
        }
        let block = self.block(BlockKind::Control, control.write(&self.dialect));
        for ack in control.acks {
            self.seen.extend(
                ack.received
                    .map(|received| Observation::SentAck { received }),
            );
            self.seen
                .extend(ack.results.into_iter().map(Observation::SentResult));
        }
        for request in control.requests {
            if request.action == Action::SendData {
                remember(&mut self.awaited, block.content_id.clone());
            }
            self.seen.push(Observation::SentRequest(request));
        }
        vec![block]
    }

    /// The block never arrived, so no data will answer it.
    pub fn undelivered(&mut self, content_id: &str) {
        self.awaited.retain(|id| id != content_id);
    }

    /// The INFOs that answer one block of requests: fresh data for each `send-data`, and one ack
    /// for all the rest.
    pub fn answer(
        &mut self,
        ivs: &mut Ivs,
        reference: String,
        requests: &[Request],
        now: Timestamp,
    ) -> Vec<Vec<Block>> {
        let (mut infos, mut results) = (Vec::new(), Vec::new());
        for answer in requests
            .iter()
            .filter_map(|request| ivs.answer(request, now))
        {
            match answer {
                Answer::Data(fresh) => infos.push(self.data(fresh)),
                Answer::Result(result) => results.push(result),
            }
        }
        if !results.is_empty() {
            let acks = vec![Ack {
                reference,
                received: None,
                results,
            }];
            infos.push(self.control(Control {
                acks,
                ..Control::default()
            }));
        }
        infos
    }

    pub fn read(&mut self, envelope: &Envelope) -> Owed {
        let mut owed = Owed::default();
        self.warn(envelope.warnings.iter().cloned());
        for block in &envelope.blocks {
            let read = match &block.kind {
                BlockKind::Control => Control::read(&block.bytes)
                    .map(|control| self.read_control(control, &block.content_id, &mut owed)),
                BlockKind::Pidf => pidf::read(&block.bytes).map(|reading| {
                    let locations = reading.value.into_iter().map(Box::new);
                    self.seen.extend(locations.map(Observation::Location));
                    self.warn(reading.warnings);
                }),
                kind => {
                    match kind.format() {
                        Some(format) => owed.acks.extend(self.read_data(format, block)),
                        None => self.seen.push(Observation::Block(block.clone())),
                    }
                    Ok(())
                }
            };
            self.warn(
                read.err()
                    .map(|error| format!("{}: {error}", block.kind.name())),
            );
        }
        owed
    }

    /// RFC 8147 §9: data that was asked for is not acknowledged.
    fn read_data(&mut self, format: Format, block: &Block) -> Option<Ack> {
        let solicited = self.awaited.pop_front().is_some();
        let mut warnings = Vec::new();
        let report = CrashReport::read(format, &block.bytes).map(|reading| {
            warnings = reading.warnings;
            reading.value
        });
        let received = self.reply.receipt(report.is_ok()).filter(|_| !solicited);
        let data = VehicleData {
            format,
            bytes: block.bytes.clone(),
            report,
            solicited,
        };
        self.seen.push(Observation::Data(Box::new(data)));
        self.warn(warnings);
        received.is_some().then(|| Ack {
            reference: block.content_id.clone(),
            received,
            results: Vec::new(),
        })
    }

    fn read_control(&mut self, control: Control, content_id: &str, owed: &mut Owed) {
        self.seen
            .extend(control.capabilities.map(Observation::Capabilities));
        control.acks.into_iter().for_each(|ack| self.read_ack(ack));
        self.seen
            .extend(control.requests.iter().cloned().map(Observation::Requested));
        owed.requests
            .push((content_id.to_owned(), control.requests));
    }

    fn read_ack(
        &mut self,
        Ack {
            reference,
            received,
            results,
        }: Ack,
    ) {
        let Some((_, kind)) = self.sent.iter().find(|(id, _)| *id == reference) else {
            return self.warn([format!(
                "an ack names \"{reference}\", which was never sent"
            )]);
        };
        match (kind.format(), received) {
            (Some(_), Some(received)) => self.seen.push(Observation::Acknowledged { received }),
            (Some(format), None) => {
                self.warn([format!("the ack of the {format} has no \"received\"")])
            }
            (None, _) => {
                for result in results {
                    let open = self.awaited.iter().position(|id| *id == reference);
                    if let Some(index) = open.filter(|_| result.action == Action::SendData) {
                        self.awaited.remove(index);
                    }
                    self.seen.push(Observation::Result(result));
                }
            }
        }
    }

    fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        self.seen
            .extend(warnings.into_iter().map(Observation::Warning));
    }
}

fn remember<T>(memory: &mut VecDeque<T>, item: T) {
    if memory.len() == REMEMBERED {
        memory.pop_front();
    }
    memory.push_back(item);
}

pub(crate) fn envelope(blocks: Vec<Block>) -> Envelope {
    Envelope {
        blocks,
        ..Envelope::default()
    }
}
