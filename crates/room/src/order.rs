//! Puts a stream's packets back in order, and says where some never came.

use std::collections::VecDeque;

use mayday_media::rtp::Header;

/// A longer step, either way, is a restart of the stream.
const MAX_STEP: u16 = 1024;

/// What lies between an item and the one before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Gap {
    #[default]
    None,
    Loss,
    /// The stream began, or began again with other numbers.
    Restart,
}

pub(crate) struct Order<T> {
    /// How many ticks a missing packet is waited for.
    patience: u64,
    /// How far an older packet's timestamp can be ahead, as when frames are coded out of order.
    max_lead: i32,
    /// The header of the newest packet.
    newest: Option<Header>,
    /// The sequence number of the first slot.
    next: u16,
    /// Each item with the tick in which it came.
    slots: VecDeque<Option<(T, u64)>>,
    gap: Gap,
    /// What the stream left behind when it restarted.
    leftovers: VecDeque<(Gap, T)>,
}

impl<T> Order<T> {
    pub fn new(patience: u64, max_lead: i32) -> Self {
        Self {
            patience,
            max_lead,
            newest: None,
            next: 0,
            slots: VecDeque::new(),
            gap: Gap::None,
            leftovers: VecDeque::new(),
        }
    }

    /// Notes a packet, before [`insert`](Self::insert) is given what it holds. It also holds the
    /// items of this many `earlier` packets.
    pub fn arrive(&mut self, header: Header, earlier: u16) {
        let step = self.newest.and_then(|newest| {
            let step = header.sequence.wrapping_sub(newest.sequence) as i16;
            let lead = header.timestamp.wrapping_sub(newest.timestamp) as i32;
            let is_renumbered = step <= 0 && lead > self.max_lead;
            (header.ssrc == newest.ssrc && step.unsigned_abs() < MAX_STEP && !is_renumbered)
                .then_some(step)
        });
        if step.is_none() {
            let leftovers: Vec<_> = std::iter::from_fn(|| self.pop(u64::MAX)).collect();
            self.leftovers.extend(leftovers);
            (self.next, self.gap) = (header.sequence.wrapping_sub(earlier), Gap::Restart);
        }
        if step.is_none_or(|step| step > 0) {
            self.newest = Some(header);
        }
    }

    /// False if its turn has passed, or it has come before.
    pub fn insert(&mut self, sequence: u16, item: T, now: u64) -> bool {
        let place = usize::from(sequence.wrapping_sub(self.next));
        if place >= 2 * usize::from(MAX_STEP) {
            return false;
        }
        self.slots
            .resize_with(self.slots.len().max(place + 1), || None);
        let free = self.slots.get_mut(place).filter(|slot| slot.is_none());
        free.map(|slot| *slot = Some((item, now))).is_some()
    }

    /// The next item whose turn has come.
    pub fn pop(&mut self, now: u64) -> Option<(Gap, T)> {
        if let Some(leftover) = self.leftovers.pop_front() {
            return Some(leftover);
        }
        let missing = self.slots.iter().position(Option::is_some)?;
        if missing > 0 {
            let since = self.slots.iter().flatten().map(|(_, at)| *at).min()?;
            if now < since + self.patience && self.slots.len() < MAX_STEP.into() {
                return None;
            }
            self.gap = self.gap.max(Gap::Loss);
        }
        self.next = self.next.wrapping_add(missing as u16 + 1);
        let (item, _) = self.slots.drain(..=missing).next_back()??;
        Some((std::mem::take(&mut self.gap), item))
    }
}
