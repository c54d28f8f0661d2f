//! Passing text on. A terminal has one place to show what it is sent, so each party is given the
//! others' lines one at a time, with a label where the author changes (RFC 9071 4.2).

use std::ops::Range;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::case::{Turn, later};
use crate::leg::Leg;
use crate::transcript::{Author, ERASE, Line, LineState, NEW_LINE, Transcript};
use crate::{Case, Effect, LegState, Mix, Role, Rules};

/// What a party that joins late is given. At 30 characters a second (RFC 4103 6), more would hold
/// up what is being typed now.
const CATCH_UP_CHARS: usize = 600;
/// At one time. A synthesiser refuses much more.
const MAX_SPOKEN_CHARS: usize = 900;
/// A line that keeps another from being shown is finished after this pause, or after that wait.
const PAUSE: Duration = Duration::from_secs(3);
const LONGEST_WAIT: Duration = Duration::from_secs(15);
/// The time that a party has to take up the offer of a text stream.
const OFFER_PATIENCE: Duration = Duration::from_secs(3);

/// How far through the transcript a leg is.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Reader {
    /// No line before this one is begun.
    next: u32,
    /// The line that it was last sent, and how much of it.
    line: Option<u32>,
    sent: String,
    author: Option<Author>,
    is_mid_line: bool,
    /// While it has no text stream: the last lines that were passed on in another way.
    told: Range<u32>,
}

impl Reader {
    fn skip_to(&mut self, next: u32) {
        (self.next, self.line, self.told) = (next, None, next..next);
    }

    /// What brings the terminal up to date.
    fn read<'a>(
        &mut self,
        lines: impl Iterator<Item = &'a Line>,
        label: impl Fn(&Author, bool) -> Option<String>,
    ) -> String {
        let mut out = String::new();
        for line in lines {
            if line.id >= self.next {
                if self.author.as_ref() != Some(&line.author) {
                    out.extend(self.is_mid_line.then_some(NEW_LINE));
                    out.extend(label(&line.author, self.author.is_none()));
                }
                (self.next, self.line) = (line.id.saturating_add(1), Some(line.id));
                (self.author, self.is_mid_line) = (Some(line.author.clone()), true);
                self.sent.clear();
            } else if self.line != Some(line.id) {
                continue;
            }
            let pairs = self.sent.chars().zip(line.text.chars());
            let kept = pairs.take_while(|(sent, now)| sent == now).count();
            out.extend(self.sent.chars().skip(kept).map(|_| ERASE));
            out.extend(line.text.chars().skip(kept));
            self.sent.clone_from(&line.text);
            match line.state {
                LineState::Open => break,
                LineState::Ended if std::mem::take(&mut self.is_mid_line) => out.push(NEW_LINE),
                LineState::Ended | LineState::Cut => {}
            }
        }
        out
    }
}

impl Leg {
    fn reads(&self, line: &Line) -> bool {
        let author = &line.author;
        let is_own = author.leg == Some(self.id)
            || author.role == Role::Advisor && self.advisor() == author.name.as_deref();
        !is_own || self.mix == Mix::Echo
    }

    fn may_read(&self) -> bool {
        self.state == LegState::Connected && self.has_voice()
    }
}

/// The first of the latest lines that are few enough to catch up on.
fn catch_up_from(transcript: &Transcript) -> u32 {
    let mut chars = 0;
    let recent = transcript.lines.iter().rev().take_while(|line| {
        chars += line.text.chars().count();
        chars <= CATCH_UP_CHARS
    });
    recent.last().map_or(transcript.next_id, |line| line.id)
}

fn label(author: &Author, rules: &Rules) -> String {
    let name = match author.role {
        Role::Advisor => Some(&rules.provider.name),
        _ => author.name.as_ref(),
    };
    format!("[{}] ", name.map_or("Vehicle", String::as_str))
}

impl Case {
    pub(crate) fn advance_text(&mut self, turn: &mut Turn) {
        if self.transcript.is_empty() {
            return;
        }
        self.finish_idle_lines(turn);
        self.pass_text_on(turn);
        let now = turn.now;
        while let Some((id, _)) = self
            .lines_in_the_way()
            .into_iter()
            .find(|(_, at)| *at <= now)
        {
            self.finish_lines(|line| line.id == id, turn);
            self.pass_text_on(turn);
        }
        self.stand_in_for_text(turn);
        self.transcript.trim();
    }

    pub(crate) fn text_deadline(&self) -> Option<Timestamp> {
        if self.transcript.is_empty() {
            return None;
        }
        let in_the_way = self.lines_in_the_way().into_iter().map(|(_, at)| at);
        let untold = self.legs.iter().filter(|leg| !leg.is_being_told());
        let untold = untold.filter_map(|leg| self.stand_in_at(leg));
        in_the_way
            .chain(untold)
            .chain(self.transcript.idle_deadline())
            .min()
    }

    fn pass_text_on(&mut self, turn: &mut Turn) {
        // Occupants who are called back have read what their last call showed.
        let vehicles = self.legs.iter().filter(|leg| leg.role() == Role::Vehicle);
        let vehicle_next = vehicles
            .filter_map(|leg| Some(leg.reader.as_ref()?.next))
            .max();
        let transcript = &self.transcript;
        for leg in self.legs.iter_mut().filter(|leg| leg.may_read()) {
            let role = leg.role();
            let mut reader = leg.reader.take().unwrap_or_else(|| {
                let read = vehicle_next.filter(|_| role == Role::Vehicle);
                let mut reader = Box::<Reader>::default();
                // One that was there when the typing began gets all of it.
                let is_late = transcript.lines.iter().any(|line| line.at < turn.now);
                let first = if is_late {
                    catch_up_from(transcript)
                } else {
                    0
                };
                reader.skip_to(first.max(read.unwrap_or(0)));
                reader
            });
            if leg.controls.held {
                reader.skip_to(transcript.next_id);
            } else if leg.has_text() {
                // Between the occupants and a PSAP alone, nothing is added.
                let label = |author: &Author, is_first: bool| {
                    let is_obvious = is_first && ![author.role, role].contains(&Role::Advisor);
                    (!is_obvious).then(|| label(author, turn.rules))
                };
                let text = reader.read(
                    transcript.lines.iter().filter(|line| leg.reads(line)),
                    label,
                );
                reader.told = reader.next..reader.next;
                if !text.is_empty() {
                    turn.effects.push(Effect::Text { leg: leg.id, text });
                }
            }
            leg.reader = Some(reader);
        }
    }

    /// Each open line behind which a reader has another waiting, and when it is to make way.
    fn lines_in_the_way(&self) -> Vec<(u32, Timestamp)> {
        let lines = &self.transcript.lines;
        let in_the_way = |leg: &Leg| {
            let reader = leg
                .reader
                .as_ref()
                .filter(|_| leg.may_read() && leg.has_text())?;
            let is_shown =
                |line: &&Line| reader.line == Some(line.id) && line.state == LineState::Open;
            let shown = lines.iter().find(is_shown)?;
            let waiting = lines
                .iter()
                .find(|line| line.id >= reader.next && leg.reads(line))?;
            let at = later(shown.typed_at, PAUSE).min(later(waiting.at, LONGEST_WAIT));
            Some((shown.id, at))
        };
        self.legs.iter().filter_map(in_the_way).collect()
    }

    /// The finished lines that a party with no text stream has not been given in any way.
    fn untold<'a>(&'a self, leg: &'a Leg) -> impl Iterator<Item = &'a Line> {
        let lacks_text = leg.may_read() && !leg.has_text() && leg.role() != Role::Advisor;
        let from = leg
            .reader
            .as_ref()
            .filter(|_| lacks_text)
            .map(|reader| reader.told.end);
        let is_theirs =
            move |line: &Line| (line.author.role == Role::Vehicle) == (leg.role() == Role::Psap);
        self.transcript
            .lines
            .iter()
            .filter(move |line| from.is_some_and(|from| line.id >= from) && is_theirs(line))
            .take_while(|line| line.state != LineState::Open)
            .filter(|line| !line.text.trim().is_empty())
    }

    fn stand_in_at(&self, leg: &Leg) -> Option<Timestamp> {
        let first = self.untold(leg).next()?;
        Some(later(first.at.max(leg.since), OFFER_PATIENCE))
    }

    /// Whether a PSAP has yet to learn of something that the occupants typed.
    pub(crate) fn owes_psap_text(&self) -> bool {
        let mut psaps = self.legs.iter().filter(|leg| leg.role() == Role::Psap);
        psaps.any(|leg| self.stand_in_at(leg).is_some())
    }

    /// The advisor is told of a party that can't be sent text. With none, the PSAP hears it spoken.
    fn stand_in_for_text(&mut self, turn: &mut Turn) {
        let is_due = |leg: &Leg| {
            !leg.is_being_told() && self.stand_in_at(leg).is_some_and(|at| at <= turn.now)
        };
        for id in self.leg_ids(is_due) {
            let Some(leg) = self.leg(id) else { continue };
            let ids: Vec<u32> = self.untold(leg).map(|line| line.id).collect();
            let role = leg.role();
            let reader = self.leg_mut(id).and_then(|leg| leg.reader.as_mut());
            if let Some((reader, (first, last))) = reader.zip(ids.first().zip(ids.last())) {
                reader.told = *first..last.saturating_add(1);
            }
            if role == Role::Vehicle {
                self.warn("the vehicle's call has no text stream, so the occupants can't read what is typed", turn);
            } else {
                self.warn(
                    "the PSAP has no text stream: pass on by voice what the occupants type",
                    turn,
                );
                self.read_aloud(id, turn);
            }
        }
    }

    /// The occupants' lines that are being spoken to this leg.
    pub(crate) fn typed_for(&self, leg: &Leg) -> String {
        let told = leg
            .reader
            .as_ref()
            .map_or(0..0, |reader| reader.told.clone());
        let lines = self.transcript.lines.iter();
        let lines =
            lines.filter(|line| told.contains(&line.id) && line.author.role == Role::Vehicle);
        let text = lines
            .map(|line| line.text.as_str())
            .collect::<Vec<_>>()
            .join("\n");
        text.chars().take(MAX_SPOKEN_CHARS).collect()
    }

    /// A PSAP is given the latest of what the two cases typed. The others go on from here.
    pub(crate) fn unite_transcripts(&mut self, theirs: Transcript) {
        if theirs.is_empty() || self.transcript.is_empty() {
            if self.transcript.is_empty() {
                self.transcript = theirs;
            }
            return;
        }
        self.transcript.unite(theirs);
        let (recent, end) = (catch_up_from(&self.transcript), self.transcript.next_id);
        for leg in &mut self.legs {
            let next = if leg.role() == Role::Psap {
                recent
            } else {
                end
            };
            if let Some(reader) = &mut leg.reader {
                reader.skip_to(next);
            }
        }
    }
}
