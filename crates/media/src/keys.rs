//! Turns the many reports of a key press (RFC 4733 section 2.5) into one press.

use std::time::Duration;

use crate::rtp::{Header, KeyReport};
use crate::ticks;

/// No report of a press comes this long after the one before it.
const FORGET_AFTER: u64 = ticks(Duration::from_secs(2));

/// A press too long for the duration field goes on in segments this long (section 2.5.1.3).
const SEGMENT: u32 = 0xffff;

#[derive(Clone, Copy)]
struct Press {
    key: char,
    ssrc: u32,
    start: u32,
    length: u32,
    ended: bool,
    reported_at: u64,
}

impl Press {
    fn includes(&self, key: char, header: &Header, now: u64) -> bool {
        // Some senders wrongly move the timestamp on with each report, so a report that starts
        // within a press belongs to it, unless it is marked as a beginning.
        let offset = header.timestamp.wrapping_sub(self.start);
        let goes_on = !self.ended && (offset == self.length || offset.is_multiple_of(SEGMENT));
        (self.key, self.ssrc) == (key, header.ssrc)
            && now - self.reported_at < FORGET_AFTER
            && (offset == 0 || !header.marker && (offset < self.length || goes_on))
    }
}

/// The latest presses, since reports of one may arrive after the next has begun.
#[derive(Default)]
pub(crate) struct Keys {
    recent: [Option<Press>; 8],
}

impl Keys {
    /// Calls `pressed` on the first report to arrive of each press, whichever report that is.
    pub fn receive(
        &mut self,
        mut header: Header,
        reports: &[[u8; 4]],
        now: u64,
        mut pressed: impl FnMut(char),
    ) {
        // Presses packed into one payload follow each other without a gap (section 2.5.1.5).
        let reports = reports.iter().map_while(|&bytes| KeyReport::parse(bytes));
        for (index, report) in reports.take(self.recent.len()).enumerate() {
            if index > 0 && report.duration == 0 {
                break; // Filler, which would read as the key 0.
            }
            if self.is_new(&header, report, now) {
                pressed(report.key);
            }
            header.timestamp = header.timestamp.wrapping_add(report.duration.into());
        }
    }

    fn is_new(&mut self, header: &Header, report: KeyReport, now: u64) -> bool {
        let mut known = self.recent.iter_mut().flatten();
        if let Some(press) = known.find(|press| press.includes(report.key, header, now)) {
            let offset = header.timestamp.wrapping_sub(press.start);
            let length = offset.saturating_add(report.duration.into());
            press.length = press.length.max(length);
            press.ended |= report.end;
            press.reported_at = now;
            return false;
        }
        self.recent.rotate_right(1);
        self.recent[0] = Some(Press {
            key: report.key,
            ssrc: header.ssrc,
            start: header.timestamp,
            length: report.duration.into(),
            ended: report.end,
            reported_at: now,
        });
        true
    }
}
