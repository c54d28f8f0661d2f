//! A world that performs a case's effects. After every step it restores the case from JSON, as
//! another node would, and checks what must always hold.

use std::collections::{BTreeMap, VecDeque};
use std::sync::LazyLock;
use std::time::Duration;

use jiff::Timestamp;
use mayday_announcement::{Phrasebooks, Utterance};
use mayday_case::*;
use mayday_routing::{Directory, Query};
use serde_json::json;

use crate::fixtures::*;

pub static DIRECTORY: LazyLock<Directory> = LazyLock::new(|| {
    let entry = |id: &str, profile: &str, language: &str, mut properties: serde_json::Value| {
        let uri = format!("sip:{id}@127.0.0.1");
        for (key, value) in [
            ("id", id),
            ("name", id),
            ("uri", &uri),
            ("profile", profile),
            ("language", language),
        ] {
            properties[key] = value.into();
        }
        json!({"type": "Feature", "geometry": null, "properties": properties})
    };
    let features = [
        entry(
            "germany",
            "ng-ecall",
            "de",
            json!({"country": "DE", "fallback": "austria"}),
        ),
        entry("austria", "ng-ecall", "de", json!({"country": "AT"})),
        entry("france", "voice", "fr", json!({"country": "FR"})),
        entry("america", "ng-acn", "en", json!({"country": "US"})),
        entry("home", "ng-ecall", "en", json!({"default": true})),
    ];
    Directory::parse(
        json!({"type": "FeatureCollection", "features": features})
            .to_string()
            .as_bytes(),
    )
    .unwrap()
});

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Disk {
    Quick,
    /// Keeps nothing until [`Sim::disk_catches_up`].
    Slow,
    Broken,
}

/// What the far end of a leg has seen.
#[derive(Clone)]
pub struct Party {
    pub role: Role,
    pub voice: bool,
    pub is_browser: bool,
    /// Whom the gateway dialled; none if the party called in.
    pub target: Option<Target>,
    pub state: LegState,
    /// Each with whether the data was on disk.
    pub answers: Vec<(Parcel, bool)>,
    pub inbox: VecDeque<(u32, Parcel)>,
    pub withdrawn: Vec<u32>,
    pub mix: Mix,
    pub hears: Option<Utterance>,
    pub times_spoken_to: usize,
    pub streams: Streams,
    /// The real-time text that it was sent.
    pub text: String,
    pub probes: usize,
    pub transfers: Vec<Transfer>,
}

pub struct Sim {
    pub case: Case,
    pub now: Timestamp,
    pub rules: Rules,
    pub disk: Disk,
    /// Whether a look-up is answered without waiting for [`Sim::router_catches_up`].
    pub router_is_quick: bool,
    /// Parties that there is no way to dial.
    pub undialable: Vec<Role>,
    pub parties: BTreeMap<LegId, Party>,
    pub events: Vec<Event>,
    /// What a search finds at once.
    pub on_file: Option<Subscriber>,
    pub searches: Vec<(Option<String>, Option<Number>)>,
    pub keeps: Vec<u32>,
    pub locates: Vec<(u32, Query)>,
}

impl Sim {
    pub fn new() -> Self {
        Self::named("case1")
    }

    pub fn named(id: &str) -> Self {
        static PHRASEBOOKS: LazyLock<Phrasebooks> = LazyLock::new(Phrasebooks::default);
        let now = "2026-03-01T12:00:00Z".parse().unwrap();
        let provider = Provider {
            name: "Example Assist".into(),
            id: "assist.example".into(),
            contact: "tel:+12025550100".into(),
            languages: vec!["en".into()],
        };
        Self {
            case: Case::new(id.into(), now),
            now,
            rules: Rules {
                provider,
                policy: Policy::default(),
                ring_timeout: secs(15),
                reach_timeout: secs(2),
                phrasebooks: PHRASEBOOKS.clone(),
            },
            disk: Disk::Quick,
            router_is_quick: true,
            undialable: Vec::new(),
            parties: BTreeMap::new(),
            events: Vec::new(),
            on_file: None,
            searches: Vec::new(),
            keeps: Vec::new(),
            locates: Vec::new(),
        }
    }

    /// A vehicle, and the PSAP that has answered it and acknowledged its data.
    pub fn bridged(arrival: Arrival) -> (Self, LegId, LegId) {
        let mut sim = Self::new();
        let (vehicle, psap) = (sim.arrives(arrival), sim.psap_answers());
        (sim, vehicle, psap)
    }

    pub fn input(&mut self, input: Input) {
        let effects = self.case.handle(input, self.now, &self.rules);
        self.perform(effects);
    }

    pub fn try_command(&mut self, command: Command) -> Result<(), Refusal> {
        self.try_as("ada", command)
    }

    pub fn command(&mut self, command: Command) {
        self.try_command(command).unwrap();
    }

    pub fn perform(&mut self, effects: Vec<Effect>) {
        let restored: Case =
            serde_json::from_slice(&serde_json::to_vec(&self.case).unwrap()).unwrap();
        assert_eq!(restored, self.case);
        self.case = restored;
        let deadline = self.case.next_deadline(&self.rules);
        assert!(
            deadline.is_none_or(|at| at > self.now),
            "a deadline was left in the past"
        );
        let replies: Vec<Input> = effects
            .into_iter()
            .filter_map(|effect| self.perform_one(effect))
            .collect();
        if replies.is_empty() {
            self.check_nobody_is_cut_off();
        }
        for input in replies {
            if let Input::Ended { leg, .. } = input {
                self.parties.get_mut(&leg).unwrap().state = LegState::Ended;
            }
            self.input(input);
        }
    }

    fn check_nobody_is_cut_off(&self) {
        let view = self.view();
        let is_there = |leg: &LegView| {
            leg.role == Role::Advisor && leg.state == LegState::Connected && !leg.held
        };
        let is_cut_off = |leg: &LegView| leg.role != Role::Advisor && (leg.muted || leg.held);
        assert!(
            !view.legs.iter().any(is_cut_off)
                || view.legs.iter().any(is_there)
                || !view.reconnecting.is_empty(),
            "a party is muted or held, with no advisor to undo it"
        );
    }

    fn perform_one(&mut self, effect: Effect) -> Option<Input> {
        match effect {
            Effect::Answer {
                leg,
                parcel,
                on_disk,
            } => {
                let party = self.live(leg);
                party.state = LegState::Connected;
                party.answers.push((parcel, on_disk));
            }
            Effect::Dial { leg, target } => {
                let role = match *target {
                    Target::Psap { .. } => Role::Psap,
                    Target::Vehicle { .. } => Role::Vehicle,
                    Target::Advisor { .. } => Role::Advisor,
                };
                self.add_party(leg, role, true, Some(*target));
                return self.undialable.contains(&role).then_some(Input::Ended {
                    leg,
                    cause: Cause::NoRoute,
                });
            }
            Effect::HangUp { leg } => self.live(leg).state = LegState::Ended,
            Effect::Send { leg, id, parcel } => self.live(leg).inbox.push_back((id, parcel)),
            Effect::Withdraw { leg, id } => self.live(leg).withdrawn.push(id),
            Effect::Mix { leg, mix } => self.live(leg).mix = mix,
            Effect::Say { leg, utterance, .. } => {
                let party = self.live(leg);
                party.hears = Some(utterance);
                party.times_spoken_to += 1;
            }
            Effect::Hush { leg } => self.live(leg).hears = None,
            Effect::Streams { leg, streams } => self.live(leg).streams = streams,
            Effect::Text { leg, text } => self.live(leg).text += &text,
            Effect::Probe { leg } => self.live(leg).probes += 1,
            Effect::Transfer { leg, progress } => self.live(leg).transfers.push(progress),
            Effect::Locate { id, query } if self.router_is_quick => {
                return Some(routed(id, &query));
            }
            Effect::Locate { id, query } => self.locates.push((id, query)),
            Effect::FindSubscriber { vin, number } => {
                self.searches.push((vin, number));
                return self
                    .on_file
                    .clone()
                    .map(Box::new)
                    .map(Input::SubscriberFound);
            }
            Effect::Record(event) => {
                assert_eq!(event.sequence, self.events.len() as u64 + 1);
                assert!(serde_json::to_value(&event.what).unwrap()["kind"].is_string());
                self.events.push(event);
            }
            Effect::Keep { id } if self.disk == Disk::Slow => self.keeps.push(id),
            Effect::Keep { id } => {
                return Some(Input::Kept {
                    id,
                    on_disk: self.disk == Disk::Quick,
                });
            }
        }
        None
    }

    pub fn add_party(&mut self, leg: LegId, role: Role, voice: bool, target: Option<Target>) {
        let party = Party {
            role,
            voice,
            is_browser: false,
            target,
            state: LegState::Ringing,
            answers: Vec::new(),
            inbox: VecDeque::new(),
            withdrawn: Vec::new(),
            mix: Mix::Apart,
            hears: None,
            times_spoken_to: 0,
            streams: Streams::default(),
            text: String::new(),
            probes: 0,
            transfers: Vec::new(),
        };
        assert!(
            self.parties.insert(leg, party).is_none(),
            "{leg:?} was used before"
        );
    }

    pub fn live(&mut self, leg: LegId) -> &mut Party {
        let party = self.parties.get_mut(&leg).unwrap();
        assert_ne!(party.state, LegState::Ended, "{leg:?} has ended");
        party
    }

    /// Jumps from deadline to deadline.
    pub fn advance(&mut self, by: Duration) {
        let end = self.now + by;
        while let Some(deadline) = self.case.next_deadline(&self.rules).filter(|at| *at <= end) {
            self.now = deadline.max(self.now);
            self.input(Input::Wake);
        }
        self.now = end;
    }

    pub fn disk_catches_up(&mut self) {
        for id in std::mem::take(&mut self.keeps) {
            self.input(Input::Kept { id, on_disk: true });
        }
    }

    pub fn router_catches_up(&mut self) {
        for (id, query) in std::mem::take(&mut self.locates) {
            self.input(routed(id, &query));
        }
    }

    /// Another node takes the case, knowing nothing of what the last one was doing.
    pub fn node_dies(&mut self) {
        self.keeps.clear();
        self.locates.clear();
        for party in self.parties.values_mut() {
            (party.mix, party.hears, party.streams) = Default::default();
        }
        let lost = self.legs(|party| {
            party.is_browser || party.state == LegState::Ringing && party.target.is_some()
        });
        self.input(Input::Resumed {
            node: "next".into(),
        });
        self.lose(lost);
    }

    fn lose(&mut self, legs: Vec<LegId>) {
        for leg in legs {
            if !self.has_ended(leg) {
                self.ends(leg, Cause::Lost);
            }
        }
    }

    /// Moves the other's parties here as the links would, and returns the ids that they now have.
    pub fn absorbs(&mut self, other: &mut Sim) -> BTreeMap<LegId, LegId> {
        self.case.may_absorb(&other.case).unwrap();
        self.now = self.now.max(other.now);
        let (moved, effects) = self
            .case
            .absorb(other.case.clone(), "ada", self.now, &self.rules);
        for (there, here) in &moved {
            let party = Party {
                mix: Mix::Apart,
                hears: None,
                streams: Streams::default(),
                ..other.parties.remove(there).unwrap()
            };
            assert!(self.parties.insert(*here, party).is_none());
        }
        assert!(
            other
                .legs(|party| party.state != LegState::Ended)
                .is_empty(),
            "a party was left behind"
        );
        self.perform(effects);
        let here = moved.iter().map(|(_, here)| *here);
        self.lose(here.filter(|leg| self[*leg].is_browser).collect());
        let effects = other
            .case
            .merged_into(self.case.id(), "ada", self.now, &other.rules);
        other.perform(effects);
        moved.into_iter().collect()
    }
}

impl std::ops::Index<LegId> for Sim {
    type Output = Party;

    fn index(&self, leg: LegId) -> &Party {
        &self.parties[&leg]
    }
}

fn routed(id: u32, query: &Query) -> Input {
    Input::Routed {
        id,
        route: Box::new(DIRECTORY.route(query, None)),
        lost_failure: None,
    }
}
