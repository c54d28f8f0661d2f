use mayday_testbed::{Redis, RedisAccess, RedisCluster, RedisSentinel, free_port};

use crate::support::{Node, eventually, names, story};

fn secured() -> RedisAccess {
    RedisAccess::default().with_tls().with_password("s3cret")
}

async fn survives_sentinel_failover(access: RedisAccess, fail: fn(&RedisSentinel)) {
    let servers = RedisSentinel::start(&access);
    let url = servers
        .url()
        .replace("/main", &format!(",127.0.0.1:{}/main", free_port()));
    let (a, mut b) = (
        Node::start(url.clone(), &access).await,
        Node::start(url, &access).await,
    );
    let cases = names("case", 20);
    a.save_all(&cases, "latest").await;
    a.settled(2).await;
    // The replica has fallen behind.
    servers.replica.wait_for(&["KEYS", "*"], "case-019");
    servers
        .replica
        .command(&["CONFIG", "SET", "replica-read-only", "no"]);
    assert_eq!(
        servers
            .replica
            .command(&["HSET", "mayday:{0}:case:case-000", "snapshot", "old"]),
        "0"
    );

    fail(&servers);
    servers
        .replica
        .wait_for(&["HGET", "mayday:{0}:case:case-000", "snapshot"], "latest");
    b.is_asked_by(&a).await;
    a.settled(2).await;
    assert!(b.notices.try_recv().is_err());
    a.stop();
    b.adopts(&cases, 2, "latest").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_planned_sentinel_failover_with_tls_and_passwords() {
    survives_sentinel_failover(secured(), RedisSentinel::fail_over).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn sentinel_replaces_a_master_that_hangs() {
    survives_sentinel_failover(RedisAccess::default(), |servers| {
        servers.master.pause();
        servers.wait_for_promotion();
    })
    .await;
}

#[tokio::test]
async fn nodes_work_together_on_a_cluster_with_tls_and_a_password() {
    let access = secured();
    let servers = RedisCluster::start(&access);
    let start = || {
        Node::start(
            servers.shards[0].url().replace("://", "+cluster://"),
            &access,
        )
    };
    story(start().await, start().await, start().await).await;
    assert!(
        servers
            .shards
            .iter()
            .all(|shard| shard.command(&["KEYS", "*"]).contains(":case:"))
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_cluster_moves_a_slot_and_loses_one_shard_at_a_time() {
    let access = RedisAccess::default();
    let servers = RedisCluster::start(&access);
    let replica = servers.add_replica(&servers.shards[1]);
    let (a, mut b) = (
        Node::start(servers.url(), &access).await,
        Node::start(servers.url(), &access).await,
    );
    let cases = names("case", 60);
    a.save_all(&cases, "first").await;
    cases
        .iter()
        .for_each(|case| a.set_keys(case, std::slice::from_ref(case)));
    a.settled(2).await;

    move_a_slot(&servers.shards[2], &servers.shards[1]);
    b.sees_owner(&cases, &a).await;

    // The first shard holds the match keys of all three.
    servers.shards[0].stop();
    eventually("the loss is seen", async || !a.health().redis_up).await;
    servers.shards[0].restart();
    b.sees_owner(&cases, &a).await;
    eventually("all keys are back", async || {
        b.find_keys(&cases).await.len() == cases.len()
    })
    .await;

    servers.shards[1].stop();
    a.save_all(&cases, "latest").await;
    replica.wait_for(&["ROLE"], "master");
    a.settled(2).await;
    b.is_asked_by(&a).await;
    a.stop();
    b.adopts(&cases, 2, "latest").await;
}

/// One key at a time, so that the nodes meet the slot half moved.
fn move_a_slot(from: &Redis, to: &Redis) {
    let slot = from.command(&["CLUSTER", "KEYSLOT", &from.command(&["RANDOMKEY"])]);
    let [from_id, to_id] = [from, to].map(|shard| shard.command(&["CLUSTER", "MYID"]));
    to.wait_for(&["CLUSTER", "SETSLOT", &slot, "IMPORTING", &from_id], "OK");
    from.wait_for(&["CLUSTER", "SETSLOT", &slot, "MIGRATING", &to_id], "OK");
    let port = to.port().to_string();
    for key in from
        .command(&["CLUSTER", "GETKEYSINSLOT", &slot, "100"])
        .lines()
    {
        from.command(&["MIGRATE", "127.0.0.1", &port, key, "0", "5000"]);
    }
    for shard in [to, from] {
        shard.wait_for(&["CLUSTER", "SETSLOT", &slot, "NODE", &to_id], "OK");
    }
}
