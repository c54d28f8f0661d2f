//! Our offers, and the answers to them (RFC 3264 5, 7, 8).

use std::net::IpAddr;

use bytes::Bytes;

use super::keying::{Protection, Theirs};
use super::negotiation::{Line, Negotiation, Stream, port};
use super::read::{Description, MAX_STREAMS, Section};
use super::write::Lines;
use super::{Agreed, Medium, Rtcp, SdpError, Wishes, text, video};
use crate::Io;

impl Negotiation {
    /// Forgets all that was agreed, for a first offer to another peer or on other terms.
    pub fn start_over(&mut self, protection: Protection, peer: Option<IpAddr>, io: &mut Io) {
        self.streams = vec![Stream::Audio(Line::new(protection, io))];
        (self.agreed, self.wishes) = (None, Wishes::default());
        self.due.clear();
        if peer.is_some_and(|peer| peer.is_ipv4() != self.local.is_ipv4()) {
            self.local = port(Medium::Audio, peer, io).unwrap_or(self.local);
        }
    }

    /// RFC 8643: offers keys on the plain profile, where a refusal could not be tried again.
    pub fn invite_protection(&mut self, io: &mut Io) {
        self.streams = vec![Stream::Audio(Line {
            protocol: Protection::Plain.protocol().to_owned(),
            ..Line::new(Protection::Sdes, io)
        })];
    }

    /// Makes the next offer one of plain RTP. Returns whether the last was not.
    pub fn stop_protecting(&mut self, io: &mut Io) -> bool {
        let was_protected = self.protection() != Protection::Plain;
        self.streams.clone_from(&self.offered);
        for stream in &mut self.streams {
            if let Some((medium, line)) = stream.line() {
                let (local, plain) = (line.local, Line::new(Protection::Plain, io));
                *stream = Stream::new(medium, Line { local, ..plain });
            }
        }
        was_protected
    }

    /// What a stream that we add gets: the same as the first has.
    fn protection(&self) -> Protection {
        let of = |stream: &Stream| match stream {
            Stream::Declined { line } => Protection::of(line.split(' ').nth(2)?),
            _ => Some(stream.line()?.1.keys.protection()),
        };
        let in_use = self.streams.iter().filter(|it| it.line().is_some());
        let found = in_use.chain(&self.streams).find_map(of);
        found.unwrap_or(Protection::Plain)
    }

    pub fn wishes(&self) -> &Wishes {
        &self.wishes
    }

    /// Each new wish is put to the peer once.
    pub fn wish(&mut self, wishes: Wishes) {
        for (medium, is_new, is_wished) in [
            (Medium::Text, wishes.text != self.wishes.text, wishes.text),
            (
                Medium::Video,
                wishes.video != self.wishes.video,
                wishes.video.is_some(),
            ),
        ] {
            if is_new {
                self.due.retain(|due| *due != medium);
                self.asked.retain(|asked| *asked != medium);
                self.due.extend(is_wished.then_some(medium));
            }
        }
        self.wishes = wishes;
        self.drop_granted_wishes();
    }

    /// A viewer has to hear of each change in what it is shown, so that wish is never met unasked.
    pub(super) fn drop_granted_wishes(&mut self) {
        let Some(agreed) = &self.agreed else { return };
        self.due
            .retain(|medium| *medium != Medium::Text || agreed.text.is_none());
    }

    pub fn has_wishes_due(&self) -> bool {
        !self.due.is_empty()
    }

    /// Our offer was answered or refused. Returns whether it asked for a new stream.
    pub fn close_wishes(&mut self) -> bool {
        self.due.retain(|medium| !self.asked.contains(medium));
        !std::mem::take(&mut self.asked).is_empty()
    }

    /// An offer that changes nothing, for a session refresh (RFC 4028 7.4).
    pub fn repeat(&mut self, io: &mut Io) -> Bytes {
        if !self.is_repeatable || self.has_wishes_due() {
            return self.offer(io);
        }
        self.offered.clone_from(&self.streams);
        self.last_description()
    }

    /// The streams in use, those that are wished for, and every codec.
    pub fn offer(&mut self, io: &mut Io) -> Bytes {
        let mut streams = self.streams.clone();
        let is_mute = [Medium::Audio, Medium::Text].map(|it| self.line(it)) == [None; 2];
        let added = is_mute.then_some(Medium::Audio).into_iter();
        for medium in added.chain(self.due.iter().copied()) {
            if self.line(medium).is_none() {
                self.add(medium, &mut streams, io);
            }
        }
        let describe = |stream: &Stream| {
            let line = stream.line();
            line.map_or_else(Lines::default, |(medium, line)| {
                self.describe_offer(medium, line, io)
            })
        };
        let described = streams.iter().map(describe).collect();
        let offer = self.describe(&streams, described);
        (self.offered, self.asked, self.is_repeatable) = (streams, self.due.clone(), false);
        offer
    }

    /// RFC 3264 8.1: in the place of one that was declined, or at the end.
    fn add(&self, medium: Medium, streams: &mut Vec<Stream>, io: &mut Io) {
        let mut line = Line::new(self.protection(), io);
        if let Some((_, first)) = self.streams.iter().find_map(Stream::line) {
            line.protocol.clone_from(&first.protocol);
        }
        if medium != Medium::Audio {
            line.local = port(medium, Some(self.local.ip()), io);
        }
        let is_its_place = |stream: &&mut Stream| match stream {
            Stream::Declined { line } => line.split(' ').next() == Some(medium.name()),
            _ => false,
        };
        let has_room = streams.len() < MAX_STREAMS;
        match streams.iter_mut().find(is_its_place) {
            _ if medium != Medium::Audio && line.local.is_none() => {}
            Some(place) => *place = Stream::new(medium, line),
            None => streams.extend(has_room.then(|| Stream::new(medium, line))),
        }
    }

    fn describe_offer(&self, medium: Medium, line: &Line, io: &Io) -> Lines {
        let (mut lines, nothing) = (Lines::default(), Agreed::default());
        let agreed = self.agreed.as_ref().unwrap_or(&nothing);
        match medium {
            Medium::Audio => self.codecs.offer(agreed.audio.as_ref(), &mut lines),
            Medium::Text => text::describe(agreed.text.as_deref(), &mut lines),
            Medium::Video => {
                let camera = self.wishes.video.as_ref();
                video::offer(agreed.video.as_deref(), camera, &mut lines);
            }
        }
        match agreed.path(medium).map(|path| path.rtcp) {
            None | Some(Rtcp::Muxed) => lines.attribute("rtcp-mux"),
            Some(Rtcp::Off) => {
                lines.bandwidth("RS", 0);
                lines.bandwidth("RR", 0);
            }
            Some(Rtcp::NextPort | Rtcp::At(_)) => {}
        }
        line.keys.describe(None, &mut lines, io);
        lines.direction(true, self.offers_to_receive(medium));
        lines
    }

    /// A viewer is only shown pictures. Nothing else is one-way: a party that we hold hears why.
    fn offers_to_receive(&self, medium: Medium) -> bool {
        medium != Medium::Video || self.wishes.video.is_none()
    }

    /// Each fork may answer the same offer. One that is of no use changes nothing. Audio has to be
    /// taken if it was offered, unless `text_suffices`.
    pub fn take_answer(&mut self, answer: &[u8], text_suffices: bool) -> Result<(), SdpError> {
        let answer = Description::read(answer)?;
        let mut streams = self.offered.clone();
        let (mut agreed, mut audio_section) = (Agreed::default(), None);
        let (mut needs_audio, mut is_repeatable) = (false, true);
        for (index, stream) in streams.iter_mut().enumerate() {
            let Some((medium, line)) = stream.line() else {
                continue;
            };
            needs_audio |= medium == Medium::Audio && !text_suffices;
            // Some peers leave out the lines that they decline, which shifts the rest.
            let sections = answer.sections().nth(index).into_iter();
            let mut sections = sections.chain(answer.sections());
            let section = sections.find(|it| it.is(medium) && !it.is_disabled());
            let accepted = section.and_then(|it| self.accept(it, medium, line, &mut agreed));
            is_repeatable &= accepted.as_ref().is_some_and(|accepted| {
                accepted == line && line.keys.protection() != Protection::Dtls
            });
            *stream = match accepted {
                Some(line) => Stream::new(medium, line),
                None => {
                    agreed.remove(medium);
                    line.declined(medium)
                }
            };
            audio_section = audio_section.or(section.filter(|_| medium == Medium::Audio));
        }
        match (&agreed.audio, audio_section) {
            (Some(audio), Some(section)) => self.codecs.adopt(section, audio, true),
            _ if needs_audio || agreed.text.is_none() => return Err(SdpError::Unusable),
            _ => {}
        }
        (self.streams, self.agreed, self.is_repeatable) = (streams, Some(agreed), is_repeatable);
        Ok(())
    }

    fn accept(
        &self,
        section: Section,
        medium: Medium,
        offered: &Line,
        agreed: &mut Agreed,
    ) -> Option<Line> {
        let mut line = offered.clone();
        let keying = line.keys.accept(Theirs::read(section, self.has_ports)?)?;
        match medium {
            Medium::Audio => agreed.audio = self.codecs.accept(section),
            Medium::Text => agreed.text = text::choose(section).map(Box::new),
            Medium::Video => {
                agreed.video = video::choose(section, self.wishes.video.as_ref()).map(Box::new);
            }
        }
        let path = agreed.path_mut(medium)?;
        path.receive &= self.offers_to_receive(medium);
        path.keying = keying;
        if line.keys.protection() != offered.keys.protection() {
            section.protocol().clone_into(&mut line.protocol);
        }
        Some(line)
    }
}
