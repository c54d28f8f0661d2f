//! A Postgres server that is stopped or hangs.

use std::{fs, os::unix::fs::symlink};

use mayday_store::{Filter, NotKept, Store, StoreError};
use mayday_testbed::Postgres;

use crate::site::*;

async fn a_running_node_rides_out(fail: fn(&Postgres), recover: fn(&Postgres)) {
    let site = Site::postgres();
    let store = site.open("a").await;
    store.write(write("c", 1, 1)).await.unwrap();
    drained(&store).await;

    fail(site.server());
    for revision in 2..=5 {
        store.write(write("c", 1, revision)).await.unwrap();
    }
    assert_eq!(snapshots(&store, Some("a")).await, ["c a state 1.5"]);
    eventually("the outage shows", || !store.health().database_up).await;
    let health = store.health();
    assert!(health.spooled_bytes > 0 && !health.not_kept && health.database_error.is_some());
    assert_eq!(store.snapshot("c").await.unwrap().unwrap().revision, 5);
    assert!(matches!(store.case("c").await, Err(StoreError::Away(_))));
    assert!(matches!(
        store.cases(&Filter::default()).await,
        Err(StoreError::Away(_))
    ));
    assert!(matches!(
        store.snapshots(None).await,
        Err(StoreError::Away(_))
    ));
    assert!(matches!(
        store.claim("c", 1).await,
        Err(StoreError::Away(_))
    ));

    recover(site.server());
    store.write(write("c", 1, 6)).await.unwrap();
    drained(&store).await;
    assert_eq!(seqs(&store, "c").await, [1, 2, 3, 4, 5, 6]);
    assert_eq!(store.case("c").await.unwrap(), document(1, 6));
    assert!(site.spool_files("spool").is_empty());
}

#[tokio::test]
async fn a_running_node_rides_out_a_stop() {
    a_running_node_rides_out(Postgres::stop, Postgres::restart).await;
}

#[tokio::test]
async fn a_running_node_rides_out_a_hang() {
    a_running_node_rides_out(Postgres::pause, Postgres::resume).await;
}

async fn a_node_starts_and_restarts_in(fail: fn(&Postgres), recover: fn(&Postgres)) {
    let site = Site::postgres();
    fail(site.server());
    let store = Store::open(site.settings("a")).await.unwrap();
    assert!(!store.health().database_up);
    for case in [
        write("open", 1, 1),
        write("closed", 1, 1),
        write("open", 1, 2),
        closing("closed", 1, 2),
    ] {
        store.write(case).await.unwrap();
    }
    store.close().await.unwrap();

    let store = Store::open(site.settings("a")).await.unwrap();
    assert_eq!(snapshots(&store, Some("a")).await, ["open a state 1.2"]);
    recover(site.server());
    drained(&store).await;
    assert_eq!(snapshots(&store, None).await, ["open a state 1.2"]);
    assert_eq!(seqs(&store, "closed").await, [1, 2]);
}

#[tokio::test]
async fn a_node_starts_and_restarts_in_a_stop() {
    a_node_starts_and_restarts_in(Postgres::stop, Postgres::restart).await;
}

#[tokio::test]
async fn a_node_starts_and_restarts_in_a_hang() {
    a_node_starts_and_restarts_in(Postgres::pause, Postgres::resume).await;
}

#[tokio::test]
async fn a_spool_does_not_take_back_what_another_node_claimed() {
    let site = Site::postgres();
    let a = site.open("a").await;
    a.write(write("c", 1, 1)).await.unwrap();
    drained(&a).await;
    site.server().stop();
    a.write(write("c", 1, 2)).await.unwrap();
    a.close().await.unwrap();

    site.server().restart();
    let b = site.open("b").await;
    assert!(b.claim("c", 1).await.unwrap());

    let blocked = site.block().await;
    let a = site.open("a").await;
    assert_eq!(a.snapshots(Some("a")).await.unwrap(), []);
    assert_eq!(a.snapshot("c").await.unwrap().unwrap().node, "b");
    blocked.end().await;
    drained(&a).await;
    assert_eq!(snapshots(&a, None).await, ["c b state 1.1"]);
    assert_eq!(seqs(&b, "c").await, [1, 2]);
}

#[tokio::test]
async fn a_full_disk_acknowledges_nothing_until_there_is_room() {
    let site = Site::postgres();
    site.server().stop();
    let store = Store::open(site.settings("a")).await.unwrap();
    // The next segments are all the device that is always full.
    let spool = site.settings("a").data_dir.join("spool");
    let full: Vec<_> = (1..500)
        .map(|number| spool.join(format!("{number:012}.spool")))
        .collect();
    full.iter()
        .for_each(|path| symlink("/dev/full", path).unwrap());
    assert_eq!(store.write(write("c", 1, 1)).await, Err(NotKept::NoStorage));
    assert!(store.health().not_kept);

    for path in full.iter().rev().filter(|path| path.is_symlink()) {
        let _ = fs::remove_file(path);
    }
    eventually("the alarm ends", || !store.health().not_kept).await;
    assert_eq!(snapshots(&store, Some("a")).await, ["c a state 1.1"]);
}

#[tokio::test]
async fn a_reports_case_is_known_through_an_outage_and_a_restart() {
    let site = Site::postgres();
    let store = site.open("a").await;
    site.server().stop();
    store.write_report("maker r1", "c").await.unwrap();
    store.close().await.unwrap();

    let store = Store::open(site.settings("a")).await.unwrap();
    let case = Some("c".to_owned());
    assert_eq!(store.case_of_report("maker r1").await.unwrap(), case);
    assert!(store.case_of_report("maker r2").await.is_err());

    site.server().restart();
    drained(&store).await;
    let other = site.open("b").await;
    other.write_report("maker r1", "later").await.unwrap();
    assert_eq!(other.case_of_report("maker r1").await.unwrap(), case);
    assert_eq!(other.case_of_report("maker r2").await.unwrap(), None);
}
