//! Nodes under test, and the story that every backend must be able to tell.

use std::time::{Duration, Instant};

use bytes::Bytes;
use mayday_cluster::{AskError, Cluster, Notice, Saved, Settings};
use mayday_testbed::RedisAccess;
use tokio::{
    sync::mpsc,
    time::{sleep, timeout},
};

pub const PATIENCE: Duration = Duration::from_secs(30);
/// Longer than the default, because the tests share their machine.
pub const LEASE: Duration = Duration::from_millis(1500);

pub struct Node {
    pub cluster: Cluster,
    pub notices: mpsc::Receiver<Notice>,
}

pub fn settings(url: Option<String>, access: &RedisAccess) -> Settings {
    Settings {
        node: "node".into(),
        redis_url: url,
        redis_ca_file: access.ca_file(),
        lease: LEASE,
    }
}

pub async fn eventually(what: &str, mut check: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !check().await {
        assert!(Instant::now() < deadline, "never true: {what}");
        sleep(Duration::from_millis(20)).await;
    }
}

pub fn names(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|n| format!("{prefix}-{n:03}")).collect()
}

impl std::ops::Deref for Node {
    type Target = Cluster;

    fn deref(&self) -> &Cluster {
        &self.cluster
    }
}

impl From<(Cluster, mpsc::Receiver<Notice>)> for Node {
    fn from((cluster, notices): (Cluster, mpsc::Receiver<Notice>)) -> Self {
        Self { cluster, notices }
    }
}

impl Node {
    pub async fn start(url: String, access: &RedisAccess) -> Self {
        Cluster::start(settings(Some(url), access))
            .await
            .unwrap()
            .into()
    }

    pub async fn notice(&mut self) -> Notice {
        timeout(PATIENCE, self.notices.recv())
            .await
            .expect("a notice")
            .unwrap()
    }

    /// Waits until it sees this many nodes, and has published everything.
    pub async fn settled(&self, nodes: usize) {
        eventually("the node has settled", async || {
            let health = self.health();
            health.redis_up
                && health.nodes.len() == nodes
                && health.unpublished == 0
                && self.holds_lease()
        })
        .await;
    }

    pub async fn save_all(&self, cases: &[String], snapshot: &'static str) {
        for case in cases {
            assert_ne!(
                self.save(case, 1, snapshot.into(), true).await,
                Saved::Superseded
            );
        }
    }

    pub async fn sees_owner(&self, cases: &[String], owner: &Cluster) {
        for case in cases {
            eventually("the owner is known", async || {
                self.owner(case).await.as_ref() == Some(owner.id())
            })
            .await;
        }
    }

    pub async fn adopts(&mut self, cases: &[String], at_epoch: u64, latest: &str) {
        let mut adopted = Vec::new();
        while adopted.len() < cases.len() {
            let Notice::Adopted {
                case,
                epoch,
                snapshot,
            } = self.notice().await
            else {
                panic!("not an adoption");
            };
            assert_eq!(
                (epoch, &snapshot[..]),
                (at_epoch, latest.as_bytes()),
                "{case}"
            );
            adopted.push(case);
        }
        adopted.sort();
        assert_eq!(adopted, cases);
    }

    pub async fn is_asked_by(&mut self, asker: &Cluster) {
        let id = self.id().clone();
        let asking = eventually("the request is answered", async || {
            asker.ask(&id, "ping".into(), Duration::from_secs(2)).await == Ok("pong".into())
        });
        let answering = async {
            while let Notice::Request { from, body, reply } = self.notice().await {
                assert_eq!((&from, &body[..]), (asker.id(), &b"ping"[..]));
                reply.send("pong".into());
            }
        };
        tokio::select! {
            () = asking => {}
            () = answering => panic!("not a request"),
        }
    }
}

/// Messages, match keys and a drain.
pub async fn story(mut a: Node, mut b: Node, mut c: Node) {
    for node in [&a, &b, &c] {
        node.settled(3).await;
    }
    b.is_asked_by(&a).await;
    a.is_asked_by(&b).await;
    (0..200_u8).for_each(|n| a.tell(b.id(), vec![n].into()));
    for n in 0..200 {
        assert!(matches!(b.notice().await, Notice::Request { body, .. } if body[..] == [n]));
    }
    let to = b.id().clone();
    let (unanswered, ()) = tokio::join!(a.ask(&to, Bytes::new(), PATIENCE * 10), async {
        drop(b.notice().await)
    });
    assert_eq!(unanswered, Err(AskError::NoAnswer));

    let cases = names("case", 48);
    let keys = ["vin:1".to_owned(), "tel:2".to_owned()];
    a.save_all(&cases, "first").await;
    a.set_keys(&cases[0], &keys);
    a.settled(3).await;
    let pointer = [(cases[0].clone(), a.id().clone())];
    eventually("the keys are taken", async || {
        b.claim_keys(&keys[1..], "rival").await == pointer
    })
    .await;
    b.sees_owner(&cases, &a).await;

    c.drain().await;
    a.drain().await;
    eventually("the drain is seen", async || {
        b.health().nodes.iter().filter(|node| node.draining).count() == 2
    })
    .await;
    for case in &cases {
        assert!(a.hand_over(case, 1, "handed".into()).await);
    }
    b.adopts(&cases, 2, "handed").await;
    assert!(
        !b.hand_over(&cases[0], 2, "handed".into()).await,
        "everyone else is draining"
    );
    assert_eq!(
        a.save(&cases[0], 1, "stale".into(), true).await,
        Saved::Superseded
    );
    assert!(a.notices.try_recv().is_err() && c.notices.try_recv().is_err());

    let pointer = [(cases[0].clone(), b.id().clone())];
    eventually("the keys follow the case", async || {
        a.find_keys(&keys).await == pointer
    })
    .await;
    b.remove(&cases[0], 2).await;
    b.settled(3).await;
    assert_eq!(a.find_keys(&keys).await, []);
    assert_eq!(a.owner(&cases[0]).await, None);
    eventually("its end is known", async || {
        a.is_known(&cases[0]).await == Some(true)
    })
    .await;
    eventually("an absence is known", async || {
        a.is_known("never").await == Some(false)
    })
    .await;

    c.stop();
    a.settled(2).await;
    assert_eq!(
        a.ask(c.id(), Bytes::new(), PATIENCE).await,
        Err(AskError::NotDelivered)
    );
}
