//! Deleting cases: what stops it, what it leaves, and what can't undo it.

use std::fs;

use mayday_store::{CaseWrite, Database, HoldRow, Name};

use crate::site::{Site, at, closing, drained, eventually, write};

on_both!(a_deleted_case_leaves_no_row_and_no_late_write_brings_it_back);

fn named(mut write: CaseWrite, vin: &str) -> CaseWrite {
    write.summary.vin = Some(vin.into());
    write.document = format!("{vin} {}", write.document);
    write
}

fn hold(case: &str) -> HoldRow {
    let (by, reason) = ("anna".into(), "claim\0 7".into());
    HoldRow {
        case: case.into(),
        at: at(1),
        by,
        reason,
    }
}

async fn delete(database: &Database, groups: &[&[&str]]) -> Vec<String> {
    let ids = |group: &&[&str]| group.iter().map(|id| id.to_string()).collect();
    let groups: Vec<_> = groups.iter().map(ids).collect();
    database.delete_cases(&groups, at(9)).await.unwrap()
}

async fn a_deleted_case_leaves_no_row_and_no_late_write_brings_it_back(site: Site) {
    let store = site.open("a").await;
    let database = store.database();
    // In one batch, of which only the last write makes the row.
    drop(store.write(named(write("gone", 1, 1), "first-1")));
    drop(store.write(named(closing("gone", 1, 2), "SECOND2")));
    drop(store.write_report("r1", "gone"));
    for case in [
        write("open", 1, 1),
        closing("by-open", 1, 1),
        closing("held", 1, 1),
        closing("by-held", 1, 1),
    ] {
        drop(store.write(case));
    }
    drained(&store).await;
    for vin in ["FIRST1", "second2"] {
        let found = database
            .cases_named(&[Name::vin(vin), Name::number("1")], 9)
            .await
            .unwrap();
        assert_eq!(
            found.into_iter().map(|(_, id)| id).collect::<Vec<_>>(),
            ["gone"]
        );
    }
    assert!(database.place_hold(&hold("held")).await.unwrap());
    assert!(!database.place_hold(&hold("held")).await.unwrap());
    assert_eq!(database.holds(None, 9).await.unwrap(), [hold("held")]);

    let groups: [&[&str]; 4] = [
        &["gone"],
        &["by-open", "open"],
        &["by-held", "held"],
        &["unknown"],
    ];
    assert_eq!(delete(&database, &groups).await, ["gone"]);
    assert!(!database.place_hold(&hold("gone")).await.unwrap());

    // As from the spool of a node that was down, in a batch with another case's write.
    let blocked = site.block().await;
    drop(store.write(named(write("gone", 2, 1), "SECOND2")));
    drop(store.write_report("r2", "gone"));
    store
        .write(named(write("new", 1, 1), "THIRD3"))
        .await
        .unwrap();
    let open = store.open_cases().await.unwrap();
    assert_eq!(
        open.iter().map(|case| &case.0).collect::<Vec<_>>(),
        ["new", "open"]
    );
    blocked.end().await;
    drained(&store).await;
    assert_eq!(store.case("gone").await.unwrap(), None);
    for table in ["events", "blocks", "case_names", "reports"] {
        let count = |id: &str| format!("{table} WHERE case_id = '{id}'");
        assert_eq!(site.count(&count("gone")).await.unwrap(), 0, "{table}");
        assert_eq!(
            site.count(&count("new")).await.unwrap(),
            i64::from(table != "reports"),
            "{table}"
        );
    }

    database.lift_hold("held").await.unwrap();
    assert_eq!(delete(&database, &groups).await, ["by-held", "held"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_hold_or_a_write_that_races_a_deletion_comes_wholly_before_or_after_it() {
    let site = Site::postgres();
    let (store, other) = (site.open("a").await, site.open("b").await);
    for round in 0..40 {
        let id = format!("c{round}");
        store.write(closing(&id, 1, 1)).await.unwrap();
        drained(&store).await;
        let (here, there, hold, groups) =
            (store.database(), other.database(), hold(&id), [&[&*id][..]]);
        let placing = async {
            tokio::time::sleep(std::time::Duration::from_micros(100 * round)).await;
            round % 2 == 0 && there.place_hold(&hold).await.unwrap()
        };
        let (is_placed, first, second, _) = tokio::join!(
            placing,
            delete(&here, &groups),
            delete(&there, &groups),
            store.write(closing(&id, 1, 2))
        );
        drained(&store).await;
        assert_eq!(first.len() + second.len(), usize::from(!is_placed));
        assert_eq!(
            store.events(&id).await.unwrap().len(),
            2 * usize::from(is_placed)
        );
        assert_eq!(store.case(&id).await.unwrap().is_some(), is_placed);
    }
}

/// Enough cases, growing out of order, that rows move between pages.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn sqlite_files_keep_no_byte_of_a_deleted_case() {
    const CASES: usize = 1200;
    let site = Site::sqlite();
    let store = site.open("a").await;
    let vin = |n: usize| format!("VIN{:05}X", n * 7919 % CASES);
    for revision in 1..=2 {
        for n in 0..CASES {
            let mut case = named(closing(&format!("c{n}"), 1, revision), &vin(n));
            case.document += &"x".repeat(n * 131 * revision as usize % 1500);
            case.events.clear();
            drop(store.write(case));
        }
        drained(&store).await;
    }
    let traces = || {
        let files = fs::read_dir(site.settings("a").data_dir).unwrap();
        // Closing a file would drop the locks that SQLite has on it in this process.
        let mut grep = std::process::Command::new("grep");
        grep.args(["-rahoE", "VIN[0-9]{5}X"])
            .args(files.map(|file| file.unwrap().path()));
        let found = String::from_utf8(grep.output().unwrap().stdout).unwrap();
        let found: std::collections::HashSet<_> = found.lines().collect();
        [0, 1].map(|first| {
            (first..CASES)
                .step_by(2)
                .filter(|n| found.contains(&*vin(*n)))
                .count()
        })
    };
    let groups: Vec<_> = (0..CASES)
        .step_by(2)
        .map(|n| vec![format!("c{n}")])
        .collect();
    let database = store.database();
    for groups in groups.chunks(32) {
        database.delete_cases(groups, at(9)).await.unwrap();
    }
    assert!(traces()[0] > 0);
    assert_eq!(database.rewrite_files().await.unwrap(), [""; 0]);
    assert_eq!(traces(), [0, CASES / 2]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_deleted_case_leaves_what_the_spool_set_aside() {
    let site = Site::sqlite();
    let data_dir = site.settings("a").data_dir;
    fs::create_dir_all(data_dir.join("spool")).unwrap();
    let torn = |id: &str| format!("\nv1 00000000 {{\"id\":\"{id}\",\"epoch\":1,\"vin\":\"WMAY");
    fs::write(data_dir.join("spool/000000000001.spool"), torn("gone")).unwrap();
    fs::write(
        data_dir.join("spool/000000000002.spool"),
        torn("gone") + &torn("other"),
    )
    .unwrap();
    let store = site.open("a").await;
    store.write(closing("gone", 1, 1)).await.unwrap();
    drained(&store).await;
    eventually("two files set aside", || {
        site.spool_files("aside").len() == 2
    })
    .await;

    delete(&store.database(), &[&["gone"]]).await;
    store.database().clean_set_aside(&data_dir).await.unwrap();
    let left = site
        .spool_files("aside")
        .into_iter()
        .map(|file| fs::read_to_string(file).unwrap().trim().to_owned());
    assert_eq!(left.collect::<Vec<_>>(), [torn("other").trim()]);
}
