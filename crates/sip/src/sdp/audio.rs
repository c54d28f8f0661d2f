//! Which audio format a leg uses, and under which payload number.

use mayday_codec::{Codec, MAX_PTIME};
use serde::{Deserialize, Serialize};

use super::read::Section;
use super::write::Lines;
use super::{Audio, Format};

const EVENTS: &str = "telephone-event";
const KEYS: &str = "0-15";
const FIRST_DYNAMIC: u8 = 96;
/// Many devices take this number for key presses whatever was agreed.
const USUAL_FOR_EVENTS: u8 = 101;
const USUAL_PTIME: u16 = 20;
const LONGEST_ASKED: u16 = 60;

/// What we speak, each format under the number that it has in this session.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Codecs {
    codecs: Vec<Format>,
    /// A bit for each dynamic number that either side has given a meaning. None may ever be given
    /// another (RFC 3264 8.3.2).
    #[serde(default)]
    spent: u32,
}

impl Codecs {
    pub fn new(codecs: Vec<Format>) -> Self {
        let mut codecs = Self { codecs, spent: 0 };
        codecs.add_events(None);
        codecs
    }

    /// Key presses are timed by the clock of the audio that they interrupt (RFC 4733 2.1).
    pub fn add_events(&mut self, agreed: Option<&Audio>) {
        let mut rates: Vec<u32> = self.codecs.iter().map(|codec| codec.clock_rate).collect();
        rates.sort_unstable();
        rates.dedup();
        let mut in_use = agreed.and_then(|audio| audio.events_payload_type);
        for rate in rates {
            if self.events(rate).is_none()
                && let Some(number) = in_use.take().or_else(|| self.free_number())
            {
                self.codecs.push(Format::new(number, EVENTS, rate));
            }
        }
    }

    fn events(&self, rate: u32) -> Option<&Format> {
        let mut events = self.codecs.iter().filter(|codec| codec.is(EVENTS));
        events.find(|codec| codec.clock_rate == rate)
    }

    fn numbered(&self, number: u8) -> Option<&Format> {
        self.codecs.iter().find(|ours| ours.payload_type == number)
    }

    fn free_number(&self) -> Option<u8> {
        let mut numbers = (USUAL_FOR_EVENTS..128).chain(FIRST_DYNAMIC..USUAL_FOR_EVENTS);
        numbers.find(|number| self.spent & bit(*number) == 0 && self.numbered(*number).is_none())
    }

    /// The section's formats that we speak, spelt our way.
    fn shared(&self, section: Section, is_answer: bool) -> Vec<Format> {
        let implied = |number| match Codec::from_payload_type(number) {
            Some(codec) => Some(Format::of(number, codec)),
            None => self.numbered(number).filter(|_| is_answer).cloned(),
        };
        let spoken = |format: Format| {
            let ours = self.codecs.iter().find(|ours| is_same(ours, &format))?;
            Some(Format {
                name: ours.name.clone(),
                ..format
            })
        };
        let listed = section.formats(implied).into_iter();
        listed.filter_map(spoken).collect()
    }

    /// The offer's first wideband format, or else its first. Only one, so that the peer has no
    /// doubt which it will hear.
    pub fn choose(&self, offer: Section) -> Option<Audio> {
        let (events, formats) = split(self.shared(offer, false));
        let best = formats.into_iter().min_by_key(|it| !is_wideband(it))?;
        audio(offer, vec![best], &events)
    }

    /// The answerer's order stands, since many devices can't hear one format and speak another.
    pub fn accept(&self, answer: Section) -> Option<Audio> {
        let (events, mut formats) = split(self.shared(answer, true));
        // RFC 4867 8.3.1: an answer that changes the packing leaves it in doubt, so it comes last.
        formats.sort_by_key(|format| {
            self.numbered(format.payload_type)
                .is_some_and(|ours| ours.is(&format.name) && !is_same(ours, format))
        });
        // RFC 3264 6.1: a peer that numbers a format its own way still sends it under our number.
        let is_free = |ours: &&Format| answer.numbers().all(|n| n != ours.payload_type);
        let renumbered = self.codecs.iter().filter(is_free);
        let also: Vec<Format> = renumbered
            .filter(|ours| formats.iter().any(|format| is_same(ours, format)))
            .cloned()
            .collect();
        formats.extend(also);
        let mut audio = audio(answer, formats, &events)?;
        let ours = events.iter().filter_map(|it| self.events(it.clock_rate));
        let others = events.iter().chain(ours.filter(is_free));
        let numbers = others.map(|format| format.payload_type);
        audio.other_events = numbers
            .filter(|n| Some(*n) != audio.events_payload_type)
            .collect();
        Some(audio)
    }

    /// Takes on the peer's numbers, and moves what we had under them elsewhere.
    pub fn adopt(&mut self, section: Section, audio: &Audio, is_answer: bool) {
        let mut theirs = self.shared(section, is_answer);
        theirs.sort_by_key(|format| {
            let number = Some(format.payload_type);
            number != audio.formats.first().map(|it| it.payload_type)
                && number != audio.events_payload_type
        });
        self.spent |= section.numbers().fold(0, |all, number| all | bit(number));
        if is_answer {
            let offered = self.codecs.iter();
            self.spent |= offered.fold(0, |all, ours| all | bit(ours.payload_type));
        }
        let mut displaced = Vec::new();
        for (index, ours) in self.codecs.iter_mut().enumerate() {
            match theirs.iter().find(|format| is_same(ours, format)) {
                Some(format) => ours.payload_type = format.payload_type,
                None if section.numbers().any(|n| n == ours.payload_type) => displaced.push(index),
                None => {}
            }
        }
        for index in displaced.into_iter().rev() {
            match (self.free_number(), self.codecs.get_mut(index)) {
                (Some(number), Some(ours)) => ours.payload_type = number,
                _ => drop(self.codecs.remove(index)),
            }
        }
    }

    /// Everything that we speak, with what is in use first.
    pub fn offer(&self, agreed: Option<&Audio>, lines: &mut Lines) {
        let in_use = agreed.and_then(|audio| audio.formats.first());
        let others = self.codecs.iter().filter(|ours| {
            in_use.is_none_or(|it| !is_same(ours, it) && ours.payload_type != it.payload_type)
        });
        describe(in_use.into_iter().chain(others), agreed, lines);
    }

    pub fn answer(&self, audio: &Audio, lines: &mut Lines) {
        let events = audio.events_payload_type.and_then(|n| self.numbered(n));
        describe(audio.formats.iter().chain(events), Some(audio), lines);
    }
}

fn describe<'a>(
    formats: impl Iterator<Item = &'a Format>,
    agreed: Option<&Audio>,
    lines: &mut Lines,
) {
    let mut has_long_packets = false;
    for format in formats {
        let codec = format.codec();
        let parameters = codec.map_or(Some(KEYS.to_owned()), Codec::fmtp);
        lines.format(format, &parameters.unwrap_or_default());
        has_long_packets |= matches!(codec, Some(Codec::Amr(_) | Codec::AmrWb(_)));
    }
    // Some gateways want the same packet time both ways, and any will do for us.
    let theirs = agreed.and_then(|audio| audio.ptime);
    let ptime = theirs.filter(|ptime| ptime % 10 == 0 && *ptime <= LONGEST_ASKED);
    lines.attribute(format_args!("ptime:{}", ptime.unwrap_or(USUAL_PTIME)));
    if has_long_packets {
        lines.attribute(format_args!("maxptime:{MAX_PTIME}"));
    }
}

fn audio(section: Section, formats: Vec<Format>, events: &[Format]) -> Option<Audio> {
    let rate = formats.first()?.clock_rate;
    // Many phones list key presses at 8000 Hz only, and use that with every codec.
    let events = events.iter().min_by_key(|it| it.clock_rate != rate);
    let milliseconds = |name| {
        let whole = section.inherited(name).next()?.split('.').next()?;
        whole.parse().ok().filter(|time| *time > 0)
    };
    let noise = section
        .formats(|_| None)
        .into_iter()
        .filter(|it| it.is("CN"));
    Some(Audio {
        path: section.path(),
        formats,
        events_payload_type: events.map(|format| format.payload_type),
        other_events: Vec::new(),
        comfort_noise: noise.map(|format| format.payload_type).collect(),
        ptime: milliseconds("ptime"),
        max_ptime: milliseconds("maxptime"),
    })
}

fn split(formats: Vec<Format>) -> (Vec<Format>, Vec<Format>) {
    formats.into_iter().partition(|format| format.is(EVENTS))
}

fn bit(number: u8) -> u32 {
    let place = number.checked_sub(FIRST_DYNAMIC);
    place.map_or(0, |place| 1 << (place % 32))
}

fn is_wideband(format: &Format) -> bool {
    format.codec().is_some_and(|it| it.sample_rate() > 8000)
}

/// AMR's two packings are as different as two codecs (RFC 4867 8.3.1).
fn is_same(one: &Format, other: &Format) -> bool {
    let codecs = || one.codec().zip(other.codec());
    one.is(&other.name)
        && one.clock_rate == other.clock_rate
        && (one.is(EVENTS) || codecs().is_some_and(|(one, other)| one.matches(other)))
}
