use std::{io::Write, thread};

use bytes::Bytes;
use mayday_cluster::{AskError, Cluster, Notice, Saved, Settings};
use mayday_testbed::{Redis, RedisAccess};
use tokio::time::sleep;

use crate::support::{LEASE, Node, PATIENCE, eventually, names, settings, story};

async fn pair(redis: &Redis) -> (Node, Node) {
    let open = RedisAccess::default();
    let (a, b) = (
        Node::start(redis.url(), &open).await,
        Node::start(redis.url(), &open).await,
    );
    a.settled(2).await;
    b.settled(2).await;
    (a, b)
}

#[tokio::test]
async fn nodes_work_together_with_tls_a_password_and_a_database() {
    let access = RedisAccess::default().with_tls().with_password("s3cret");
    let redis = Redis::start_with(&access);
    let start = || Node::start(redis.url() + "/2", &access);
    story(start().await, start().await, start().await).await;
    let keys = redis.command(&["-n", "2", "KEYS", "*"]);
    assert!(keys.contains("mayday:{0}:case:case-001"), "{keys}");
}

#[tokio::test]
async fn a_wrong_password_or_authority_is_reported_without_the_password() {
    let access = RedisAccess::default().with_tls().with_password("s3cret");
    let redis = Redis::start_with(&access);
    let wrong_password = Node::start(redis.url().replace("s3cret", "s3cret-not"), &access).await;
    let wrong_authority = Node::start(redis.url(), &RedisAccess::default().with_tls()).await;
    for (node, cause) in [
        (wrong_password, "WRONGPASS"),
        (wrong_authority, "certificate"),
    ] {
        eventually(cause, async || {
            node.health()
                .error
                .is_some_and(|error| error.contains(cause))
        })
        .await;
        assert!(!format!("{:?}", node.health()).contains("s3cret"));
        assert!(!node.health().redis_up && !node.holds_lease());
    }
}

#[test]
fn bad_settings_are_named() {
    let good = || {
        settings(
            Some("rediss://:s3cret@127.0.0.1".into()),
            &RedisAccess::default(),
        )
    };
    assert!(Cluster::check(&good()).is_ok() && !format!("{:?}", good()).contains("s3cret"));
    let mut junk = tempfile::NamedTempFile::new().unwrap();
    junk.write_all(b"not a certificate").unwrap();
    let ca = || Some(junk.path().to_owned());
    for (settings, message) in [
        (
            Settings {
                node: String::new(),
                ..good()
            },
            "node: ",
        ),
        (
            Settings {
                lease: LEASE / 100,
                ..good()
            },
            "lease: ",
        ),
        (
            Settings {
                redis_url: Some("redis://:s3cret".into()),
                ..good()
            },
            "redis_url: ",
        ),
        (
            Settings {
                redis_ca_file: ca(),
                ..good()
            },
            "holds no PEM certificate",
        ),
        (
            Settings {
                redis_ca_file: Some(junk.path().join("absent")),
                ..good()
            },
            "redis_ca_file: ",
        ),
        (
            Settings {
                redis_ca_file: ca(),
                redis_url: None,
                ..good()
            },
            "begins with rediss",
        ),
    ] {
        let error = Cluster::check(&settings).unwrap_err().to_string();
        assert!(
            error.contains(message) && !error.contains("s3cret"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn a_node_starts_without_redis_and_publishes_when_it_comes() {
    let redis = Redis::start();
    redis.pause();
    let a = Node::start(redis.url(), &RedisAccess::default()).await;
    redis.stop();
    let mut b = Node::start(redis.url(), &RedisAccess::default()).await;
    let (cases, keys) = (names("case", 1), ["WVWZZZ1JZXW000001".to_owned()]);
    assert_eq!(
        a.save(&cases[0], 1, "kept".into(), true).await,
        Saved::Unknown { ever_sent: false }
    );
    assert_eq!(a.claim_keys(&keys, &cases[0]).await, []);
    a.set_keys(&cases[0], &keys);
    assert_eq!(a.owner(&cases[0]).await.as_ref(), Some(a.id()));
    assert_eq!(b.is_known(&cases[0]).await, None);
    assert_eq!(
        a.ask(b.id(), Bytes::new(), PATIENCE).await,
        Err(AskError::NotDelivered)
    );
    assert!(!a.hand_over(&cases[0], 1, "kept".into()).await && !a.holds_lease());

    redis.restart();
    eventually("the key is published", async || {
        b.find_keys(&keys).await.len() == 1
    })
    .await;
    let stored =
        redis.command(&["KEYS", "*"]) + &redis.command(&["HGETALL", "mayday:{0}:case:case-000"]);
    assert!(stored.contains("kept") && !stored.contains(&keys[0]));
    a.stop();
    b.adopts(&cases, 2, "kept").await;
}

#[tokio::test]
async fn no_outage_causes_an_adoption_or_loses_a_save() {
    let redis = Redis::start();
    let (mut a, mut b) = pair(&redis).await;
    let cases = names("case", 100);
    a.save_all(&cases, "first").await;
    a.settled(2).await;

    redis.pause();
    assert_eq!(
        a.save(&cases[0], 1, "timed out".into(), true).await,
        Saved::Unknown { ever_sent: true }
    );
    sleep(LEASE * 3 / 2).await;
    assert!(!a.holds_lease() && !a.health().redis_up);
    redis.resume();
    a.settled(2).await;

    redis.command(&["FLUSHALL"]);
    assert_ne!(b.is_known(&cases[0]).await, Some(false));
    b.sees_owner(&cases, &a).await;
    redis.command(&["CLIENT", "KILL", "TYPE", "normal"]);
    b.sees_owner(&cases, &a).await;
    b.settled(2).await;
    redis.command(&["SCRIPT", "FLUSH"]);
    redis.command(&["CLIENT", "KILL", "TYPE", "pubsub"]);
    a.is_asked_by(&b).await;

    redis.stop();
    a.save_all(&cases, "latest").await;
    a.remove(&cases[99], 1).await;
    redis.restart();
    a.settled(2).await;
    b.sees_owner(&cases[..99], &a).await;
    assert!(a.notices.try_recv().is_err() && b.notices.try_recv().is_err());
    a.stop();
    b.adopts(&cases[..99], 2, "latest").await;
}

#[tokio::test]
async fn a_blocked_runtime_costs_no_lease() {
    let redis = Redis::start();
    let (a, mut b) = pair(&redis).await;
    a.save_all(&names("case", 1), "").await;
    a.settled(2).await;
    thread::sleep(LEASE * 2);
    assert!(a.holds_lease() && b.health().nodes.len() == 2);
    b.is_asked_by(&a).await;
}

#[tokio::test]
async fn a_node_that_was_cut_off_is_told_what_it_lost() {
    let redis = Redis::start();
    let set_user = |rule| {
        redis.command(&[
            "ACL",
            "SETUSER",
            "a",
            "on",
            ">pass",
            "~mayday:*",
            "&mayday:*",
            rule,
        ])
    };
    set_user("+@all");
    let open = RedisAccess::default();
    let mut a = Node::start(redis.url().replace("//", "//a:pass@"), &open).await;
    let mut b = Node::start(redis.url(), &open).await;
    let cases = names("case", 2);
    a.save_all(&cases, "first").await;
    a.settled(2).await;

    set_user("-@all");
    b.adopts(&cases, 2, "first").await;
    assert!(!a.holds_lease());
    b.remove(&cases[0], 2).await;
    b.settled(1).await;
    set_user("+@all");
    for _ in &cases {
        assert!(
            matches!(a.notice().await, Notice::Lost { case, epoch: 1 } if cases.contains(&case))
        );
    }
    a.settled(2).await;
    assert_eq!(a.health().cases, 0);
    a.sees_owner(&cases[1..], &b).await;
    assert_eq!(b.owner(&cases[0]).await, None);
}

#[tokio::test]
async fn an_old_owner_forgets_only_its_own_epoch() {
    let redis = Redis::start();
    let a = Node::start(redis.url(), &RedisAccess::default()).await;
    a.save("case", 2, "second".into(), true).await;
    a.forget("case", 1);
    assert_eq!(a.health().cases, 1);
    assert!(!a.holds("case", 1));
    a.forget("case", 2);
    assert_eq!(a.health().cases, 0);
    assert!(!a.holds("case", 2));
}

#[tokio::test]
async fn a_hand_over_into_a_hang_is_undone() {
    let redis = Redis::start();
    let (mut a, mut b) = pair(&redis).await;
    let cases = names("case", 1);
    a.save_all(&cases, "first").await;
    a.settled(2).await;
    redis.pause();
    assert!(!a.hand_over(&cases[0], 1, "handed".into()).await);
    assert!(!a.holds_lease());
    redis.resume();
    a.settled(2).await;
    b.sees_owner(&cases, &a).await;
    assert!(a.notices.try_recv().is_err() && b.notices.try_recv().is_err());
}
