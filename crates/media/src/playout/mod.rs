//! The jitter buffer: packets go in as they come, and one frame comes out on every tick.
//!
//! Packets are laid on a timeline, in narrowband samples, and stay encoded until their turn so that
//! they are decoded in order. While they follow on from each other they simply play. After any break the
//! next one waits for the time that [`Transit`] gives it, which is how delay grows. Delay shrinks
//! by cutting pitch periods out.

mod conceal;
mod filler;
mod pitch;
mod transit;
mod waveform;

use std::collections::VecDeque;
use std::time::Duration;

use mayday_codec::ComfortNoise;

use self::transit::Transit;
use self::waveform::Waveform;
use crate::{Codec, FRAME, Frame, RATE, duration, samples};

/// The most audio held. Past this the oldest goes.
const MAX_DELAY: i64 = samples(500) as i64;

/// Enough for [`MAX_DELAY`] in packets of 10 ms.
const MAX_PACKETS: usize = 64;

/// A packet that leaves a gap, and is this much sooner than any before, shows a clock that jumped.
const JUMP: i64 = samples(100) as i64;

/// With only late packets on this many ticks, it is the stream that went back.
const RESTART_AFTER: u8 = 3;

/// The time between cuts, which keeps speech within 1.25 times its pace.
const CUT_INTERVAL: i64 = samples(80) as i64;

/// What became of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    Queued,
    /// Queued, as the first of a new run of timestamps.
    Restarted,
    Late,
}

/// A packet's audio.
#[derive(Clone, Copy)]
pub(crate) struct Audio<'a> {
    pub codec: Codec,
    pub payload: &'a [u8],
    /// How long it plays.
    pub length: usize,
}

struct Queued {
    start: i64,
    end: i64,
    arrived_at: i64,
    codec: Codec,
    payload: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct JitterBuffer {
    /// The time of the coming tick, in samples.
    now: i64,
    /// A recent timestamp, and its place on the timeline.
    anchor: Option<(u32, i64)>,
    /// Timestamp units in a sample.
    clock: u32,
    /// Where decoding has reached, once it has begun.
    decoded_to: Option<i64>,
    queue: VecDeque<Queued>,
    /// Payloads to use again, so that a steady stream allocates nothing.
    spare: Vec<Vec<u8>>,
    transit: Transit,
    waveform: Waveform,
    /// The codec of what was decoded in this tick.
    decoded: Option<Codec>,
    /// Where the sender's comfort noise began. Audio from there on ends it.
    noise_from: Option<i64>,
    late_this_tick: bool,
    late_ticks: u8,
    /// The transit of a late packet. It counts once the stream goes on, and not if it restarts.
    late_transit: Option<i64>,
    next_cut_at: i64,
    waited: usize,
    dropped: u64,
    concealed_frames: u64,
}

impl JitterBuffer {
    /// Makes the next packet follow what is queued, whatever its timestamp.
    pub fn restart(&mut self) {
        self.anchor = None;
    }

    /// Takes a packet. `newest` says that its sequence number is the highest so far.
    pub fn push(&mut self, timestamp: u32, audio: Audio, newest: bool) -> Arrival {
        let (length, clock) = (audio.length as i64, audio.codec.clock_rate() / RATE);
        // Timestamps of two clock rates cannot be compared (RFC 7160).
        if clock != self.clock && (newest || self.anchor.is_none()) {
            (self.clock, self.anchor) = (clock, None);
        }
        let place = (clock == self.clock).then(|| self.place(timestamp, length, newest));
        let Some((start, arrival)) = place.flatten() else {
            self.dropped += 1;
            self.late_this_tick = true;
            return Arrival::Late;
        };
        (self.late_this_tick, self.late_ticks) = (false, 0);
        self.anchor = Some((timestamp, start));
        if let (Some(late), Arrival::Queued) = (self.late_transit.take(), arrival) {
            self.transit.record(late);
        }

        let transit = self.now - start;
        let after_all = self.end().is_none_or(|end| start + length > end);
        if after_all && (transit - self.transit.target()).abs() > MAX_DELAY {
            // The path, or one of the clocks, is no longer what was measured.
            self.transit.reset(transit);
        }
        self.transit.record(transit);

        let mut copy = self.spare.pop().unwrap_or_default();
        copy.clear();
        copy.extend_from_slice(audio.payload);
        let index = self.queue.partition_point(|queued| queued.start < start);
        let packet = Queued {
            start,
            end: start + length,
            arrived_at: self.now,
            codec: audio.codec,
            payload: copy,
        };
        self.queue.insert(index, packet);
        self.shed();
        arrival
    }

    /// Fills the sender's pause, from the end of what it has sent, with this noise or with none.
    pub fn set_noise(&mut self, noise: Option<ComfortNoise>) {
        self.noise_from = noise.as_ref().map(|_| self.end().unwrap_or(i64::MIN));
        self.waveform.set_noise(noise);
    }

    /// Where on the timeline a packet belongs, unless its turn has gone.
    fn place(&mut self, timestamp: u32, length: i64, newest: bool) -> Option<(i64, Arrival)> {
        let on_time = self.now - self.transit.typical();
        let end = self.end().unwrap_or(on_time);
        let restarted = Some((on_time.max(end), Arrival::Restarted));
        let Some((known, place)) = self.anchor else {
            return restarted;
        };
        let elapsed = timestamp.wrapping_sub(known).cast_signed() / self.clock.cast_signed();
        let start = place + i64::from(elapsed);
        let transit = self.now - start;
        if start > end && transit < self.transit.shortest() - JUMP {
            return restarted;
        }
        let behind = start + length <= end;
        if !behind {
            return Some((start, Arrival::Queued));
        }
        if newest {
            return restarted;
        }
        let played = self.decoded_to.is_some_and(|to| start + length <= to);
        let repeated = self.queue.iter().any(|queued| queued.start == start);
        let stale = transit - self.transit.target() > MAX_DELAY;
        if !(played || repeated || stale) {
            return Some((start, Arrival::Queued));
        }
        if self.late_ticks + 1 >= RESTART_AFTER {
            return restarted;
        }
        if played && !stale {
            self.late_transit = self.late_transit.max(Some(transit));
        }
        None
    }

    /// Where the audio received so far ends.
    fn end(&self) -> Option<i64> {
        self.queue.back().map(|last| last.end).max(self.decoded_to)
    }

    fn shed(&mut self) {
        let held: i64 = self.queue.iter().map(|one| one.end - one.start).sum();
        let mut excess = held - MAX_DELAY;
        while (excess > 0 || self.queue.len() > MAX_PACKETS)
            && let Some(oldest) = self.queue.pop_front()
        {
            excess -= oldest.end - oldest.start;
            self.spare.push(oldest.payload);
            self.dropped += 1;
        }
    }

    /// Gives this tick's audio, and the codec of any packet that it took.
    pub fn pull(&mut self, frame: &mut Frame) -> Option<Codec> {
        self.transit.tick();
        self.late_ticks += u8::from(std::mem::take(&mut self.late_this_tick));
        self.catch_up();
        let mut concealed = false;
        while let missing @ 1.. = FRAME.saturating_sub(self.waveform.pending()) {
            let redundant = self.redundancy();
            match self
                .wait_for_next()
                .map(|wait| wait.saturating_sub(redundant))
            {
                Some(0) if redundant > 0 => self.recover(redundant),
                Some(0) => self.decode_next(),
                wait => {
                    let length = wait.map_or(missing, |wait| wait.min(missing));
                    concealed |= self.waveform.conceal(length);
                }
            }
        }
        self.waveform.take(frame);
        self.concealed_frames += u64::from(concealed);
        self.now += FRAME as i64;
        self.decoded.take()
    }

    /// How many of the samples that [`pull`](Self::pull) gave last as long as a narrowband one.
    pub fn scale(&self) -> usize {
        self.waveform.scale()
    }

    /// The place on the timeline that the next sample decoded would ideally have.
    fn due(&self) -> i64 {
        self.now + self.waveform.pending() as i64 - self.transit.target()
    }

    fn next_follows_on(&self) -> bool {
        let next = self.queue.front().zip(self.decoded_to);
        !self.waveform.is_broken() && next.is_some_and(|(next, to)| next.start <= to)
    }

    /// The samples to fill before the next packet plays, if there is one.
    fn wait_for_next(&self) -> Option<usize> {
        if self.next_follows_on() {
            return Some(0);
        }
        let wait = self.queue.front()?.start - self.due();
        Some(usize::try_from(wait).unwrap_or(0))
    }

    /// How much of the missing audio before the next packet that packet can stand in for.
    fn redundancy(&self) -> usize {
        let next = self.queue.front().zip(self.decoded_to);
        next.filter(|(next, to)| next.start > *to)
            .map_or(0, |(next, to)| {
                let length = self.waveform.recoverable(next.codec, &next.payload);
                if next.start - to >= length as i64 {
                    length
                } else {
                    0
                }
            })
    }

    fn recover(&mut self, length: usize) {
        if let Some(next) = self.queue.front() {
            if self.decoded_to != Some(next.start - length as i64) {
                self.waveform.interrupt();
            }
            self.waveform.recover(&next.payload);
            self.decoded_to = Some(next.start);
        }
    }

    fn decode_next(&mut self) {
        let Some(packet) = self.queue.pop_front() else {
            return;
        };
        let to = self.decoded_to.unwrap_or(packet.start);
        if packet.start > to {
            self.waveform.interrupt();
        }
        let overlap = usize::try_from(to - packet.start).unwrap_or(0);
        self.waited = (self.now - packet.arrived_at) as usize + self.waveform.pending();
        self.waveform.append(packet.codec, &packet.payload, overlap);
        self.decoded_to = Some(to.max(packet.end));
        self.decoded = Some(packet.codec);
        if self.noise_from.is_some_and(|from| packet.start >= from) {
            self.set_noise(None);
        }
        self.spare.push(packet.payload);
    }

    /// Cuts a pitch period out if playing is later than the network calls for.
    fn catch_up(&mut self) {
        let behind = self.decoded_to.map_or(0, |to| self.due() - to);
        if behind < pitch::SHORTEST as i64 || self.now < self.next_cut_at {
            return;
        }
        while self.waveform.pending() < FRAME + pitch::LONGEST && self.next_follows_on() {
            self.decode_next();
        }
        self.waveform.cut(behind as usize);
        self.next_cut_at = self.now + CUT_INTERVAL;
    }

    pub fn delay(&self) -> Duration {
        duration(self.waited)
    }

    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    pub fn concealed_frames(&self) -> u64 {
        self.concealed_frames
    }
}
