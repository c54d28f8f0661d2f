//! Taking the voices off a mixer. This runs on a media thread, and does little more than copy.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;
use mayday_media::{Codec, Encoder, Routing, Voice};
use mayday_store::{ArchiveKind, Piece};
use parking_lot::Mutex;

use super::{FRAMES_A_PIECE, Label, Speaker, frame_at, time_of};
use crate::inbox::Inbox;

/// A late tick is made up for by the next ones. Beyond this, audio was missed or the clock was set.
const MAX_DRIFT_FRAMES: i64 = 10;

/// The recording of one case. Cheap to clone.
#[derive(Clone)]
pub struct Recorder(Arc<Shared>);

struct Shared {
    case: String,
    node: String,
    inbox: Arc<Inbox>,
    speakers: Mutex<BTreeMap<u32, Speaker>>,
}

/// Records from one mixer. Dropping it keeps the last moments.
pub struct Deck {
    recorder: Recorder,
    encoder: Encoder,
    /// The frame that the next tick is, if it comes in time.
    next: i64,
    takes: Vec<Take>,
}

/// The piece that is being filled for one party.
struct Take {
    leg: u32,
    label: Label,
    start: i64,
    end: i64,
    audio: Vec<u8>,
    has_sound: bool,
}

impl Recorder {
    pub(crate) fn new(case: &str, node: &str, inbox: Arc<Inbox>) -> Self {
        Self(Arc::new(Shared {
            case: case.to_owned(),
            node: node.to_owned(),
            inbox,
            speakers: Mutex::default(),
        }))
    }

    /// Says who is on each leg. A leg that is not named is not recorded.
    pub fn name(&self, speakers: impl IntoIterator<Item = (u32, Speaker)>) {
        let speakers = speakers.into_iter().collect();
        *self.0.speakers.lock() = speakers;
    }

    pub fn deck(&self) -> Deck {
        Deck {
            recorder: self.clone(),
            encoder: Encoder::new(Codec::Pcma),
            next: 0,
            takes: Vec::new(),
        }
    }

    fn begin(&self, leg: u32, rate: Option<u32>, frame: i64) -> Option<Take> {
        let speaker = self.0.speakers.lock().get(&leg)?.clone();
        Some(Take {
            leg,
            label: Label { speaker, rate },
            start: frame,
            end: frame,
            audio: Vec::new(),
            has_sound: false,
        })
    }

    fn keep(&self, take: Take) {
        self.0.inbox.add_audio(Piece {
            kind: ArchiveKind::Recording,
            case: self.0.case.clone(),
            leg: take.leg,
            started_at: time_of(take.start),
            node: self.0.node.clone(),
            ended_at: time_of(take.end),
            label: serde_json::to_string(&take.label).unwrap_or_default(),
            bytes: if take.has_sound {
                take.audio.into()
            } else {
                Bytes::new()
            },
        });
    }
}

impl Deck {
    /// Call it after each tick of the mixer.
    pub fn tick<'a>(&mut self, now: Timestamp, voices: impl Iterator<Item = Voice<'a>>) {
        if (frame_at(now) - self.next).abs() > MAX_DRIFT_FRAMES {
            self.keep_where(|_| true);
            self.next = frame_at(now);
        }
        let frame = self.next;
        self.next += 1;
        for voice in voices {
            self.hear(&voice, frame);
        }
        self.keep_where(|take| take.end <= frame || take.end - take.start >= FRAMES_A_PIECE);
    }

    fn hear(&mut self, voice: &Voice, frame: i64) {
        let leg = voice.party.0;
        let has_sound = voice.samples.iter().any(|sample| *sample != 0);
        let is_heard = match voice.routing {
            Routing::Mixed => true,
            // A PSAP that rings without early media has said nothing yet.
            Routing::ListenOnly => {
                has_sound
                    || self
                        .takes
                        .iter()
                        .any(|take| take.leg == leg && take.label.rate.is_some())
            }
            Routing::Apart | Routing::Muted | Routing::Echo => false,
        };
        let rate = is_heard.then_some(voice.rate);
        self.keep_where(|take| take.leg == leg && take.label.rate != rate);
        if self.takes.iter().all(|take| take.leg != leg) {
            self.takes.extend(self.recorder.begin(leg, rate, frame));
        }
        let Some(take) = self.takes.iter_mut().find(|take| take.leg == leg) else {
            return;
        };
        take.end += 1;
        if is_heard {
            if take.audio.is_empty() {
                take.audio
                    .reserve_exact(voice.samples.len() * FRAMES_A_PIECE as usize);
            }
            self.encoder.encode(voice.samples, &mut take.audio);
            take.has_sound |= has_sound;
        }
    }

    fn keep_where(&mut self, is_done: impl Fn(&Take) -> bool) {
        for take in self.takes.extract_if(.., |take| is_done(take)) {
            self.recorder.keep(take);
        }
    }
}

impl Drop for Deck {
    fn drop(&mut self) {
        self.keep_where(|_| true);
    }
}
