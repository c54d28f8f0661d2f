//! Who hears whom, and what the gateway says to them.

use std::time::Duration;

use emergency_data::CrashReport;
use jiff::Timestamp;
use mayday_announcement::{Facts, Nearby, Prompt, Utterance};
use serde::{Deserialize, Serialize};

use crate::bridge::Phase;
use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::Leg;
use crate::{Case, DataStatus, Effect, LegId, LegState, Mix, Role, Rules, Trigger, What};

const PROMPT_PAUSE: Duration = Duration::from_secs(4);
/// Speech that has not ended by then is taken to have, as it may be going nowhere.
const LONGEST_SPEECH: Duration = Duration::from_secs(150);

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
}

impl Topic {
    fn repeats(self) -> bool {
        matches!(self, Self::Connecting | Self::PsapBusy | Self::VehicleLost)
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
                (LegState::Connected, Role::Vehicle) if echoes => Mix::Echo,
                (LegState::Connected, _) => Mix::Joined,
                (_, Role::Psap) => Mix::Heard,
                _ => Mix::Apart,
            };
            if std::mem::replace(&mut leg.mix, mix) != mix {
                turn.effects.push(Effect::Mix { leg: leg.id, mix });
            }
        }
        for role in [Role::Vehicle, Role::Psap] {
            for leg in self.leg_ids(|leg| leg.is_connected(role)) {
                self.arrange_speech(leg, self.prompt_for(role), turn);
            }
        }
    }

    /// What a party that waits alone is told.
    fn prompt_for(&self, role: Role) -> Option<Topic> {
        match role {
            _ if self.trigger == Trigger::Test || self.is_connected(Role::Advisor) => None,
            Role::Vehicle if self.is_attended() => None,
            Role::Vehicle if matches!(self.bridge.phase, Phase::Declined { .. }) => {
                Some(Topic::PsapBusy)
            }
            Role::Vehicle => Some(Topic::Connecting),
            _ => (self.had_voice && self.callback.is_under_way()).then_some(Topic::VehicleLost),
        }
    }

    fn arrange_speech(&mut self, leg: LegId, prompt: Option<Topic>, turn: &mut Turn) {
        let speech = self.leg(leg).and_then(|leg| leg.speech.as_ref());
        let is_being_said = |topic| {
            speech.is_some_and(|speech| {
                speech.topic == topic && speech.language == self.language_of(topic, turn.rules)
            })
        };
        match (speech.map(|speech| speech.topic), prompt) {
            // An advisor reads the script instead.
            (Some(Topic::Announcement), _) if self.is_connected(Role::Advisor) => {
                self.hush(leg, turn)
            }
            (Some(Topic::Announcement | Topic::Position), _) => {}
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
        if self.is_connected(Role::Advisor) {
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
        self.legs.iter().any(|leg| {
            leg.speech
                .as_ref()
                .is_some_and(|speech| !speech.topic.repeats())
        })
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
        let (books, language) = (&turn.rules.phrasebooks, self.language_of(topic, turn.rules));
        let utterance = match topic {
            Topic::Connecting => books.prompt(&language, Prompt::Connecting),
            Topic::PsapBusy => books.prompt(&language, Prompt::PsapBusy),
            Topic::VehicleLost => books.prompt(&language, Prompt::VehicleLost),
            Topic::Announcement => self.script(turn.rules),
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

    /// The data in words, in the PSAP's language.
    pub(crate) fn script(&self, rules: &Rules) -> Utterance {
        rules
            .phrasebooks
            .announcement(self.psap_language(), &self.facts(&self.report(), rules))
    }

    fn facts<'a>(&'a self, report: &'a CrashReport, rules: &'a Rules) -> Facts<'a> {
        let town = self
            .bridge
            .route
            .as_ref()
            .and_then(|route| route.place.town.as_ref());
        Facts {
            provider: &rules.provider.name,
            automatic: self.trigger == Trigger::Automatic,
            report,
            address: self.address(),
            town: town.map(|town| Nearby {
                name: town.name.clone(),
                distance_m: town.distance_m,
                bearing: town.bearing,
            }),
            callback_number: self
                .caller
                .number
                .as_ref()
                .map(|number| number.as_str())
                .or_else(|| self.subscription.record.as_ref()?.number.as_deref()),
            voice_connected: self.has_occupants(),
        }
    }

    pub(crate) fn address(&self) -> Option<String> {
        let civic = || {
            self.data
                .locations
                .iter()
                .flatten()
                .find_map(|location| location.report().place.address)
        };
        self.data.report.place.address.clone().or_else(civic)
    }

    fn psap_language(&self) -> &str {
        let psap = self.current_psap().map(|call| &call.psap).or(self
            .bridge
            .route
            .as_ref()
            .map(|route| &route.psap));
        psap.and_then(|psap| psap.language.as_deref())
            .unwrap_or("en")
    }

    pub(crate) fn known_language(&self) -> Option<String> {
        let from_data = self
            .data
            .report
            .persons
            .iter()
            .find_map(|person| person.language.as_deref());
        from_data
            .into_iter()
            .chain(self.language.as_deref())
            .chain(
                self.subscription
                    .record
                    .iter()
                    .filter_map(|record| record.language.as_deref()),
            )
            .find_map(mayday_announcement::language_code)
    }

    fn language_of(&self, topic: Topic, rules: &Rules) -> String {
        match topic {
            Topic::Connecting | Topic::PsapBusy => self
                .known_language()
                .or_else(|| rules.provider.languages.first().cloned())
                .unwrap_or_default(),
            _ => self.psap_language().to_owned(),
        }
    }
}
