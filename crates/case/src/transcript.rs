//! Real-time text (ITU-T T.140, RFC 4103) as lines: what each party has typed, less what it erased.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::case::{Turn, later};
use crate::leg::Party;
use crate::{Case, LegId, Refusal, Role, What};

pub(crate) const ERASE: char = '\u{8}';
pub(crate) const NEW_LINE: char = '\u{2028}';

const MAX_LINE_CHARS: usize = 500;
const MAX_TYPED_CHARS: usize = 1000;
/// What the case shows. Older lines are in the events.
const MAX_LINES: usize = 100;
const MAX_BYTES: usize = 16 << 10;
/// Hours of typing. Text still passes after it, but no longer fills the database.
const MAX_RECORDED: u32 = 5000;
/// A line that nobody ends goes on the record after this pause.
const IDLE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Transcript {
    /// In the order in which they were begun, which is that of their ids.
    pub lines: Vec<Line>,
    pub next_id: u32,
    recorded: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Author {
    /// None for an advisor who types in the console.
    pub leg: Option<LegId>,
    pub role: Role,
    pub name: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Line {
    pub id: u32,
    pub author: Author,
    pub text: String,
    pub state: LineState,
    pub at: Timestamp,
    pub typed_at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LineState {
    Open,
    /// Finished by the case, so its author may yet go on from it.
    Cut,
    /// Finished by its author.
    Ended,
}

/// A line of real-time text.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub struct LineView {
    /// Null for what was typed in the console.
    pub leg: Option<LegId>,
    pub role: Role,
    /// The advisor's or the PSAP's.
    pub name: Option<String>,
    pub at: Timestamp,
    pub text: String,
    pub finished: bool,
}

impl Transcript {
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn view(&self) -> Vec<LineView> {
        let view = |line: &Line| LineView {
            leg: line.author.leg,
            role: line.author.role,
            name: line.author.name.clone(),
            at: line.at,
            text: line.text.clone(),
            finished: line.state != LineState::Open,
        };
        let lines = self.lines.iter().filter(|line| !line.text.is_empty());
        lines.map(view).collect()
    }

    pub fn idle_deadline(&self) -> Option<Timestamp> {
        let open = self
            .lines
            .iter()
            .filter(|line| line.state == LineState::Open);
        open.map(|line| later(line.typed_at, IDLE)).min()
    }

    pub fn trim(&mut self) {
        let mut bytes: usize = self.lines.iter().map(|line| line.text.len()).sum();
        while (self.lines.len() > MAX_LINES || bytes > MAX_BYTES)
            && let Some(oldest) = self
                .lines
                .iter()
                .position(|line| line.state != LineState::Open)
        {
            bytes -= self.lines.remove(oldest).text.len();
        }
    }

    /// Takes in another case's lines, all of them finished, and numbers them all afresh.
    pub fn unite(&mut self, other: Self) {
        self.lines.extend(other.lines);
        self.lines.sort_by_key(|line| line.at);
        self.next_id = self.next_id.max(other.next_id);
        for line in &mut self.lines {
            line.id = self.next_id;
            self.next_id = self.next_id.saturating_add(1);
        }
        self.recorded = self.recorded.saturating_add(other.recorded);
    }

    /// Returns whether the author's line is now to be finished, and how.
    fn strike(&mut self, author: &Author, key: char, now: Timestamp) -> Option<LineState> {
        let last = self.lines.len().checked_sub(1);
        let own = self.lines.iter().rposition(|line| line.author == *author);
        let line = own.and_then(|index| self.lines.get_mut(index));
        let line = match (line, key) {
            (Some(line), _) if line.state == LineState::Open => line,
            // A typist who paused can still correct the line, which then goes on the record again.
            (Some(line), ERASE) if line.state == LineState::Cut && own == last => line,
            (Some(line), NEW_LINE) => {
                line.state = LineState::Ended;
                return None;
            }
            (_, ERASE | NEW_LINE) => return None,
            _ => self.begin(author, now)?,
        };
        (line.state, line.typed_at) = (LineState::Open, now);
        match key {
            NEW_LINE => return Some(LineState::Ended),
            ERASE => drop(line.text.pop()),
            _ => line.text.push(key),
        }
        (line.text.chars().count() >= MAX_LINE_CHARS).then_some(LineState::Cut)
    }

    fn begin(&mut self, author: &Author, now: Timestamp) -> Option<&mut Line> {
        self.lines.push(Line {
            id: self.next_id,
            author: author.clone(),
            text: String::new(),
            state: LineState::Open,
            at: now,
            typed_at: now,
        });
        self.next_id = self.next_id.saturating_add(1);
        self.lines.last_mut()
    }
}

/// What was typed, without T.140's other controls (T.140 8) or anything that reorders text on a screen.
fn keys(text: &str) -> Vec<char> {
    let (mut keys, mut chars) = (Vec::new(), text.chars().peekable());
    while let Some(c) = chars.next() {
        match c {
            ERASE => keys.push(ERASE),
            '\r' | '\n' | NEW_LINE | '\u{2029}' => keys.push(NEW_LINE),
            '\t' => keys.push(' '),
            '\u{1b}' if chars.next_if_eq(&'[').is_none() => drop(chars.next()),
            '\u{1b}' | '\u{9b}' => drop(chars.find(|c| ('@'..='~').contains(c))),
            '\u{98}' => drop(chars.find(|c| *c == '\u{9c}')),
            '\u{feff}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {}
            _ if c.is_control() => {}
            _ => keys.push(c),
        }
    }
    keys
}

impl Case {
    pub(crate) fn party_types(&mut self, id: LegId, text: &str, turn: &mut Turn) {
        let Some(leg) = self.leg(id).filter(|leg| leg.is_live()) else {
            return;
        };
        let name = match &leg.party {
            Party::Vehicle { .. } => None,
            Party::Advisor { name, .. } => Some(name.clone()),
            Party::Psap(call) => Some(call.psap.name.clone()),
        };
        let (leg, role) = (Some(id), leg.role());
        self.type_as(&Author { leg, role, name }, text, turn);
    }

    pub(crate) fn advisor_types(
        &mut self,
        name: &str,
        text: &str,
        turn: &mut Turn,
    ) -> Result<(), Refusal> {
        if text.chars().count() > MAX_TYPED_CHARS {
            let why = format!("text must be at most {MAX_TYPED_CHARS} characters");
            return Err(Refusal::Invalid(why));
        }
        let (role, name) = (Role::Advisor, Some(name.to_owned()));
        self.type_as(
            &Author {
                leg: None,
                role,
                name,
            },
            text,
            turn,
        );
        Ok(())
    }

    fn type_as(&mut self, author: &Author, text: &str, turn: &mut Turn) {
        for key in keys(text) {
            if let Some(state) = self.transcript.strike(author, key, turn.now) {
                self.finish_lines_as(state, |line| line.author == *author, turn);
            }
        }
    }

    pub(crate) fn finish_idle_lines(&mut self, turn: &mut Turn) {
        let now = turn.now;
        self.finish_lines(|line| later(line.typed_at, IDLE) <= now, turn);
    }

    pub(crate) fn finish_lines(&mut self, which: impl Fn(&Line) -> bool, turn: &mut Turn) {
        self.finish_lines_as(LineState::Cut, which, turn);
    }

    fn finish_lines_as(
        &mut self,
        state: LineState,
        which: impl Fn(&Line) -> bool,
        turn: &mut Turn,
    ) {
        let mut finished = Vec::new();
        for line in &mut self.transcript.lines {
            if line.state == LineState::Open && which(line) {
                line.state = state;
                finished.push((line.author.clone(), line.text.clone()));
            }
        }
        finished.retain(|(_, text)| !text.trim().is_empty());
        for (Author { leg, role, name }, text) in finished {
            if self.transcript.recorded >= MAX_RECORDED {
                return self.warn(
                    format!("only the first {MAX_RECORDED} lines of text are on the record"),
                    turn,
                );
            }
            self.transcript.recorded += 1;
            let actor = name.as_deref().filter(|_| role == Role::Advisor);
            self.record(
                actor.unwrap_or(role.as_str()),
                What::Text { leg, role, text },
                turn,
            );
        }
    }
}
