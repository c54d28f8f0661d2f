//! The registry in memory and the script in Redis keep the same rules.

use std::{slice, sync::Arc};

use mayday_lease::{Fate, Grant, MatchKey, NodeId, Op, Outcome, Write};
use mayday_testbed::Redis as Server;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::Redis;
use crate::{
    DEFAULT_LEASE, InProcess, Settings,
    backend::{Backend, Link},
};

/// A lease either outlasts the test or has lapsed at once, so nothing depends on timing.
const ALIVE: u64 = 3_000_000;
const DEAD: u64 = 0;

struct Both {
    server: Server,
    redis: Link,
    memory: Link,
}

impl Both {
    fn new() -> Self {
        let server = Server::start();
        let settings = Settings {
            node: "a".into(),
            redis_url: Some(server.url()),
            redis_ca_file: None,
            lease: DEFAULT_LEASE,
        };
        let redis = Backend::Redis(Arc::new(Redis::new(&settings).unwrap().unwrap())).link(0);
        Self {
            server,
            redis,
            memory: Link::InProcess(InProcess::default()),
        }
    }

    fn clear(&mut self) {
        self.server.command(&["FLUSHALL"]);
        self.memory = Link::InProcess(InProcess::default());
    }

    /// The outcome on which the two agree.
    async fn run(&mut self, by: u64, op: Op) -> Outcome {
        let (by, ops) = (node(by), slice::from_ref(&op));
        let expected = comparable(self.memory.run(&by, ops).await.unwrap().remove(0));
        let outcome = comparable(self.redis.run(&by, ops).await.unwrap().remove(0));
        assert_eq!(outcome, expected, "{by} {op:?}");
        outcome
    }

    async fn renew(&mut self, by: u64, lease_ms: u64, draining: bool) {
        self.run(by, Op::Renew { lease_ms, draining }).await;
    }

    async fn write(&mut self, by: u64, epoch: u64, sequence: u64, fate: Fate) -> Outcome {
        self.run(by, write("c", epoch, sequence, true, fate)).await
    }

    async fn take(&mut self, by: u64, from: Option<u64>) -> Outcome {
        self.run(
            by,
            Op::Take {
                case: "c".into(),
                from: from.map(node),
            },
        )
        .await
    }

    async fn has_news(&mut self, by: u64) -> bool {
        self.run(by, Op::News).await != Outcome::Cases(Vec::new())
    }
}

/// Without what depends on the clock, or on an order that is not promised.
fn comparable(mut outcome: Outcome) -> Outcome {
    match &mut outcome {
        Outcome::View(view) => {
            for lease in &mut view.leases {
                (lease.until, lease.renewed) = (lease.until - lease.renewed, lease.renewed.min(1));
            }
            (view.now, view.previous) = (0, view.previous.min(1));
        }
        Outcome::Cases(cases) => {
            assert!(cases.is_sorted_by_key(|(_, urgent)| !urgent));
            cases.sort();
        }
        Outcome::Record { acquainted_ms, .. } => *acquainted_ms = 0,
        _ => {}
    }
    outcome
}

fn node(number: u64) -> NodeId {
    NodeId::new("node {1}", number)
}

fn keys(names: &[&str]) -> Vec<MatchKey> {
    MatchKey::all(&names.iter().map(|&name| name.into()).collect::<Vec<_>>())
}

fn snapshot(sequence: u64) -> bytes::Bytes {
    vec![0, 255, sequence as u8].into()
}

fn write(case: &str, epoch: u64, sequence: u64, urgent: bool, fate: Fate) -> Op {
    let (snapshot, keys) = (snapshot(sequence), keys(&["vin", "number"]));
    Op::Write(Write {
        case: case.into(),
        epoch,
        sequence,
        snapshot,
        urgent,
        keys,
        fate,
    })
}

fn granted(epoch: u64, sequence: u64) -> Outcome {
    Outcome::Granted(Grant {
        epoch,
        snapshot: snapshot(sequence),
        urgent: true,
        keys: keys(&["vin", "number"]),
    })
}

#[tokio::test]
async fn one_fit_node_adopts_the_latest_snapshot_of_a_lapsed_owner() {
    let mut both = Both::new();
    for node in 1..=3 {
        both.renew(node, ALIVE, false).await;
    }
    both.renew(4, ALIVE, true).await;
    assert_eq!(both.write(1, 1, 6, Fate::Keep).await, Outcome::Stored);
    assert_eq!(both.write(1, 1, 5, Fate::Keep).await, Outcome::Stored);
    assert_eq!(
        both.take(2, Some(1)).await,
        Outcome::Nothing,
        "the owner lives"
    );
    both.renew(1, DEAD, false).await;
    assert_eq!(both.take(4, Some(1)).await, Outcome::Nothing, "draining");
    assert_eq!(
        both.take(5, Some(1)).await,
        Outcome::Nothing,
        "without a lease"
    );
    assert_eq!(both.take(2, Some(1)).await, granted(2, 6));
    assert_eq!(both.take(3, Some(1)).await, Outcome::Nothing, "too late");
    assert_eq!(both.write(1, 1, 7, Fate::Keep).await, Outcome::Superseded);
    assert_eq!(both.write(1, 1, 8, Fate::End).await, Outcome::Superseded);

    assert!(both.has_news(1).await && both.has_news(2).await);
    assert_eq!(
        both.run(1, Op::Collect { case: "c".into() }).await,
        Outcome::Nothing
    );
    assert_eq!(
        both.run(2, Op::Collect { case: "c".into() }).await,
        granted(2, 6)
    );
    assert_eq!(both.write(2, 2, 1, Fate::Keep).await, Outcome::Stored);
    assert!(!both.has_news(1).await && !both.has_news(2).await);
}

#[tokio::test]
async fn the_higher_epoch_wins_in_either_order_and_an_end_is_final() {
    let mut both = Both::new();
    assert_eq!(both.write(1, 9, 1, Fate::Keep).await, Outcome::Stored);
    assert_eq!(both.write(2, 10, 1, Fate::Keep).await, Outcome::Stored);
    assert!(both.has_news(1).await);
    assert_eq!(both.write(1, 9, 2, Fate::Keep).await, Outcome::Superseded);
    assert_eq!(both.write(3, 10, 2, Fate::Keep).await, Outcome::Superseded);
    assert_eq!(both.write(2, 10, 2, Fate::End).await, Outcome::Stored);
    assert_eq!(both.write(2, 10, 3, Fate::Keep).await, Outcome::Superseded);
    both.renew(3, ALIVE, false).await;
    assert_eq!(both.take(3, Some(2)).await, Outcome::Nothing);
    let ended = Outcome::Record {
        known: true,
        owner: None,
        acquainted_ms: 0,
    };
    assert_eq!(both.run(3, Op::Lookup { case: "c".into() }).await, ended);
}

#[tokio::test]
async fn a_gift_needs_a_fit_node_and_must_not_be_late_or_overtaken() {
    let mut both = Both::new();
    both.renew(2, ALIVE, false).await;
    both.renew(3, ALIVE, true).await;
    let give = |to, before| Fate::Give {
        to: node(to),
        before,
    };
    assert_eq!(
        both.write(1, 1, 1, give(3, u64::MAX)).await,
        Outcome::Declined
    );
    assert_eq!(both.write(1, 1, 2, give(2, 1)).await, Outcome::Declined);
    assert_eq!(both.write(1, 1, 4, Fate::Keep).await, Outcome::Stored);
    assert_eq!(
        both.write(1, 1, 3, give(2, u64::MAX)).await,
        Outcome::Stored
    );
    assert_eq!(both.write(1, 1, 5, give(2, u64::MAX)).await, Outcome::Given);
    assert_eq!(
        both.run(2, Op::Collect { case: "c".into() }).await,
        granted(2, 5)
    );

    assert_eq!(both.write(2, 2, 1, Fate::Abandon).await, Outcome::Stored);
    both.renew(1, ALIVE, false).await;
    assert_eq!(both.take(1, None).await, granted(3, 1));
}

#[tokio::test]
async fn keys_are_claimed_all_or_none() {
    let mut both = Both::new();
    let claim = |case: &str, names| Op::Claim {
        case: case.into(),
        keys: keys(names),
    };
    let (none, first) = (
        Outcome::Pointers(Vec::new()),
        Outcome::Pointers(vec![("x".into(), node(1))]),
    );
    assert_eq!(both.run(1, claim("x", &["a", "b"])).await, none);
    assert_eq!(both.run(2, claim("y", &["c", "a", "b"])).await, first);
    assert_eq!(both.run(2, Op::Find { keys: keys(&["c"]) }).await, none);
    both.run(
        2,
        Op::Point {
            case: "y".into(),
            keys: keys(&["a"]),
            force: false,
        },
    )
    .await;
    both.run(
        2,
        Op::Unpoint {
            case: "y".into(),
            keys: keys(&["a"]),
        },
    )
    .await;
    assert_eq!(both.run(2, Op::Find { keys: keys(&["a"]) }).await, first);
}

#[tokio::test]
async fn random_operations_have_the_same_outcomes_and_every_key_expires() {
    let mut both = Both::new();
    let mut random = StdRng::seed_from_u64(112);
    let mut pick = |count: u64| random.random_range(0..count);
    for _ in 0..60 {
        both.clear();
        for _ in 0..80 {
            let (by, other, case) = (pick(3), pick(4), format!("case {}", pick(3)));
            let owner = (other < 3).then(|| node(other));
            let keys = keys(&["a", "b", "c"][pick(2) as usize..=pick(2) as usize + 1]);
            let op = match pick(18) {
                0..4 => Op::Renew {
                    lease_ms: [DEAD, ALIVE][pick(2) as usize],
                    draining: pick(5) == 0,
                },
                4..8 => {
                    let give = Fate::Give {
                        to: node(other),
                        before: u64::MAX,
                    };
                    let fate = [Fate::Keep, Fate::Keep, Fate::End, Fate::Abandon, give]
                        [pick(5) as usize]
                        .clone();
                    write(&case, 1 + pick(4), pick(5), pick(2) == 0, fate)
                }
                8..11 => Op::Take { case, from: owner },
                11 => Op::List { owner },
                12 => Op::News,
                13 => Op::Collect { case },
                14 => Op::Lookup { case },
                15 => Op::Claim { case, keys },
                16 => Op::Point {
                    case,
                    keys,
                    force: pick(2) == 0,
                },
                _ => Op::Unpoint { case, keys },
            };
            both.run(by, op).await;
        }
        let lasting = "for _, key in ipairs(redis.call('KEYS', '*')) do \
            if redis.call('PTTL', key) == -1 then return key end end return 'none'";
        assert_eq!(both.server.command(&["EVAL", lasting, "0"]), "none");
    }
}
