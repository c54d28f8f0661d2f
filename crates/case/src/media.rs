//! What each leg's media is, how good it is, and which legs are to have text and video.

use std::time::Duration;

use emergency_data::control::Action;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::case::{Turn, later};
use crate::leg::Leg;
use crate::{Asker, Case, Effect, LegId, LegState, Role, Rules, What};

/// Each change of a case is saved and stored, so its figures change no more often than this.
const MEASUREMENTS_APART: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct LegMedia {
    /// As SDP names it.
    pub codec: String,
    pub encryption: Option<Encryption>,
    /// It has a stream of real-time text.
    pub text: bool,
    /// A vehicle sends video, or another party takes it.
    pub video: bool,
    /// By its own SDP, the party sends no audio.
    pub on_hold: bool,
}

/// How SRTP was keyed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Encryption {
    Sdes,
    Dtls,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Quality {
    pub loss_percent: f32,
    pub jitter_ms: u32,
    pub round_trip_ms: Option<u32>,
}

impl Quality {
    /// Whether someone who judges the line would see a difference.
    fn differs_from(self, other: Self) -> bool {
        let differ = |a: u32, b: u32, least: u32| a.abs_diff(b) >= least.max(a.min(b) / 4);
        (self.loss_percent - other.loss_percent).abs() >= 1.0
            || differ(self.jitter_ms, other.jitter_ms, 10)
            || match (self.round_trip_ms, other.round_trip_ms) {
                (Some(own), Some(theirs)) => differ(own, theirs, 30),
                (own, theirs) => own != theirs,
            }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Measurement {
    pub quality: Quality,
    at: Timestamp,
}

/// What a leg is to have besides audio.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Streams {
    pub text: bool,
    /// The leg whose video it is shown.
    pub video: Option<LegId>,
}

impl Leg {
    pub fn has_text(&self) -> bool {
        self.media.as_ref().is_some_and(|media| media.text)
    }

    pub fn is_on_hold(&self) -> bool {
        self.media.as_ref().is_some_and(|media| media.on_hold)
    }

    fn has_camera(&self) -> bool {
        self.is_connected(Role::Vehicle) && self.media.as_ref().is_some_and(|media| media.video)
    }
}

impl Case {
    pub(crate) fn negotiated(&mut self, id: LegId, media: LegMedia, turn: &mut Turn) {
        if !media.video {
            self.camera_flows(id, false, turn);
        }
        if let Some(leg) = self.leg_mut(id).filter(|leg| leg.is_live()) {
            leg.media = Some(media);
        }
    }

    pub(crate) fn measured(&mut self, id: LegId, mut quality: Quality, turn: &Turn) {
        let Some(leg) = self.leg_mut(id).filter(|leg| leg.is_live()) else {
            return;
        };
        let is_news = |last: Measurement| {
            // It takes a report each way, and so often comes just after the first measurement.
            let is_first_round_trip =
                last.quality.round_trip_ms.is_none() && quality.round_trip_ms.is_some();
            is_first_round_trip
                || later(last.at, MEASUREMENTS_APART) <= turn.now
                    && quality.differs_from(last.quality)
        };
        // JSON has no NaN, so one would spoil the snapshot.
        if quality.loss_percent.is_finite() && leg.measurement.is_none_or(is_news) {
            quality.loss_percent = (quality.loss_percent.clamp(0.0, 100.0) * 10.0).round() / 10.0;
            let at = turn.now;
            leg.measurement = Some(Measurement { quality, at });
        }
    }

    pub(crate) fn camera_flows(&mut self, id: LegId, on: bool, turn: &mut Turn) {
        let leg = self.leg_mut(id).filter(|leg| !on || leg.has_camera());
        if leg.is_some_and(|leg| std::mem::replace(&mut leg.is_filming, on) != on) {
            self.record(Role::Vehicle.as_str(), What::Camera { on }, turn);
        }
    }

    /// The newest camera that this kind of party may see. One that may not ask for the camera is
    /// not shown it either, whoever turned it on (RFC 8148 13).
    fn camera_for(&self, viewer: Asker, rules: &Rules) -> Option<&Leg> {
        let is_allowed = |leg: &Leg| {
            !rules
                .policy
                .forbids(&Action::EnableCamera, viewer, leg.origin)
        };
        self.legs
            .iter()
            .rfind(|leg| leg.has_camera() && is_allowed(leg))
    }

    pub(crate) fn shows_camera(&self, rules: &Rules) -> bool {
        self.camera_for(Asker::Advisor, rules)
            .is_some_and(|leg| leg.is_filming)
    }

    fn uses_text(&self) -> bool {
        !self.transcript.is_empty() || self.legs.iter().any(Leg::has_text)
    }

    /// What to offer a party that is being dialled. A PSAP that may be put off by more than audio
    /// is offered the rest once it has answered, when a refusal costs nothing.
    pub fn streams(&self, id: LegId) -> Streams {
        let is_bold = |leg: &Leg| match leg.psap() {
            Some(call) => call.format().is_some() && !self.bridge.has_failed(),
            None => leg.role() == Role::Vehicle,
        };
        Streams {
            text: self.uses_text() && self.leg(id).is_some_and(is_bold),
            video: None,
        }
    }

    pub(crate) fn arrange_streams(&mut self, turn: &mut Turn) {
        let text = self.uses_text();
        let [for_psap, for_advisor] = [Asker::Psap, Asker::Advisor]
            .map(|viewer| Some(self.camera_for(viewer, turn.rules)?.id));
        let is_connected = |leg: &&mut Leg| leg.state == LegState::Connected && leg.has_voice();
        for leg in self.legs.iter_mut().filter(is_connected) {
            let (text, video) = match leg.role() {
                Role::Vehicle => (text, None),
                Role::Psap => (text, for_psap),
                // Advisors read and watch in the console.
                Role::Advisor => (false, for_advisor.filter(|_| leg.browser().is_some())),
            };
            let streams = Streams { text, video };
            if std::mem::replace(&mut leg.streams, streams) != streams {
                turn.effects.push(Effect::Streams {
                    leg: leg.id,
                    streams,
                });
            }
        }
    }

    /// These legs have new ports, so what was known of their packets no longer holds.
    pub(crate) fn restart_media(&mut self, which: impl Fn(&Leg) -> bool) {
        for leg in self.legs.iter_mut().filter(|leg| which(leg)) {
            (leg.silence, leg.streams, leg.is_filming) = (None, Streams::default(), false);
        }
    }
}
