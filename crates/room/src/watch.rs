//! What the case is told of a leg: that it has stopped, that it has no keys, and how well it is heard.

use std::collections::VecDeque;
use std::time::Duration;

use mayday_media::{PartyId, Stats};

use crate::{Counters, Event, Heard, Quality, ticks};

const BETWEEN_MEASURES: u64 = ticks(5000);
/// A handshake takes two or three round trips. By now it has been tried several times over.
const TO_BE_KEYED: u64 = ticks(10_000);

pub(crate) struct Watch {
    party: PartyId,
    /// By its SDP the party sends audio. It is not on hold.
    expects_audio: bool,
    heard: Heard,
    heard_at: u64,
    has_stopped: bool,
    keys_due: Option<u64>,
    next_measure: u64,
    quality: Option<Quality>,
    /// What the mixer had dropped when it was last asked.
    counted: Counters,
}

impl Watch {
    pub fn new(party: PartyId, now: u64) -> Self {
        Self {
            party,
            expects_audio: false,
            heard: Heard::Nothing,
            heard_at: now,
            has_stopped: false,
            keys_due: None,
            next_measure: now + BETWEEN_MEASURES,
            quality: None,
            counted: Counters::default(),
        }
    }

    /// New SDP is a sign of life, and gives the media its time anew.
    pub fn agree(&mut self, expects_audio: bool, now: u64, events: &mut VecDeque<Event>) {
        self.expects_audio = expects_audio;
        self.expect_keys(now);
        self.hear(Heard::Nothing, now, events);
    }

    pub fn expect_keys(&mut self, now: u64) {
        self.keys_due = Some(now + TO_BE_KEYED);
    }

    pub fn hear(&mut self, heard: Heard, now: u64, events: &mut VecDeque<Event>) {
        (self.heard, self.heard_at) = (self.heard.max(heard), now);
        if std::mem::take(&mut self.has_stopped) {
            events.push_back(Event::Resumed(self.party));
        }
    }

    /// A `timeout` of zero is none.
    pub fn check(
        &mut self,
        awaits_keys: bool,
        timeout: u64,
        now: u64,
        events: &mut VecDeque<Event>,
    ) {
        if !self.expects_audio {
            return;
        }
        if self.keys_due.take_if(|at| *at <= now).is_some() && awaits_keys {
            events.push_back(Event::Insecure(self.party));
        }
        if !self.has_stopped && timeout > 0 && now - self.heard_at >= timeout {
            self.has_stopped = true;
            events.push_back(Event::Stopped(self.party, self.heard));
        }
    }

    /// A browser's `round_trip` is measured apart from the mixer.
    pub fn measure(
        &mut self,
        stats: &Stats,
        round_trip: Option<Duration>,
        now: u64,
    ) -> Option<Event> {
        let inbound = stats.quality.inbound.filter(|_| self.next_measure <= now)?;
        let milliseconds = |time: Duration| u32::try_from(time.as_millis()).unwrap_or(u32::MAX);
        let quality = Quality {
            loss_percent: (inbound.loss_percent * 10.0).round() / 10.0,
            jitter_ms: milliseconds(inbound.jitter),
            round_trip_ms: round_trip.or(stats.quality.round_trip).map(milliseconds),
        };
        self.next_measure = now + BETWEEN_MEASURES;
        (self.quality.replace(quality) != Some(quality))
            .then_some(Event::Quality(self.party, quality))
    }

    /// Adds what the mixer has dropped since the last call.
    pub fn count(&mut self, stats: &Stats, counters: &mut Counters) {
        let counted = &mut self.counted;
        let rise =
            |last: &mut u64, total: u64| total.saturating_sub(std::mem::replace(last, total));
        counters.stray += rise(&mut counted.stray, stats.stray);
        counters.late += rise(&mut counted.late, stats.late);
        counters.malformed += rise(&mut counted.malformed, stats.malformed);
    }
}
