//! Stores that stop, hang, forget or fill up.

use std::fs;
use std::io::Write;

use mayday_simulator::{End, Service};
use serde_json::json;

use super::*;

/// A live call goes on, a new one is bridged, an advisor steers both, and all of it is recorded.
async fn rides_out(alarms: &[&str], fail: impl Fn(&Pair), mend: impl Fn(&Pair)) {
    let pair = Pair::new().await;
    let (scene, node) = (&pair.scene, &pair.scene.gateway);
    let (old, old_car, old_psap) = scene.crash().await;
    fail(&pair);
    scene.become_another_vehicle(1);
    let new = scene.three_way().await;
    assert_ne!(new.case, old);
    assert!(new.car.acknowledged(SOON).await.unwrap());
    for alarm in alarms {
        node.alarm_is(alarm, true).await;
    }
    hear_each_other(&old_car, &old_psap).await;
    scene
        .join(&old)
        .await
        .hears(VEHICLE_TONE, SOON)
        .await
        .unwrap();
    assert_eq!(count(&node.events(&old).await, "connected"), 3);
    node.command(&old, "close", json!({"outcome": "false-alarm"}))
        .await;
    assert_eq!(old_car.ended(SOON).await.unwrap(), End::PeerHungUp);

    mend(&pair);
    pair.settled().await;
    status_when(node, "an empty spool", |it| {
        it["database"]["spooled_bytes"] == 0
    })
    .await;
    assert_eq!(pair.other.cases().await.len(), 2);
    let events = pair.other.events(&new.case).await;
    let counts = ["opened", "connected", "resumed"].map(|kind| count(&events, kind));
    assert_eq!(counts, [1, 3, 0], "{events:?}");
    new.all_hear_each_other().await;
    assert_not_called(&scene.psaps).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn postgres_hangs() {
    rides_out(
        &["database-away"],
        |it| it.postgres.pause(),
        |it| it.postgres.resume(),
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn redis_hangs() {
    rides_out(
        &["redis-away"],
        |it| it.redis.pause(),
        |it| it.redis.resume(),
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn both_hang() {
    let fail = |it: &Pair| {
        it.postgres.pause();
        it.redis.pause();
    };
    let mend = |it: &Pair| {
        it.postgres.resume();
        it.redis.resume();
    };
    rides_out(&["database-away", "redis-away"], fail, mend).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn both_stop() {
    let fail = |it: &Pair| {
        it.postgres.stop();
        it.redis.stop();
    };
    let mend = |it: &Pair| {
        it.postgres.restart();
        it.redis.restart();
    };
    rides_out(&["database-away", "redis-away"], fail, mend).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn redis_comes_back_empty_and_then_a_node_dies() {
    let mut pair = Pair::new().await;
    let (case, car, psap) = pair.scene.crash().await;
    // So that the adopter can have the case from Redis alone.
    pair.postgres.stop();
    pair.redis.restart();
    pair.redis
        .wait_for(&["EXISTS", &format!("mayday:{{0}}:case:{case}")], "1");
    pair.scene.gateway.kill().await;
    are_moved(&[&car, &psap]).await;
    hear_each_other(&car, &psap).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_dies_while_redis_is_away_is_adopted_from_the_database() {
    let mut pair = Pair::new().await;
    let (case, car, psap) = pair.scene.crash().await;
    pair.other.event(&case, "psap-data").await;
    pair.redis.stop();
    pair.scene.gateway.kill().await;
    pair.redis.restart();
    are_moved(&[&car, &psap]).await;
    hear_each_other(&car, &psap).await;
    assert_not_called(&pair.scene.psaps).await;
}

async fn lone_node(postgres: &Postgres) -> Scene {
    let store = format!("database_url = '{}'", postgres.url());
    Scene::with(|psaps| Setup::new(&psaps).set("store", &store)).await
}

#[tokio::test(flavor = "multi_thread")]
async fn the_spool_drains_once_and_in_order_after_a_restart_and_a_torn_write() {
    let postgres = Postgres::start();
    let mut scene = lone_node(&postgres).await;
    let (early, early_car, early_psap) = scene.crash().await;
    scene.gateway.event(&early, "psap-data").await;
    postgres.stop();
    scene.become_another_vehicle(1);
    let call = scene.three_way().await;
    let before = scene.gateway.events(&call.case).await;
    scene.gateway.kill().await;
    let segments = fs::read_dir(scene.gateway.setup.path("data/spool")).unwrap();
    let last = segments
        .map(|it| it.unwrap().path())
        .filter(|it| it.extension().is_some_and(|it| it == "spool"));
    let mut last = fs::File::options()
        .append(true)
        .open(last.max().unwrap())
        .unwrap();
    last.write_all(b"\nv1 00000000 {\"id\":\"torn").unwrap();

    scene.gateway.restart().await;
    call.all_hear_each_other().await;
    postgres.restart();
    // This one was not in the spool, and is restored when the database returns.
    hear_each_other(&early_car, &early_psap).await;
    scene.gateway.alarm_is("spool-damaged", true).await;
    status_when(&scene.gateway, "an empty spool", |it| {
        it["database"]["spooled_bytes"] == 0
    })
    .await;

    let outline = |events: &[Value]| -> Vec<_> {
        events
            .iter()
            .map(|it| (it["at"].clone(), it["kind"].clone()))
            .collect()
    };
    let after = scene.gateway.events(&call.case).await;
    assert_eq!(outline(&after[..before.len()]), outline(&before));
    assert_eq!(after[before.len()]["kind"], "resumed");
    assert_eq!(
        [count(&after, "opened"), count(&after, "connected")],
        [1, 3]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_full_disk_the_call_gets_through_and_nothing_is_acknowledged() {
    let postgres = Postgres::start();
    let scene = lone_node(&postgres).await;
    postgres.stop();
    // The spool's next segments are all the device that is always full.
    for number in 1..500 {
        let segment = scene
            .gateway
            .setup
            .path(&format!("data/spool/{number:012}.spool"));
        std::os::unix::fs::symlink("/dev/full", segment).unwrap();
    }
    let car = scene.dial(Service::Automatic).await;
    let psap = scene.psaps.next_call(SOON).await.unwrap();
    assert!(psap.data(SOON).await.unwrap().report.is_ok());
    hear_each_other(&car, &psap).await;
    scene.gateway.alarm_is("data-not-kept", true).await;
    let is_kept = Observation::Acknowledged { received: true };
    assert!(
        car.timeline().iter().all(|it| it.what != is_kept),
        "{car:?}"
    );

    postgres.restart();
    scene.gateway.alarm_is("data-not-kept", false).await;
    let case = scene.gateway.newest_case().await;
    assert!(scene.gateway.event(&case, "data-received").await["blocks"].is_array());
}
