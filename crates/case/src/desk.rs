//! Which advisor has the case, and what advisors have noted on it.
//!
//! Having a case is about the queue alone. It neither delays the PSAP nor keeps others from acting.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::bridge::Phase;
use crate::case::Turn;
use crate::{Case, Refusal, Trigger, What};

const MAX_NOTE_CHARS: usize = 2000;
/// Older notes are in the events.
const MAX_NOTES: usize = 50;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Desk {
    pub holder: Option<Holder>,
    pub notes: Vec<Note>,
    pub answered_at: Option<Timestamp>,
    pub psap_connected_at: Option<Timestamp>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Holder {
    pub name: String,
    pub since: Timestamp,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Note {
    pub at: Timestamp,
    pub author: String,
    pub text: String,
}

impl Note {
    pub fn new(text: &str, author: &str, at: Timestamp) -> Result<Self, Refusal> {
        let text = text.trim().replace("\r\n", "\n");
        let is_unprintable = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
        if text.is_empty() || text.chars().count() > MAX_NOTE_CHARS || text.contains(is_unprintable)
        {
            return Err(Refusal::Invalid(format!(
                "text must be 1 to {MAX_NOTE_CHARS} printable characters"
            )));
        }
        let author = author.to_owned();
        Ok(Self { at, author, text })
    }

    /// Puts the note among those that a case shows.
    pub fn add_to(self, notes: &mut Vec<Self>) {
        notes.insert(notes.partition_point(|note| note.at <= self.at), self);
        notes.drain(..notes.len().saturating_sub(MAX_NOTES));
    }
}

impl Case {
    pub(crate) fn holder(&self) -> Option<&str> {
        Some(&self.desk.holder.as_ref()?.name)
    }

    /// The case is the actor's or nobody's, or else a supervisor overrules its advisor.
    fn may_reassign(&self, actor: &str, force: bool) -> Result<(), Refusal> {
        match self.holder() {
            Some(by) if by != actor && !force => Err(Refusal::Taken { by: by.to_owned() }),
            _ => Ok(()),
        }
    }

    /// Returns who had the case before.
    fn assign(&mut self, name: &str, turn: &Turn) -> Option<String> {
        let holder = Holder {
            name: name.to_owned(),
            since: turn.now,
        };
        Some(self.desk.holder.replace(holder)?.name)
    }

    pub(crate) fn take(
        &mut self,
        actor: &str,
        force: bool,
        turn: &mut Turn,
    ) -> Result<(), Refusal> {
        self.may_reassign(actor, force)?;
        if self.holder() != Some(actor) {
            let from = self.assign(actor, turn);
            self.record(actor, What::Taken { from }, turn);
        }
        Ok(())
    }

    pub(crate) fn take_if_free(&mut self, actor: &str, turn: &mut Turn) {
        if self.holder().is_none() {
            self.assign(actor, turn);
            self.record(actor, What::Taken { from: None }, turn);
        }
    }

    pub(crate) fn give_back(
        &mut self,
        actor: &str,
        force: bool,
        turn: &mut Turn,
    ) -> Result<(), Refusal> {
        self.may_reassign(actor, force)?;
        self.return_to_queue(actor, turn);
        Ok(())
    }

    pub(crate) fn return_to_queue(&mut self, actor: &str, turn: &mut Turn) {
        if let Some(Holder { name: advisor, .. }) = self.desk.holder.take() {
            self.record(actor, What::Released { advisor }, turn);
        }
    }

    /// No leg changes, so that the occupants are not alone while the new advisor connects.
    pub(crate) fn hand_over(
        &mut self,
        actor: &str,
        to: String,
        force: bool,
        turn: &mut Turn,
    ) -> Result<(), Refusal> {
        if self.holder() != Some(&to) {
            self.may_reassign(actor, force)?;
            self.assign(&to, turn);
            self.record(actor, What::HandedOver { to }, turn);
        }
        Ok(())
    }

    pub(crate) fn add_note(
        &mut self,
        actor: &str,
        text: &str,
        turn: &mut Turn,
    ) -> Result<(), Refusal> {
        let note = Note::new(text, actor, turn.now)?;
        let text = note.text.clone();
        note.add_to(&mut self.desk.notes);
        self.record(actor, What::Note { text }, turn);
        Ok(())
    }

    /// Whether the case belongs in the queue. One that a PSAP has finished with does not.
    pub(crate) fn is_waiting(&self) -> bool {
        let is_dealt_with = self.bridge.reached
            && self.bridge.phase == Phase::Over
            && !self.has_calls()
            && !self.callback.is_under_way();
        self.closure.is_none()
            && self.trigger != Trigger::Test
            && self.holder().is_none()
            && !is_dealt_with
    }

    /// The survivor's advisor keeps it, and the other's has it if there is none.
    pub(crate) fn unite_desks(&mut self, other: Desk, actor: &str, turn: &mut Turn) {
        let earlier = |own: Option<Timestamp>, theirs| own.into_iter().chain(theirs).min();
        self.desk.answered_at = earlier(self.desk.answered_at, other.answered_at);
        self.desk.psap_connected_at = earlier(self.desk.psap_connected_at, other.psap_connected_at);
        for note in other.notes {
            note.add_to(&mut self.desk.notes);
        }
        if let Some(holder) = other.holder.filter(|_| self.holder().is_none()) {
            let to = holder.name.clone();
            self.desk.holder = Some(holder);
            self.record(actor, What::HandedOver { to }, turn);
        }
    }
}
