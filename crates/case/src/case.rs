//! The case itself: its state, the dispatch of its inputs, its deadlines and its end.

use std::time::Duration;

use emergency_data::Format;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::bridge::Bridge;
use crate::callback::Callback;
use crate::desk::Desk;
use crate::event::GATEWAY;
use crate::intake::Unacknowledged;
use crate::leg::Leg;
use crate::presence::Presence;
use crate::relay::Relay;
use crate::request_log::RequestLog;
use crate::subscriber::Subscription;
use crate::transcript::Transcript;
use crate::transfer::Referral;
use crate::vehicle_data::VehicleData;
use crate::{Caller, Effect, Input, LegId, Role, Rules, What};

const HANDED_OVER: &str = "handed-over";
const TEST: &str = "test";
/// The outcomes with which a case closes by itself, when its window ends.
pub const OWN_OUTCOMES: [&str; 2] = [HANDED_OVER, TEST];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Trigger {
    Automatic,
    Manual,
    Test,
}

/// How soon a case needs an advisor. It only ever rises.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Priority {
    Test,
    Normal,
    High,
    Critical,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Closure {
    pub at: Timestamp,
    pub outcome: String,
    pub merged_into: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Case {
    pub(crate) id: String,
    pub(crate) opened_at: Timestamp,
    pub(crate) closure: Option<Closure>,
    pub(crate) trigger: Trigger,
    pub(crate) priority: Priority,
    pub(crate) caller: Caller,
    /// The vehicle has dialled an emergency service, and not only an ordinary number.
    pub(crate) declared_emergency: bool,
    /// The vehicle has been on a voice call, and has not only reported.
    pub(crate) had_voice: bool,
    /// The format that it spoke on that call, if any.
    pub(crate) call_format: Option<Format>,
    pub(crate) language: Option<String>,
    pub(crate) data: VehicleData,
    pub(crate) subscription: Subscription,
    pub(crate) legs: Vec<Leg>,
    pub(crate) bridge: Bridge,
    pub(crate) callback: Callback,
    pub(crate) relay: Relay,
    pub(crate) unacknowledged: Vec<Unacknowledged>,
    /// Until when a report waits for its call, or a call for its data.
    pub(crate) halves_meet_by: Option<Timestamp>,
    /// Until when a PSAP's call-back or a redial finds the case. It runs while nobody is on a call.
    pub(crate) window_ends_at: Option<Timestamp>,
    pub(crate) window_ended: bool,
    pub(crate) warnings: Vec<String>,
    pub(crate) alert: Option<String>,
    /// The cases that this one absorbed, and the keys that found them.
    pub(crate) merged: Vec<String>,
    pub(crate) aliases: Vec<String>,
    /// What was added to the ids of each absorbed case's legs.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) leg_offsets: std::collections::BTreeMap<String, u32>,
    /// When an owner last recorded anything, or noted that a call was still up.
    #[serde(default)]
    pub(crate) tended_at: Option<Timestamp>,
    /// It had no owner for a long time, and has shown no sign of life since.
    #[serde(default)]
    pub(crate) is_dormant: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) desk: Desk,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) presence: Presence,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) referral: Option<Referral>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) requests: RequestLog,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) transcript: Transcript,
    pub(crate) last_leg: u32,
    pub(crate) last_id: u32,
    pub(crate) last_event: u64,
}

/// One step of a case: what it is handed, and the effects so far.
pub(crate) struct Turn<'a> {
    pub now: Timestamp,
    pub rules: &'a Rules,
    pub effects: Vec<Effect>,
}

impl<'a> Turn<'a> {
    pub fn new(now: Timestamp, rules: &'a Rules) -> Self {
        Self {
            now,
            rules,
            effects: Vec::new(),
        }
    }

    pub fn after(&self, wait: Duration) -> Timestamp {
        later(self.now, wait)
    }
}

/// What a case does not use stays out of its snapshot.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// A wait too long for the calendar never ends.
pub(crate) fn later(at: Timestamp, wait: Duration) -> Timestamp {
    at.checked_add(wait).unwrap_or(Timestamp::MAX)
}

impl Case {
    /// An empty case. Its first input is [`Input::VehicleArrives`].
    pub fn new(id: String, now: Timestamp) -> Self {
        Self {
            id,
            opened_at: now,
            closure: None,
            trigger: Trigger::Manual,
            priority: Priority::Test,
            caller: Caller::default(),
            declared_emergency: false,
            had_voice: false,
            call_format: None,
            language: None,
            data: VehicleData::default(),
            subscription: Subscription::default(),
            legs: Vec::new(),
            bridge: Bridge::default(),
            callback: Callback::default(),
            relay: Relay::default(),
            unacknowledged: Vec::new(),
            halves_meet_by: None,
            window_ends_at: None,
            window_ended: false,
            warnings: Vec::new(),
            alert: None,
            merged: Vec::new(),
            aliases: Vec::new(),
            leg_offsets: Default::default(),
            tended_at: None,
            is_dormant: false,
            desk: Desk::default(),
            presence: Presence::default(),
            referral: None,
            requests: RequestLog::default(),
            transcript: Transcript::default(),
            last_leg: 0,
            last_id: 0,
            last_event: 0,
        }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// The id for a leg that is about to call in.
    pub fn next_leg(&self) -> LegId {
        LegId(self.last_leg.saturating_add(1))
    }

    /// Nothing more can happen to the case.
    pub fn is_over(&self) -> bool {
        self.closure.is_some() && !self.takes_psap_callback()
    }

    pub fn is_live(&self, leg: LegId) -> bool {
        self.leg(leg).is_some_and(Leg::is_live)
    }

    /// Whether anyone is on the line, or being rung.
    pub fn has_calls(&self) -> bool {
        self.legs.iter().any(|leg| leg.is_live() && leg.has_voice())
    }

    pub fn handle(&mut self, input: Input, now: Timestamp, rules: &Rules) -> Vec<Effect> {
        let turn = &mut Turn::new(now, rules);
        match input {
            Input::VehicleArrives { leg, arrival } => self.vehicle_arrives(leg, *arrival, turn),
            Input::PsapCallsBack { leg, delivery } => self.psap_calls_back(leg, delivery, turn),
            Input::Reached { leg } => self.reached(leg, turn),
            Input::Answered { leg, delivery } => self.answered(leg, delivery, turn),
            Input::Refused {
                leg,
                status,
                declined,
                delivery,
            } => self.refused(leg, status, declined, delivery, turn),
            Input::Ended { leg, cause } => self.leg_ended(leg, cause, None, turn),
            Input::Delivered {
                leg,
                delivery,
                awaits_answer,
            } => self.delivered(leg, delivery, awaits_answer, turn),
            Input::NotDelivered { leg, id, status } => self.not_delivered(leg, id, status, turn),
            Input::Key { leg, key } => self.key_pressed(leg, key, turn),
            Input::Spoken { leg } => self.spoken(leg, turn),
            Input::Routed {
                id,
                route,
                lost_failure,
            } => self.routed(id, *route, lost_failure, turn),
            Input::Kept { id, on_disk } => self.kept(id, on_disk, turn),
            Input::SubscriberFound(record) => self.subscriber_found(*record, turn),
            Input::Resumed { node } => self.resumed(node, turn),
            Input::Moved { leg } => self.moved(leg, turn),
            Input::Redirected { leg, status, to } => self.redirected(leg, status, to, turn),
            Input::Referred { leg, to } => self.referred(leg, to, turn),
            Input::Negotiated { leg, media } => self.negotiated(leg, media, turn),
            Input::Measured { leg, quality } => self.measured(leg, quality, turn),
            Input::MediaStopped { leg, last } => self.media_stopped(leg, last, turn),
            Input::MediaResumed { leg } => self.media_resumed(leg),
            Input::MediaFailed { leg } => self.lose(leg, "could not agree on keys", turn),
            Input::Alive { leg } => self.alive(leg, turn),
            Input::Text { leg, text } => self.party_types(leg, &text, turn),
            Input::Camera { leg, flows } => self.camera_flows(leg, flows, turn),
            Input::Wake => {}
        }
        self.settle(turn)
    }

    /// When to send [`Input::Wake`].
    pub fn next_deadline(&self, rules: &Rules) -> Option<Timestamp> {
        let own = [
            self.halves_meet_by,
            self.window_ends_at,
            self.bridge_deadline(rules),
            self.callback_deadline(),
            self.pulse_deadline(rules),
            self.text_deadline(),
        ];
        let legs = self.legs.iter().flat_map(|leg| {
            [
                leg.give_up_at,
                leg.silence.map(|silence| silence.until),
                leg.speech.as_ref().and_then(|speech| speech.until),
            ]
        });
        let waits = self
            .unacknowledged
            .iter()
            .map(|waiting| waiting.until)
            .chain(self.relay.deadlines())
            .chain(self.presence.away.iter().map(|away| away.until));
        own.into_iter().chain(legs).flatten().chain(waits).min()
    }

    /// Does whatever the state and the time now call for, whichever input led here.
    pub(crate) fn settle(&mut self, turn: &mut Turn) -> Vec<Effect> {
        if self.closure.is_none() {
            self.give_up_on_legs(turn);
            self.advance_silences(turn);
            self.advance_presence(turn);
            self.free_unsupervised_parties(turn);
            self.stop_waiting_for_disk(turn);
            self.expire_requests(turn);
            self.expire_speech(turn);
            if self.halves_meet_by.take_if(|at| *at <= turn.now).is_some() {
                self.ring_absent_vehicle(turn);
            }
            self.raise_priority(turn);
            self.advance_bridge(turn);
            self.advance_callback(turn);
            self.advance_transfer(turn);
            self.share_subscriber(turn);
            self.arrange_audio(turn);
            self.arrange_streams(turn);
            self.advance_text(turn);
        }
        self.advance_window(turn);
        self.pulse(turn);
        std::mem::take(&mut turn.effects)
    }

    /// The window runs while nobody is on a call or about to be called.
    fn advance_window(&mut self, turn: &mut Turn) {
        if self.has_calls()
            || self.bridge.is_under_way()
            || self.bridges_at(turn.rules).is_some()
            || self.callback.is_under_way()
        {
            (self.window_ends_at, self.window_ended) = (None, false);
        } else if !self.window_ended && self.window_ends_at.is_none() {
            self.window_ends_at = Some(turn.after(turn.rules.policy.callback_window));
        }
        if self.window_ends_at.take_if(|at| *at <= turn.now).is_some() {
            self.window_ended = true;
            if self.trigger == Trigger::Test {
                self.close(TEST, GATEWAY, turn);
            } else if self.bridge.reached {
                self.close(HANDED_OVER, GATEWAY, turn);
            }
        }
    }

    fn resumed(&mut self, node: String, turn: &mut Turn) {
        // The last owner may have used ids after its last snapshot, and its peers have seen them.
        const UNSAVED: u32 = 1000;
        self.last_id = self.last_id.wrapping_add(UNSAVED);
        let last_tended = self.tended_at;
        self.record(GATEWAY, What::Resumed { node }, turn);
        self.note_absence(last_tended, turn);
        self.keep_again(|_| true, turn);
        self.find_subscriber_again(turn);
        self.locate_again(turn);
        self.replay_audio(|_| true, turn);
        self.restart_media(|_| true);
    }

    pub(crate) fn close(&mut self, outcome: &str, actor: &str, turn: &mut Turn) {
        if self.closure.is_some() {
            return;
        }
        // The vehicle goes first, so that a PSAP learns that its requests have failed.
        self.release(|leg| leg.role() == Role::Vehicle, turn);
        self.release(|_| true, turn);
        self.finish_lines(|_| true, turn);
        self.advance_transfer(turn);
        self.presence = Presence::default();
        self.bridge.stop();
        self.callback.reset();
        (self.halves_meet_by, self.alert) = (None, None);
        let outcome = outcome.to_owned();
        self.closure = Some(Closure {
            at: turn.now,
            outcome: outcome.clone(),
            merged_into: None,
        });
        self.record(actor, What::Closed { outcome }, turn);
    }

    /// A party's need outweighs an advisor's view that the case was done.
    pub(crate) fn reopen(&mut self, caller: Role, turn: &mut Turn) {
        if self.closure.take().is_some() {
            self.record(caller.as_str(), What::Reopened, turn);
        }
    }

    pub(crate) fn new_id(&mut self) -> u32 {
        self.last_id = self.last_id.wrapping_add(1);
        self.last_id
    }

    /// RFC 2392: unique in the world.
    pub(crate) fn new_content_id(&mut self, rules: &Rules) -> String {
        format!("{}.{}@{}", self.new_id(), self.id, rules.provider.id)
    }
}
