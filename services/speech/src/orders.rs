//! Who is waiting for which text, and what was spoken lately.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::oneshot;

use crate::{Speech, SpeechError};

const CACHE_ENTRIES: usize = 32;

/// Anything longer is one call's announcement, and would only push out the prompts.
const CACHE_DURATION: Duration = Duration::from_secs(12);

pub(crate) type Outcome = Result<Speech, SpeechError>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Order {
    pub(crate) language: String,
    pub(crate) text: String,
}

/// An order has an entry in `waiting` for just as long as it is queued or being worked on.
#[derive(Default)]
pub(crate) struct Orders(Mutex<State>);

#[derive(Default)]
struct State {
    waiting: HashMap<Order, Vec<oneshot::Sender<Outcome>>>,
    /// Most recently used first.
    cache: VecDeque<(Order, Speech)>,
}

impl Orders {
    /// Calls `enqueue` only if the speech is neither cached nor under way.
    pub(crate) fn place(
        &self,
        order: Order,
        enqueue: impl FnOnce(Order) -> Result<(), SpeechError>,
    ) -> Result<oneshot::Receiver<Outcome>, SpeechError> {
        let (sender, receiver) = oneshot::channel();
        let mut state = self.lock();
        let cached = state.cache.iter().position(|(known, _)| *known == order);
        if let Some((order, speech)) = cached.and_then(|at| state.cache.remove(at)) {
            let _ = sender.send(Ok(speech.clone()));
            state.cache.push_front((order, speech));
        } else if let Some(waiters) = state.waiting.get_mut(&order) {
            if waiters.len() == waiters.capacity() {
                waiters.retain(|waiter| !waiter.is_closed());
            }
            waiters.push(sender);
        } else {
            enqueue(order.clone())?;
            state.waiting.insert(order, vec![sender]);
        }
        Ok(receiver)
    }

    /// Whether anyone still waits. If not, the order is forgotten and must not be finished.
    pub(crate) fn still_wanted(&self, order: &Order) -> bool {
        let mut state = self.lock();
        let mut waiters = state.waiting.get(order).into_iter().flatten();
        let wanted = waiters.any(|waiter| !waiter.is_closed());
        if !wanted {
            state.waiting.remove(order);
        }
        wanted
    }

    pub(crate) fn finish(&self, order: Order, outcome: Outcome) {
        let mut state = self.lock();
        let waiters = state.waiting.remove(&order);
        if let Ok(speech) = &outcome
            && speech.duration() <= CACHE_DURATION
        {
            state.cache.push_front((order, speech.clone()));
            state.cache.truncate(CACHE_ENTRIES);
        }
        drop(state);
        for waiter in waiters.into_iter().flatten() {
            let _ = waiter.send(outcome.clone());
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(text: &str) -> Order {
        let (language, text) = ("en".into(), text.into());
        Order { language, text }
    }

    fn seconds(count: usize) -> Outcome {
        let samples = vec![1; count].into();
        Ok(Speech { samples, rate: 1 })
    }

    /// Asks for `text`, and tells whether that took new work.
    fn synthesised(orders: &Orders, text: &str, outcome: Outcome) -> bool {
        let mut queued = None;
        let enqueue = |order| {
            queued = Some(order);
            Ok(())
        };
        let mut answer = orders.place(order(text), enqueue).unwrap();
        let fresh = queued.map(|order| orders.finish(order, outcome.clone()));
        assert_eq!(answer.try_recv(), Ok(outcome));
        fresh.is_some()
    }

    #[test]
    fn an_order_is_wanted_until_its_last_waiter_leaves() {
        let orders = Orders::default();
        let first = orders.place(order("a"), |_| Ok(())).unwrap();
        let second = orders.place(order("a"), |_| panic!("queued twice"));
        drop(first);
        assert!(orders.still_wanted(&order("a")));
        drop(second);
        assert!(!orders.still_wanted(&order("a")));
        assert!(synthesised(&orders, "a", seconds(1)));
    }

    #[test]
    fn a_refusal_or_a_failure_is_not_remembered() {
        let orders = Orders::default();
        let refused = orders.place(order("a"), |_| Err(SpeechError::Busy));
        assert_eq!(refused.unwrap_err(), SpeechError::Busy);
        assert!(synthesised(&orders, "a", Err(SpeechError::Silent)));
        assert!(synthesised(&orders, "a", seconds(1)));
    }

    #[test]
    fn the_cache_keeps_what_is_short_and_in_use() {
        let orders = Orders::default();
        assert!(synthesised(&orders, "prompt", seconds(5)));
        for number in 0..CACHE_ENTRIES {
            assert!(synthesised(&orders, &number.to_string(), seconds(5)));
            assert!(synthesised(&orders, "announcement", seconds(50)));
            assert!(!synthesised(&orders, "prompt", seconds(5)));
        }
        assert!(!synthesised(&orders, "1", seconds(5)));
        assert!(synthesised(&orders, "0", seconds(5)));
    }
}
