//! Limits on guessing passwords. They never touch a sign-in that is in use.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

/// So many failures at once, and then one in each period.
#[derive(Clone, Copy)]
struct Rate(u32, Duration);

const NAME_AT_SOURCE: Rate = Rate(5, Duration::from_secs(30));
const SOURCE: Rate = Rate(20, Duration::from_secs(3));
const NAME: Rate = Rate(15, Duration::from_secs(60));
const SWEEP_EVERY: Duration = Duration::from_secs(10);

pub struct Attempt<'a> {
    /// In lower case. It counts the same whether or not there is such a user.
    pub name: &'a str,
    pub source: Option<IpAddr>,
    /// Somebody's latest sign-in came from this source, so guesses from elsewhere don't count here.
    pub is_desk: bool,
    /// This user's did, so guesses at other names don't count either.
    pub is_own_desk: bool,
}

/// Only attempts that reach the hasher stay in here, so its pace bounds the size.
#[derive(Default)]
pub struct Throttle {
    /// When each count will have run down to nothing.
    clear_at: HashMap<u64, Instant>,
    keys: RandomState,
    swept: Option<Instant>,
}

/// One subscriber has a whole IPv6 /64.
fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

impl Throttle {
    /// Counts the attempt as a failure, so that many at once gain nothing, or says how long to wait.
    pub fn admit(&mut self, attempt: &Attempt, now: Instant) -> Result<(), Duration> {
        if self.swept.is_none_or(|swept| now >= swept + SWEEP_EVERY) {
            self.clear_at.retain(|_, clear_at| *clear_at > now);
            self.swept = Some(now);
        }
        let counts = self.counts(attempt);
        let waits = counts.iter().filter_map(|(key, Rate(burst, period))| {
            let owed = self.clear_at.get(key)?.saturating_duration_since(now);
            Some(owed.saturating_sub(*period * (burst - 1)))
        });
        if let Some(wait) = waits.max().filter(|wait| !wait.is_zero()) {
            return Err(wait);
        }
        for (key, Rate(_, period)) in counts {
            let clear_at = self.clear_at.entry(key).or_insert(now);
            *clear_at = now.max(*clear_at) + period;
        }
        Ok(())
    }

    /// Takes back an attempt that was right, or was not judged.
    pub fn forgive(&mut self, attempt: &Attempt, now: Instant) {
        for (key, Rate(_, period)) in self.counts(attempt) {
            let clear_at = self.clear_at.remove(&key);
            let earlier = clear_at.and_then(|clear_at| clear_at.checked_sub(period));
            let left = earlier.filter(|clear_at| *clear_at > now);
            self.clear_at.extend(left.map(|clear_at| (key, clear_at)));
        }
    }

    fn counts(&self, attempt: &Attempt) -> Vec<(u64, Rate)> {
        let (name, source) = (attempt.name, attempt.source.map(network));
        let mut counts = vec![(self.key((0, name, source)), NAME_AT_SOURCE)];
        counts.extend((!attempt.is_own_desk).then(|| (self.key((1, source)), SOURCE)));
        counts.extend((!attempt.is_desk).then(|| (self.key((2, name)), NAME)));
        counts
    }

    fn key(&self, of: impl Hash) -> u64 {
        self.keys.hash_one(of)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn attempt<'a>(name: &'a str, source: &str) -> Attempt<'a> {
        Attempt {
            name,
            source: source.parse().ok(),
            is_desk: false,
            is_own_desk: false,
        }
    }

    #[test]
    fn five_failures_are_free_and_then_one_in_thirty_seconds() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        let anna = attempt("anna", "127.0.0.1");
        for _ in 0..100 {
            assert_eq!(throttle.admit(&anna, now), Ok(()));
            throttle.forgive(&anna, now);
        }
        for _ in 0..5 {
            assert_eq!(throttle.admit(&anna, now), Ok(()));
        }
        let wait = Duration::from_secs(30);
        assert_eq!(throttle.admit(&anna, now), Err(wait));
        assert_eq!(throttle.admit(&attempt("ben", "127.0.0.1"), now), Ok(()));
        assert_eq!(throttle.admit(&anna, now + wait), Ok(()));
        assert_eq!(throttle.admit(&anna, now + wait), Err(wait));
    }

    #[test]
    fn guesses_from_many_sources_are_stopped_but_not_at_a_desk() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        let guesses = (0..200).map(|host| attempt("anna", &format!("127.0.1.{host}")));
        let admitted = guesses.filter(|guess| throttle.admit(guess, now).is_ok());
        assert_eq!(admitted.count(), 15);
        let at_a_desk = Attempt {
            is_desk: true,
            ..attempt("anna", "127.0.0.1")
        };
        assert_eq!(throttle.admit(&at_a_desk, now), Ok(()));
    }

    #[test]
    fn guesses_at_many_names_are_stopped_for_a_whole_network_but_not_for_its_own_user() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        let admitted = (0..200).filter(|n| {
            let (name, source) = (format!("user{n}"), format!("2001:db8::{n}"));
            throttle.admit(&attempt(&name, &source), now).is_ok()
        });
        assert_eq!(admitted.count(), 20);
        let own = Attempt {
            is_own_desk: true,
            ..attempt("anna", "2001:db8::1")
        };
        assert_eq!(throttle.admit(&own, now), Ok(()));
    }
}
