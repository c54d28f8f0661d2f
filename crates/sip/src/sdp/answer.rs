//! Our answer to a peer's offer (RFC 3264 6).

use bytes::Bytes;

use super::keying::{Ours, Protection, Theirs};
use super::negotiation::{Line, Negotiation, Stream, port};
use super::read::{Description, Section};
use super::write::Lines;
use super::{Agreed, Medium, Preconditions, SdpError, precondition, text, video};
use crate::Io;

/// For each of an offer's streams, what we would take it as.
type Taken = Vec<Option<(Medium, Theirs)>>;

impl Negotiation {
    /// What answering would agree to, keys apart.
    pub fn preview(&self, offer: &[u8]) -> Result<Agreed, SdpError> {
        Ok(self.choose(&Description::read(offer)?)?.0)
    }

    /// An offer that is refused changes nothing (RFC 3261 14.2).
    pub fn answer(&mut self, offer: &[u8], io: &mut Io) -> Result<Bytes, SdpError> {
        let offer = Description::read(offer)?;
        let (mut agreed, taken) = self.choose(&offer)?;
        let (mut streams, mut described) = (Vec::new(), Vec::new());
        (self.preconditions, self.is_repeatable) = (Preconditions::Absent, true);
        for (section, taken) in offer.sections().zip(taken) {
            let mut lines = Lines::default();
            let stream = taken.and_then(|(medium, theirs)| {
                let line = self.take(section, medium, theirs, &mut agreed, io)?;
                self.describe_answer(section, medium, &line, &agreed, &mut lines, io);
                Some(Stream::new(medium, line))
            });
            streams.push(stream.unwrap_or_else(|| Stream::Declined {
                line: section.declined(),
            }));
            described.push(lines);
        }
        let answer = self.describe(&streams, described);
        (self.streams, self.agreed) = (streams, Some(agreed));
        self.drop_granted_wishes();
        Ok(answer)
    }

    /// The first usable stream of each medium.
    fn choose(&self, offer: &Description) -> Result<(Agreed, Taken), SdpError> {
        let mut agreed = Agreed::default();
        let mut take = |section: Section| {
            let theirs =
                Theirs::read(section, self.has_ports).filter(|_| !section.is_disabled())?;
            let is_open = |medium| {
                section.is(medium)
                    && agreed.path(medium).is_none()
                    && (self.has_ports || medium == Medium::Audio)
            };
            let medium = [Medium::Audio, Medium::Text, Medium::Video]
                .into_iter()
                .find(|medium| is_open(*medium))?;
            match medium {
                Medium::Audio => agreed.audio = Some(self.codecs.choose(section)?),
                Medium::Text => agreed.text = Some(text::choose(section)?.into()),
                Medium::Video => {
                    agreed.video = Some(video::choose(section, self.wishes.video.as_ref())?.into());
                }
            }
            Some((medium, theirs))
        };
        let taken = offer.sections().map(&mut take).collect();
        let mut audio = offer
            .sections()
            .filter(|it| it.is(Medium::Audio))
            .peekable();
        let is_usable = match &self.agreed {
            _ if agreed.audio.is_some() => true,
            // Audio may be taken away (RFC 3264 8.2), but is not lost for a change that we can't follow.
            Some(before) if before.audio.is_some() || before.text.is_none() => {
                audio.peek().is_some() && audio.all(Section::is_disabled)
            }
            _ => agreed.text.is_some(),
        };
        is_usable
            .then_some((agreed, taken))
            .ok_or(SdpError::Unusable)
    }

    /// Gives a stream its port and its keys.
    fn take(
        &mut self,
        section: Section,
        medium: Medium,
        theirs: Theirs,
        agreed: &mut Agreed,
        io: &mut Io,
    ) -> Option<Line> {
        let peer = section.path().remote.map(|remote| remote.ip());
        let mut local = port(medium, peer.or(Some(self.local.ip())), io);
        if let (Medium::Audio, Some(audio)) = (medium, &agreed.audio) {
            self.local = local.take().unwrap_or(self.local);
            self.codecs.adopt(section, audio, false);
        } else if local.is_none() {
            agreed.remove(medium);
        }
        let path = agreed.path_mut(medium)?;
        let before = self.agreed.as_ref().and_then(|agreed| agreed.path(medium));
        let mut keys = self.line(medium).map_or(Ours::Plain, |it| it.keys.clone());
        path.keying = keys.answer(theirs, before.map(|path| &path.keying), io);
        Some(Line {
            protocol: section.protocol().to_owned(),
            local,
            keys,
            mid: section.values("mid").next().map(str::to_owned),
        })
    }

    fn describe_answer(
        &mut self,
        section: Section,
        medium: Medium,
        line: &Line,
        agreed: &Agreed,
        lines: &mut Lines,
        io: &Io,
    ) {
        let Some(path) = agreed.path(medium) else {
            return;
        };
        match (medium, &agreed.audio, &agreed.video) {
            (Medium::Audio, Some(audio), _) => self.codecs.answer(audio, lines),
            (Medium::Video, _, Some(it)) => video::answer(it, self.wishes.video.as_ref(), lines),
            _ => text::describe(agreed.text.as_deref(), lines),
        }
        // A mobile network sizes the bearer by these (3GPP TS 26.114 6.2.5).
        for kind in ["AS", "RS", "RR"] {
            if let Some(amount) = section.bandwidth(kind) {
                lines.bandwidth(kind, amount);
            }
        }
        if section.has("rtcp-mux") {
            lines.attribute("rtcp-mux");
        }
        line.keys.describe(Some(&path.keying), lines, io);
        self.preconditions = self.preconditions.max(precondition::answer(section, lines));
        lines.direction(path.send, path.receive);
        // Offering a hold back would keep it in place for good (RFC 6337 5.3).
        self.is_repeatable &= path.send
            && path.receive
            && line.keys.protection() != Protection::Dtls
            && self.preconditions != Preconditions::Unmet;
    }
}
