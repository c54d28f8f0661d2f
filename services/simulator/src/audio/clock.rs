//! The one thread that moves the audio of every call in the process, apart from any runtime that
//! a test may block. It ends with the last call.

use std::sync::{Arc, Weak};
use std::time::Instant;
use std::{io, thread};

use mayday_media::TICK;
use parking_lot::Mutex;

use super::Audio;

/// After a stall, no more than this many ticks are made up for.
const MAX_BURST: u32 = 10;

/// Empty exactly when the thread is not running.
static CALLS: Mutex<Vec<Weak<Audio>>> = Mutex::new(Vec::new());

pub(super) fn drive(audio: &Arc<Audio>) -> io::Result<()> {
    let mut calls = CALLS.lock();
    if calls.is_empty() {
        thread::Builder::new()
            .name("simulator-rtp".into())
            .spawn(run)?;
    }
    calls.push(Arc::downgrade(audio));
    Ok(())
}

fn run() {
    let (mut next, mut buffer) = (Instant::now(), [0; 4096]);
    loop {
        thread::sleep(next.saturating_duration_since(Instant::now()));
        let due = 1 + next.elapsed().div_duration_f64(TICK) as u32;
        next += TICK * due;
        let calls = {
            let mut calls = CALLS.lock();
            calls.retain(|call| call.strong_count() > 0);
            calls.clone()
        };
        if calls.is_empty() {
            return;
        }
        for audio in calls.iter().filter_map(Weak::upgrade) {
            audio.run(due.min(MAX_BURST), &mut buffer);
        }
    }
}
