//! Who hears whom, and what the gateway says to them.

use std::time::Duration;

use jiff::Timestamp;
use mayday_announcement::Prompt;
use serde::{Deserialize, Serialize};

use crate::bridge::Phase;
use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::Leg;
use crate::{Case, DataStatus, Effect, LegId, LegState, Mix, Role, Trigger, What};

const PROMPT_PAUSE: Duration = Duration::from_secs(4);
/// Speech that has not ended by then is taken to have, as it may be going nowhere.
const LONGEST_SPEECH: Duration = Duration::from_secs(150);
/// An advisor takes at least this long to read the script.
const SHORTEST_READING: Duration = Duration::from_secs(10);

/// What a leg is being told.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Speech {
    topic: Topic,
    language: String,
    /// The data changed while it was being spoken, so it is spoken once more.
    again: bool,
    pub until: Option<Timestamp>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Topic {
    Connecting,
    PsapBusy,
    VehicleLost,
    Announcement,
    Position,
    Hold,
    /// The occupants' real-time text.
    Typed,
}

impl Topic {
    fn repeats(self) -> bool {
        matches!(
            self,
            Self::Connecting | Self::PsapBusy | Self::VehicleLost | Self::Hold
        )
    }
}

impl Leg {
    /// Something is being said to it that is to be heard to its end.
    pub fn is_being_told(&self) -> bool {
        self.speech
            .as_ref()
            .is_some_and(|speech| !speech.topic.repeats())
    }
}

impl Case {
    /// Brings every leg's mix and prompt in line with the state of the call.
    pub(crate) fn arrange_audio(&mut self, turn: &mut Turn) {
        let echoes = self.trigger == Trigger::Test && !self.is_attended();
        for leg in self
            .legs
            .iter_mut()
            .filter(|leg| leg.is_live() && leg.has_voice())
        {
            let mix = match (leg.state, leg.role()) {
                (LegState::Connected, _) if leg.controls.held => Mix::Apart,
                (LegState::Connected, _) if leg.controls.muted => Mix::Muted,
                (LegState::Connected, Role::Vehicle) if echoes => Mix::Echo,
                (LegState::Connected, _) => Mix::Joined,
                (_, Role::Psap) => Mix::Heard,
                _ => Mix::Apart,
            };
            if std::mem::replace(&mut leg.mix, mix) != mix {
                turn.effects.push(Effect::Mix { leg: leg.id, mix });
            }
        }
        for leg in self.leg_ids(|leg| leg.state == LegState::Connected && leg.has_voice()) {
            self.make_up_for_advisor(leg, turn);
            let prompt = self.leg(leg).and_then(|leg| self.prompt_for(leg));
            self.arrange_speech(leg, prompt, turn);
        }
    }

    /// What a party that waits alone is told.
    fn prompt_for(&self, leg: &Leg) -> Option<Topic> {
        let has = |role| {
            self.legs
                .iter()
                .any(|leg| leg.is_connected(role) && !leg.controls.held)
        };
        match leg.role() {
            _ if leg.controls.held => Some(Topic::Hold),
            _ if self.trigger == Trigger::Test || has(Role::Advisor) => None,
            Role::Vehicle if has(Role::Psap) => None,
            Role::Vehicle if matches!(self.bridge.phase, Phase::Declined { .. }) => {
                Some(Topic::PsapBusy)
            }
            Role::Vehicle => Some(Topic::Connecting),
            _ => (self.had_voice && self.callback.is_under_way()).then_some(Topic::VehicleLost),
        }
    }

    /// Whether an advisor's voice reaches this leg.
    fn hears_advisor(&self, id: LegId) -> bool {
        self.is_advisor_heard() && self.leg(id).is_some_and(|leg| !leg.controls.held)
    }

    /// Speaks the data after all, if the advisor fell silent before they can have read it out.
    fn make_up_for_advisor(&mut self, id: LegId, turn: &mut Turn) {
        if self.hears_advisor(id) || !self.has_advisor() {
            return;
        }
        let call = self
            .psap_call_mut(id)
            .filter(|call| call.data != DataStatus::Acknowledged);
        if call
            .and_then(|call| call.unread_until.take())
            .is_some_and(|until| turn.now < until)
        {
            self.announce(id, turn);
        }
    }

    fn arrange_speech(&mut self, leg: LegId, prompt: Option<Topic>, turn: &mut Turn) {
        let speech = self.leg(leg).and_then(|leg| leg.speech.as_ref());
        let is_being_said = |topic| {
            speech.is_some_and(|speech| {
                speech.topic == topic && speech.language == self.language_of(leg, turn.rules)
            })
        };
        match (speech.map(|speech| speech.topic), prompt) {
            // An advisor reads the script instead.
            (Some(Topic::Announcement), _) if self.hears_advisor(leg) => self.hush(leg, turn),
            (Some(Topic::Announcement | Topic::Position | Topic::Typed), _) => {}
            (_, Some(topic)) if is_being_said(topic) => {}
            (_, Some(topic)) => self.say(leg, topic, turn),
            (_, None) => self.hush(leg, turn),
        }
    }

    pub(crate) fn expire_speech(&mut self, turn: &mut Turn) {
        let is_overdue = |leg: &Leg| {
            leg.speech
                .as_ref()
                .and_then(|speech| speech.until)
                .is_some_and(|at| at <= turn.now)
        };
        for leg in self.leg_ids(is_overdue) {
            self.hush(leg, turn);
        }
    }

    /// Speaks the data to a PSAP that can't take it, unless an advisor is there to do so. What is
    /// being spoken is finished first, or a vehicle that keeps sending would keep restarting it.
    pub(crate) fn announce(&mut self, id: LegId, turn: &mut Turn) {
        if self.hears_advisor(id) {
            if let Some(call) = self.psap_call_mut(id) {
                call.unread_until = Some(turn.after(SHORTEST_READING));
            }
            return;
        }
        match self
            .leg_mut(id)
            .filter(|leg| leg.is_connected(Role::Psap))
            .map(|leg| &mut leg.speech)
        {
            Some(Some(speech)) if !speech.topic.repeats() => speech.again = true,
            Some(_) => self.say(id, Topic::Announcement, turn),
            None => {}
        }
    }

    /// Speaks what the occupants typed, unless an advisor is there to do so.
    pub(crate) fn read_aloud(&mut self, id: LegId, turn: &mut Turn) {
        if !self.hears_advisor(id) {
            self.say(id, Topic::Typed, turn);
        }
    }

    /// A PSAP that has the data was spoken to only because the occupants were not there.
    pub(crate) fn hush_informed_psaps(&mut self, turn: &mut Turn) {
        for leg in self.leg_ids(|leg| {
            leg.psap()
                .is_some_and(|call| call.data == DataStatus::Acknowledged)
        }) {
            self.hush(leg, turn);
        }
    }

    pub(crate) fn key_pressed(&mut self, leg: LegId, key: char, turn: &mut Turn) {
        if matches!(key, '1' | '2')
            && self
                .leg(leg)
                .is_some_and(|leg| leg.is_connected(Role::Psap))
        {
            self.record(Role::Psap.as_str(), What::Key { leg, key }, turn);
            match key {
                '1' => self.hush(leg, turn),
                _ => self.say(leg, Topic::Position, turn),
            }
        }
    }

    pub(crate) fn spoken(&mut self, id: LegId, turn: &mut Turn) {
        let finished = self
            .leg_mut(id)
            .and_then(|leg| leg.speech.take_if(|speech| !speech.topic.repeats()));
        if finished.is_some_and(|speech| speech.again) {
            self.announce(id, turn);
        }
    }

    pub(crate) fn is_announcing(&self) -> bool {
        self.legs.iter().any(Leg::is_being_told)
    }

    pub(crate) fn hush(&mut self, leg: LegId, turn: &mut Turn) {
        if self
            .leg_mut(leg)
            .and_then(|leg| leg.speech.take())
            .is_some()
        {
            turn.effects.push(Effect::Hush { leg });
        }
    }

    /// A new node's mixer knows nothing. Speech begins again from its start.
    pub(crate) fn replay_audio(&mut self, which: impl Fn(&Leg) -> bool, turn: &mut Turn) {
        for leg in self
            .legs
            .clone()
            .into_iter()
            .filter(|leg| leg.is_live() && leg.has_voice() && which(leg))
        {
            turn.effects.push(Effect::Mix {
                leg: leg.id,
                mix: leg.mix,
            });
            if let Some(speech) = leg.speech {
                self.say(leg.id, speech.topic, turn);
            }
        }
    }

    fn say(&mut self, id: LegId, topic: Topic, turn: &mut Turn) {
        let (books, language) = (&turn.rules.phrasebooks, self.language_of(id, turn.rules));
        let utterance = match topic {
            Topic::Connecting => books.prompt(&language, Prompt::Connecting),
            Topic::PsapBusy => books.prompt(&language, Prompt::PsapBusy),
            Topic::VehicleLost => books.prompt(&language, Prompt::VehicleLost),
            Topic::Hold => books.prompt(&language, Prompt::Hold),
            Topic::Typed => {
                let typed = self
                    .leg(id)
                    .map(|leg| self.typed_for(leg))
                    .unwrap_or_default();
                let mut utterance = books.prompt(&language, Prompt::Typed);
                utterance.text = format!("{}\n{typed}", utterance.text);
                utterance
            }
            Topic::Announcement => self.announcement(turn.rules),
            Topic::Position => {
                books.position(&language, &self.facts(&self.data.report, turn.rules))
            }
        };
        if topic == Topic::Announcement {
            self.record(
                GATEWAY,
                What::Announced {
                    leg: id,
                    language: utterance.language.clone(),
                },
                turn,
            );
        }
        let Some(leg) = self.leg_mut(id) else { return };
        leg.speech = Some(Speech {
            topic,
            language,
            again: false,
            until: (!topic.repeats()).then(|| turn.after(LONGEST_SPEECH)),
        });
        turn.effects.push(Effect::Say {
            leg: id,
            utterance,
            repeat_after: topic.repeats().then_some(PROMPT_PAUSE),
        });
    }
}
