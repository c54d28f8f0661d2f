//! Sentinel and Cluster, and what `mayday check` finds out about Redis.

use mayday_simulator::{LOOPBACK, Psap};
use mayday_testbed::{RedisAccess, RedisCluster, RedisSentinel};

use super::*;
use crate::harness::mayday;

/// The exit code, and what it said on standard error.
async fn check(setup: &Setup) -> (Option<i32>, String) {
    let mut command = mayday();
    command.args(["check", "--config"]).arg(setup.config_file());
    let output = command.output().await.unwrap();
    (
        output.status.code(),
        String::from_utf8_lossy(&output.stderr).into(),
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn a_call_outlives_its_master_and_then_its_node() {
    let access = RedisAccess::default().with_password("s3cret").with_tls();
    let ca = format!("redis_ca_file = {:?}", access.ca_file().unwrap());
    let redis = RedisSentinel::start(&access);
    let mut pair = Pair::on(&redis.url(), redis, |it| it.set("store", &ca)).await;
    assert_eq!(check(&pair.other.setup).await, (Some(0), String::new()));
    let (case, car, psap) = pair.scene.crash().await;
    pair.redis.master.stop();
    pair.redis.wait_for_promotion();
    pair.settled().await;
    hear_each_other(&car, &psap).await;
    assert_eq!(count(&pair.other.events(&case).await, "resumed"), 0);

    pair.postgres.stop();
    pair.scene.gateway.kill().await;
    are_moved(&[&car, &psap]).await;
    hear_each_other(&car, &psap).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_outlive_their_node_on_a_redis_cluster() {
    let redis = RedisCluster::start(&RedisAccess::default().with_password("s3cret"));
    let mut pair = Pair::on(&redis.url(), redis, |setup| setup).await;
    assert_eq!(check(&pair.other.setup).await, (Some(0), String::new()));
    let mut calls = Vec::new();
    for digit in 0..4 {
        pair.scene.become_another_vehicle(digit);
        let (case, car, psap) = pair.scene.crash().await;
        pair.other.event(&case, "psap-data").await;
        calls.push((car, psap));
    }
    pair.postgres.stop();
    pair.scene.gateway.kill().await;
    for (car, psap) in &calls {
        are_moved(&[car, psap]).await;
        hear_each_other(car, psap).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn check_tries_redis_and_leaves_no_trace() {
    let redis = Redis::start_with(&RedisAccess::default().with_password("s3cret"));
    let (postgres, psaps) = (Postgres::start(), Psap::bind(LOOPBACK).await.unwrap());
    let setup = |url: &str| member(&Directory::new(&psaps), &postgres, url);
    let fails = async |url: &str, cause: &str| {
        let (code, error) = check(&setup(url)).await;
        assert_eq!(code, Some(1));
        let is_clear = error.contains("store.redis_url") && error.to_lowercase().contains(cause);
        assert!(is_clear && !error.contains("s3cret"), "{error}");
    };
    let url = redis.url();
    assert_eq!(check(&setup(&url)).await, (Some(0), String::new()));
    assert_eq!(redis.command(&["DBSIZE"]), "0");
    fails(&url.replace("s3cret", "s3cret2"), "password").await;
    redis.command(&["CONFIG", "SET", "min-replicas-to-write", "1"]);
    fails(&url, "replicas").await;
    redis.pause();
    fails(&url, &format!("127.0.0.1:{}", redis.port())).await;
    redis.stop();
    fails(&url, "refused").await;
}
