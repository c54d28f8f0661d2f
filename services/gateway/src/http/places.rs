//! Shares out the listener's connections, so that no address can shut the others out.
//!
//! There is no limit for one address, which may be a whole centre or a maker's platform. But when
//! all places are taken, a newcomer gets the oldest of whichever address has most.

use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::oneshot;

pub struct Places {
    most: usize,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    /// By their numbers. Dropping a sender tells its connection to close.
    held: HashMap<Holder, BTreeMap<u64, oneshot::Sender<()>>>,
    taken: usize,
    last_number: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    /// The trusted ones, which speak for many and never give way.
    Proxies,
    /// An address, or an IPv6 /64, of which one host has all.
    Network(IpAddr),
}

pub struct Place {
    places: Arc<Places>,
    holder: Holder,
    number: u64,
    kept: oneshot::Receiver<()>,
}

impl Places {
    pub fn new(most: usize) -> Arc<Self> {
        let table = Mutex::default();
        Arc::new(Self { most, table })
    }

    /// None if all are taken, and no other address has more than this one.
    pub fn take(self: &Arc<Self>, peer: IpAddr, is_proxy: bool) -> Option<Place> {
        let holder = match peer {
            _ if is_proxy => Holder::Proxies,
            IpAddr::V4(_) => Holder::Network(peer),
            IpAddr::V6(peer) => {
                Holder::Network(Ipv6Addr::from_bits(peer.to_bits() >> 64 << 64).into())
            }
        };
        let mut table = self.table.lock();
        if table.taken >= self.most {
            let (other, oldest) = table.to_give_way(holder)?;
            table.free(other, oldest);
        }
        table.taken += 1;
        table.last_number += 1;
        let (number, (keep, kept)) = (table.last_number, oneshot::channel());
        table.held.entry(holder).or_default().insert(number, keep);
        Some(Place {
            places: self.clone(),
            holder,
            number,
            kept,
        })
    }
}

impl Table {
    fn to_give_way(&self, newcomer: Holder) -> Option<(Holder, u64)> {
        let others = self.held.iter().filter(|(it, _)| **it != Holder::Proxies);
        let (holder, places) = others.max_by_key(|(_, places)| places.len())?;
        let own = self.held.get(&newcomer).map_or(0, BTreeMap::len);
        let gives_way = newcomer == Holder::Proxies || places.len() > own;
        gives_way.then_some((*holder, *places.keys().next()?))
    }

    fn free(&mut self, holder: Holder, number: u64) {
        let Some(places) = self.held.get_mut(&holder) else {
            return;
        };
        self.taken -= usize::from(places.remove(&number).is_some());
        if places.is_empty() {
            self.held.remove(&holder);
        }
    }
}

impl Place {
    /// Returns when it has gone to a newcomer.
    pub async fn lost(&mut self) {
        let _ = (&mut self.kept).await;
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.places.table.lock().free(self.holder, self.number);
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn take(places: &Arc<Places>, peer: &str, is_proxy: bool) -> Option<Place> {
        places.take(peer.parse().unwrap(), is_proxy)
    }

    /// Drops those that are lost, as their connections would.
    fn numbers_kept(held: &mut Vec<Place>) -> Vec<u64> {
        held.retain_mut(|place| place.lost().now_or_never().is_none());
        held.iter().map(|place| place.number).collect()
    }

    #[test]
    fn whoever_has_most_gives_way_and_cannot_take_it_back() {
        let places = Places::new(4);
        let crowd = |host: u8| take(&places, &format!("fd00::{host}"), false);
        let mut held = Vec::from_iter((1..10).filter_map(crowd));
        assert_eq!(numbers_kept(&mut held), [1, 2, 3, 4]);

        held.extend((0..3).filter_map(|_| take(&places, "127.0.0.2", false)));
        assert_eq!(numbers_kept(&mut held), [3, 4, 5, 6]);
        assert!(crowd(11).is_none());

        held.clear();
        let table = places.table.lock();
        assert_eq!((table.taken, table.held.len()), (0, 0));
    }

    #[test]
    fn a_proxy_never_gives_way() {
        let places = Places::new(3);
        let mut held = Vec::from_iter(take(&places, "127.0.0.2", false));
        held.extend((0..4).filter_map(|_| take(&places, "127.0.0.1", true)));
        assert_eq!(numbers_kept(&mut held), [2, 3, 4]);
        assert!(take(&places, "127.0.0.3", false).is_none());
    }
}
