//! Writing, fencing and claiming.

use bytes::Bytes;
use mayday_store::{CaseWrite, EventWrite, Filter, Limits, NotKept, RawBlock, Store, StoredEvent};
use tokio::task::JoinSet;

use crate::site::*;

on_both!(
    any_text_and_bytes_come_back_unchanged,
    only_a_greater_version_stands_but_all_events_are_kept,
    a_burst_is_kept_though_its_receipts_are_dropped,
    one_claim_wins_and_fences_the_old_owner,
    a_write_that_the_database_refuses_is_set_aside_alone,
    a_write_that_cannot_be_stored_says_so,
    a_long_history_is_read_in_pages,
);

async fn any_text_and_bytes_come_back_unchanged(site: Site) {
    let store = site.open("a").await;
    let texts = [
        "",
        "007",
        "1e5",
        "a\0b",
        "\u{1}\0\u{1}\u{2}\u{1}\u{1}",
        "'); DROP TABLE cases; -- $1 ?",
        "\\u0000\r\n\u{feff}🚑\u{ffff}",
    ];
    for text in texts {
        let mut case = write(text, 1, 1);
        // Too long for an index, and too varied to compress into one.
        let long: String = (0..9000_u32)
            .filter_map(|n| char::from_u32(0x4e00 + n * n % 20_011))
            .collect();
        (case.summary.caller, case.summary.vin) = (Some(text.into()), Some(long.clone()));
        (case.document, case.snapshot) = (text.into(), Some(Bytes::from(text)));
        let event = &mut case.events[0];
        (event.kind, event.actor, event.detail) = (text.into(), text.into(), text.into());
        event.blocks.push(RawBlock {
            kind: text.into(),
            content_id: text.into(),
            media_type: text.into(),
            bytes: text.into(),
        });
        let EventWrite {
            seq,
            at,
            kind,
            actor,
            detail,
            blocks,
        } = event.clone();
        store.write(case).await.unwrap();
        drained(&store).await;

        assert_eq!(store.case(text).await.unwrap().unwrap(), text);
        assert_eq!(store.snapshot(text).await.unwrap().unwrap().bytes, text);
        assert_eq!(
            store.events(text).await.unwrap(),
            [StoredEvent {
                epoch: 1,
                seq,
                at,
                kind,
                actor,
                detail,
                blocks
            }]
        );
        let filter = Filter {
            caller: Some(text.into()),
            vin: Some(long),
            ..Filter::default()
        };
        let found = store.cases(&filter).await.unwrap();
        assert_eq!(
            found.iter().map(|case| &case.id).collect::<Vec<_>>(),
            [text]
        );
    }
    assert_eq!(store.case("unknown").await.unwrap(), None);
    assert_eq!(store.events("unknown").await.unwrap(), []);
}

async fn only_a_greater_version_stands_but_all_events_are_kept(site: Site) {
    let store = site.open("a").await;
    for (id, one_by_one) in [("apart", true), ("together", false)] {
        let same_version = CaseWrite {
            document: "late".into(),
            ..write(id, 2, 2)
        };
        for case in [
            write(id, 1, 1),
            write(id, 2, 2),
            closing(id, 1, 9),
            write(id, 2, 1),
            same_version,
        ] {
            let receipt = store.write(case);
            if one_by_one {
                receipt.await.unwrap();
            }
        }
        drained(&store).await;
        assert_eq!(store.case(id).await.unwrap(), document(2, 2));
        assert_eq!(
            store.snapshot(id).await.unwrap().unwrap().bytes,
            "state 2.2"
        );
        let events = store.events(id).await.unwrap();
        let keys: Vec<_> = events
            .iter()
            .map(|event| (event.epoch, event.seq, event.blocks.len()))
            .collect();
        assert_eq!(keys, [(1, 1, 1), (1, 9, 1), (2, 1, 1), (2, 2, 1)]);
    }
    store.write(closing("apart", 2, 3)).await.unwrap();
    store.write(write("apart", 2, 2)).await.unwrap();
    assert_eq!(store.snapshot("apart").await.unwrap(), None);
    assert_eq!(
        store.open_cases().await.unwrap(),
        [("together".into(), "a".into(), 2)]
    );
}

async fn a_burst_is_kept_though_its_receipts_are_dropped(site: Site) {
    let store = site.open("a").await;
    for revision in 1..=20 {
        for case in 0..53 {
            drop(store.write(write(&format!("c{case}"), 1, revision)));
        }
    }
    store.close().await.unwrap();
    assert_eq!(store.write(write("late", 1, 1)).await, Err(NotKept::Closed));

    let store = site.open("a").await;
    drained(&store).await;
    assert_eq!(site.count("cases WHERE revision = 20").await.unwrap(), 53);
    assert_eq!(site.count("events").await.unwrap(), 20 * 53);
    assert_eq!(site.count("blocks").await.unwrap(), 20 * 53);
}

async fn one_claim_wins_and_fences_the_old_owner(site: Site) {
    let a = site.open("a").await;
    a.write(write("open", 1, 5)).await.unwrap();
    a.write(closing("closed", 1, 5)).await.unwrap();
    drained(&a).await;
    a.close().await.unwrap();

    let b = site.open("b").await;
    let claims = (0..6)
        .map(|_| b.clone())
        .map(|b| async move { b.claim("open", 1).await.unwrap() });
    let won = JoinSet::from_iter(claims).join_all().await;
    assert_eq!(won.into_iter().filter(|won| *won).count(), 1);
    assert!(!b.claim("closed", 1).await.unwrap());
    assert!(!b.claim("unknown", 1).await.unwrap());
    b.close().await.unwrap();

    let a = site.open("a").await;
    a.write(closing("open", 1, 6)).await.unwrap();
    assert_eq!(
        a.open_cases().await.unwrap(),
        [("open".into(), "b".into(), 2)]
    );
    assert_eq!(snapshots(&a, Some("b")).await, ["open b state 1.5"]);
    assert_eq!(a.snapshots(Some("a")).await.unwrap(), []);
    assert_eq!(seqs(&a, "open").await, [5, 6]);
    a.close().await.unwrap();

    // The new owner may count revisions from anywhere.
    let b = site.open("b").await;
    b.write(write("open", 2, 1)).await.unwrap();
    b.write(write("open", 2, 0)).await.unwrap();
    assert_eq!(b.case("open").await.unwrap(), document(2, 1));
}

async fn a_write_that_the_database_refuses_is_set_aside_alone(site: Site) {
    let store = site.open("a").await;
    site.sql(
        "ALTER TABLE events ADD COLUMN fussy BIGINT CHECK (fussy IS NULL AND case_id <> 'poison')",
    )
    .await;
    for receipt in ["before", "poison", "after"].map(|id| store.write(write(id, 1, 1))) {
        receipt.await.unwrap();
    }
    drained(&store).await;
    assert_eq!(
        snapshots(&store, None).await,
        ["after a state 1.1", "before a state 1.1"]
    );
    assert!(store.health().set_aside_bytes > 0);
    store.close().await.unwrap();

    // The operator removes the cause, and puts the file back in the queue.
    site.sql("ALTER TABLE events DROP COLUMN fussy").await;
    let aside = &site.spool_files("aside")[0];
    std::fs::rename(aside, aside.with_extension("spool")).unwrap();
    let store = site.open("a").await;
    drained(&store).await;
    assert_eq!(seqs(&store, "poison").await, [1]);
    assert_eq!(store.health().set_aside_bytes, 0);
}

async fn a_write_that_cannot_be_stored_says_so(site: Site) {
    let limits = Limits {
        queue_bytes: 100_000,
        ..Limits::default()
    };
    let store = Store::open_with(site.settings("a"), limits).await.unwrap();
    let sized = |bytes| CaseWrite {
        document: "x".repeat(bytes),
        ..write("c", 1, 1)
    };
    for invalid in [
        write(&"x".repeat(257), 1, 1),
        write("c", u64::MAX, 1),
        sized(17 << 20),
    ] {
        assert!(matches!(
            store.write(invalid).await,
            Err(NotKept::Invalid(_))
        ));
    }
    assert_eq!(store.write(sized(100_000)).await, Err(NotKept::QueueFull));
    assert_eq!(
        (store.health().not_kept, store.health().lost_writes),
        (true, 4)
    );
    // Each write gives its room back.
    for _ in 0..3 {
        store.write(sized(60_000)).await.unwrap();
    }
    assert!(!store.health().not_kept);
}

async fn a_long_history_is_read_in_pages(site: Site) {
    let store = site.open("a").await;
    for revision in 1..=3 {
        store.write(write("c", 1, revision)).await.unwrap();
    }
    drained(&store).await;
    site.sql("UPDATE events SET size = 15000000").await;
    assert_eq!(seqs(&store, "c").await, [1, 2]);
    let rest = store.events_after("c", Some((1, 2))).await.unwrap();
    assert_eq!((rest.len(), rest[0].seq, rest[0].blocks.len()), (1, 3, 1));
    assert_eq!(store.events_after("c", Some((1, 3))).await.unwrap(), []);
}
