//! Real-time text with one party (RFC 4103). Who reads whom is for the case to say.

mod reader;
mod red;
mod t140;
mod writer;

use std::net::SocketAddr;
use std::sync::Arc;

use mayday_media::PartyId;
use mayday_srtp::Identity;

use crate::channel::{Arrival, Channel, first_header};
use crate::{Counters, Heard, Io, Kind, Port, Text};
use reader::Reader;
use writer::Writer;

const CLOCK_RATE: u32 = 1000;
/// Stands for text that was lost (RFC 4103 5.3).
const LOST: char = '\u{fffd}';

pub(crate) struct TextStream {
    channel: Channel,
    /// Absent while the stream is yet to be agreed, or was removed. Text for it waits.
    agreed: Option<Text>,
    reader: Reader,
    writer: Writer,
}

impl TextStream {
    pub fn new(party: PartyId, seed: u64, now: u64) -> Self {
        Self {
            channel: Channel::new(party, Kind::Text, CLOCK_RATE, seed, now),
            agreed: None,
            reader: Reader::new(),
            writer: Writer::new(first_header(seed, Kind::Text)),
        }
    }

    pub fn configure(&mut self, agreed: Option<&Text>, identity: &Arc<Identity>, now: u64) {
        if let Some(text) = agreed {
            (self.channel).configure(text.remote, &text.transport, identity, now);
        }
        self.agreed = agreed.cloned();
    }

    pub fn write(&mut self, text: &str) {
        self.writer.push(text);
    }

    pub fn receive(
        &mut self,
        (port, source, datagram): (Port, SocketAddr, &[u8]),
        counters: &mut Counters,
        now: u64,
        io: &mut Io,
    ) -> Option<Heard> {
        let Some(agreed) = &self.agreed else {
            counters.stray += 1;
            return None;
        };
        let packet = self
            .channel
            .link
            .open(port, source, datagram, counters, io)?;
        let is_agreed = |kind| kind == agreed.t140 || Some(kind) == agreed.red;
        match self
            .channel
            .admit(source, &packet, is_agreed, counters, now)?
        {
            Arrival::Report { .. } => return Some(Heard::Rtcp),
            Arrival::Media(packet) if agreed.receive => {
                self.reader.receive(&packet, agreed.t140, counters, now);
            }
            Arrival::Media(_) => {}
        }
        Some(Heard::Rtp)
    }

    /// Returns what the party has typed since it last returned any.
    pub fn tick(&mut self, now: u64, io: &mut Io) -> Option<String> {
        if let Some(agreed) = &self.agreed {
            self.channel.tick(now, io);
            if agreed.send && self.channel.is_open() {
                (self.writer).tick(agreed, now, |packet| self.channel.send(packet, now, io));
            }
        }
        self.reader.take(now)
    }

    pub fn goodbye(&mut self, now: u64, io: &mut Io) {
        if self.agreed.is_some() {
            self.channel.goodbye(now, io);
        }
    }
}
