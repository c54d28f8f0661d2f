//! Datagrams that wait to be parsed. Each source and kind has a lane, and the lanes take turns, so
//! even a flood that is within its limits keeps only itself waiting.

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;

use bytes::Bytes;

use crate::guard::Account;
use crate::kind::Kind;

/// A lane may hold a quarter of what is free, which is 8 MiB for one alone.
const ROOM: usize = 40 << 20;
/// What a datagram costs beside its bytes.
const OVERHEAD: usize = 256;

#[derive(Default)]
pub(crate) struct Backlog {
    lanes: HashMap<(Account, Kind), Lane>,
    turns: VecDeque<(Account, Kind)>,
    size: usize,
}

#[derive(Default)]
struct Lane {
    datagrams: VecDeque<(Bytes, SocketAddr)>,
    size: usize,
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    /// Whether there was room.
    pub fn push(&mut self, account: Account, kind: Kind, bytes: &[u8], from: SocketAddr) -> bool {
        let key = match account {
            Account::Friend(_) => (account, kind),
            Account::Stranger(_) => (Account::Stranger(None), kind),
        };
        let cost = bytes.len() + OVERHEAD;
        if self.lanes.get(&key).map_or(0, |lane| lane.size) + cost > (ROOM - self.size) / 4 {
            return false;
        }
        let lane = self.lanes.entry(key).or_default();
        if lane.datagrams.is_empty() {
            self.turns.push_back(key);
        }
        lane.datagrams
            .push_back((Bytes::copy_from_slice(bytes), from));
        lane.size += cost;
        self.size += cost;
        true
    }

    pub fn pop(&mut self) -> Option<(Bytes, SocketAddr)> {
        let key = self.turns.pop_front()?;
        let lane = self.lanes.get_mut(&key)?;
        let datagram = lane.datagrams.pop_front()?;
        let cost = datagram.0.len() + OVERHEAD;
        lane.size -= cost;
        self.size -= cost;
        if lane.datagrams.is_empty() {
            self.lanes.remove(&key);
        } else {
            self.turns.push_back(key);
        }
        Some(datagram)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_keeps_only_its_own_lane_waiting() {
        let [flooder, other] = [1, 2].map(|last| SocketAddr::from(([127, 0, 0, last], 5060)));
        let mut backlog = Backlog::default();
        let mut push = |from: SocketAddr, kind, bytes: &[u8]| {
            backlog.push(Account::Friend(Some(from.ip())), kind, bytes, from)
        };
        let taken = (0..10_000).filter(|_| push(flooder, Kind::Call, &[0; 3840]));
        assert_eq!(taken.count(), 2048);
        assert!(push(flooder, Kind::Dialog, b"bye") && push(other, Kind::Call, b"invite"));
        let all: Vec<Bytes> = std::iter::from_fn(|| Some(backlog.pop()?.0)).collect();
        assert_eq!(all[1..3], ["bye", "invite"]);
        assert_eq!((all.len(), backlog.size, backlog.lanes.len()), (2050, 0, 0));
    }
}
