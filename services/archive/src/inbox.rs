//! Where calls leave what is to be kept. They never wait here: what does not fit is lost.

use std::time::{Duration, Instant};

use mayday_store::Piece;
use mayday_transport::Packet;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::sip::Captured;

/// Each is several seconds of a full node. They are apart, so that neither crowds out the other.
const MAX_AUDIO_BYTES: usize = 128 << 20;
const MAX_SIP_BYTES: usize = 32 << 20;
/// How long a loss stays reported.
const ALARM_LASTS: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Inbox {
    audio: Mutex<Tray<Piece>>,
    sip: Mutex<Tray<Captured>>,
    filled: Notify,
    lost_at: Mutex<Option<Instant>>,
}

struct Tray<T> {
    items: Vec<T>,
    bytes: usize,
}

impl<T> Default for Tray<T> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            bytes: 0,
        }
    }
}

impl Inbox {
    pub fn add_audio(&self, piece: Piece) {
        self.add(&self.audio, piece.bytes.len(), MAX_AUDIO_BYTES, piece);
    }

    pub fn add_message(&self, packet: Packet<'_>) {
        self.add(&self.sip, packet.bytes.len(), MAX_SIP_BYTES, packet.into());
    }

    fn add<T>(&self, tray: &Mutex<Tray<T>>, bytes: usize, limit: usize, item: T) {
        let mut tray = tray.lock();
        if tray.bytes >= limit {
            return self.note_loss();
        }
        tray.bytes += bytes + size_of::<T>();
        tray.items.push(item);
        if tray.items.len() == 1 {
            self.filled.notify_one();
        }
    }

    pub async fn filled(&self) {
        self.filled.notified().await;
    }

    pub fn take(&self) -> (Vec<Piece>, Vec<Captured>) {
        let audio = std::mem::take(&mut *self.audio.lock()).items;
        (audio, std::mem::take(&mut *self.sip.lock()).items)
    }

    pub fn note_loss(&self) {
        *self.lost_at.lock() = Some(Instant::now());
    }

    pub fn has_lost_lately(&self) -> bool {
        self.lost_at
            .lock()
            .is_some_and(|at| at.elapsed() < ALARM_LASTS)
    }
}
