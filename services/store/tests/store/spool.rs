//! The spool, while another client blocks the database.

use std::fs;

use mayday_store::{CaseWrite, Limits, NotKept, Store};

use crate::site::*;

on_both!(
    damage_and_a_torn_tail_cost_only_their_own_records,
    snapshots_include_the_spool,
    at_the_limit_writes_are_held_and_kept_later,
    segments_drain_in_order_while_writes_go_on,
);

async fn damage_and_a_torn_tail_cost_only_their_own_records(site: Site) {
    let store = site.open("a").await;
    let blocked = site.block().await;
    for receipt in [1, 2, 3, 4, 5].map(|revision| store.write(write("c", 1, revision))) {
        receipt.await.unwrap();
    }
    store.close().await.unwrap();

    let files = site.spool_files("spool");
    for path in &files {
        let mut text = fs::read_to_string(path)
            .unwrap()
            .replace(r#""seq":2"#, r#""seq":7"#);
        if Some(path) == files.last() {
            text.truncate(text.len() - 40);
        }
        fs::write(path, text).unwrap();
    }

    let store = site.open("a").await;
    assert_eq!(snapshots(&store, Some("a")).await, ["c a state 1.4"]);
    store.write(write("c", 1, 6)).await.unwrap();
    blocked.end().await;
    drained(&store).await;
    assert_eq!(seqs(&store, "c").await, [1, 3, 4, 6]);

    let aside = site.spool_files("aside");
    let text: String = aside
        .iter()
        .map(|path| fs::read_to_string(path).unwrap())
        .collect();
    assert!(
        text.contains(r#""seq":7"#) && text.contains(r#""seq":5"#) && !text.contains(r#""seq":3"#)
    );
    assert_eq!(store.health().set_aside_bytes, text.len() as u64);
    aside.iter().for_each(|path| fs::remove_file(path).unwrap());
    eventually("the alarm ends", || store.health().set_aside_bytes == 0).await;
}

async fn snapshots_include_the_spool(site: Site) {
    let store = site.open("a").await;
    for id in ["changed", "closed", "same", "stale"] {
        store.write(write(id, 2, 1)).await.unwrap();
    }
    drained(&store).await;
    let blocked = site.block().await;
    for case in [
        write("changed", 2, 2),
        closing("closed", 2, 2),
        write("new", 1, 1),
        closing("stale", 1, 9),
    ] {
        store.write(case).await.unwrap();
    }
    let expected = [
        "changed a state 2.2",
        "new a state 1.1",
        "same a state 2.1",
        "stale a state 2.1",
    ];
    assert!(store.health().spooled_bytes > 0);
    assert_eq!(snapshots(&store, Some("a")).await, expected);
    assert_eq!(store.snapshots(Some("b")).await.unwrap(), []);
    assert_eq!(store.open_cases().await.unwrap().len(), 4);
    assert_eq!(store.snapshot("closed").await.unwrap(), None);
    assert!(store.claim("new", 1).await.is_err());

    blocked.end().await;
    drained(&store).await;
    assert_eq!(snapshots(&store, None).await, expected);
    assert!(store.claim("new", 1).await.unwrap());
}

async fn at_the_limit_writes_are_held_and_kept_later(site: Site) {
    let limits = Limits {
        spool_bytes: 25_000,
        held_bytes: 25_000,
        ..Limits::default()
    };
    let store = Store::open_with(site.settings("a"), limits).await.unwrap();
    drained(&store).await;
    let blocked = site.block().await;
    let mut receipts = Vec::new();
    for revision in 1..=5 {
        receipts.push(
            store
                .write(CaseWrite {
                    document: "x".repeat(10_000),
                    ..write("c", 1, revision)
                })
                .await,
        );
    }
    let refused = Err(NotKept::NoStorage);
    assert_eq!(receipts, [Ok(()), Ok(()), refused, refused, refused]);
    assert_eq!(store.flush().await, refused);
    let health = store.health();
    assert_eq!(
        (health.not_kept, health.held_writes, health.lost_writes),
        (true, 2, 1)
    );
    assert!(health.spooled_bytes <= limits.spool_bytes);

    blocked.end().await;
    eventually("the alarm ends", || !store.health().not_kept).await;
    drained(&store).await;
    assert_eq!(seqs(&store, "c").await, [1, 2, 3, 4]);
}

async fn segments_drain_in_order_while_writes_go_on(site: Site) {
    let store = site.open("a").await;
    let blocked = site.block().await;
    // Of two writes with one key the first stands, so any overtaking would show.
    let pair = |number: u64| {
        let mut again = write("c", 1, number - 1);
        again.events[0].kind = "overtook".into();
        let padding = if number <= 10 { 500_000 } else { 0 };
        drop(store.write(CaseWrite {
            document: "x".repeat(padding),
            ..write("c", 1, number)
        }));
        store.write(again)
    };
    store.write(write("c", 1, 0)).await.unwrap();
    for number in 1..=10 {
        pair(number).await.unwrap();
    }
    assert!(site.spool_files("spool").len() > 1);

    blocked.end().await;
    let mut number = 10;
    while store.health().spooled_bytes > 0 {
        number += 1;
        assert!(number < 5000, "the spool never empties");
        pair(number).await.unwrap();
    }
    drained(&store).await;
    assert_eq!(seqs(&store, "c").await, Vec::from_iter(0..=number));
    assert_eq!(
        site.count("events WHERE kind = 'overtook'").await.unwrap(),
        0
    );
}
