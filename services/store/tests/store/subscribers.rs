//! Subscribers, and imports of them beside a node.

use std::fs;

use mayday_store::{Database, Store, StoreError, SubscriberFilter, SubscriberRow, SubscriberTable};
use tokio::task::JoinSet;

use crate::site::*;

on_both!(
    a_record_is_found_by_vin_or_by_a_number_of_its_own,
    lists_are_searched_and_paged,
    an_import_is_unseen_until_it_commits_and_holds_up_no_call,
    an_abandoned_import_leaves_nothing,
);

fn row(vin: &str, number: &str, document: &str) -> SubscriberRow {
    SubscriberRow {
        vin: vin.into(),
        number: Some(number.into()),
        plate: None,
        document: document.into(),
    }
}

async fn find(table: &SubscriberTable, vin: Option<&str>, number: Option<&str>) -> String {
    let found = table.find(vin, number).await.unwrap();
    found.unwrap_or("none".into())
}

async fn a_record_is_found_by_vin_or_by_a_number_of_its_own(site: Site) {
    let store = site.open("a").await;
    let table = store.subscribers();
    let awkward = "{\"a\": \"'); --\\\" \0 \u{1} ü 🚗\"}";
    for new in [row("A", "1", "old"), row("B", "2", "b"), row("C", "2", "c")] {
        assert!(table.put(&new).await.unwrap());
    }
    assert!(!table.put(&row("A", "3", awkward)).await.unwrap());
    assert_eq!(table.get("A").await.unwrap().unwrap(), awkward);
    for (vin, number, expected) in [
        (Some("B"), None, "b"),
        (Some("B"), Some("3"), "b"),
        (Some("C"), Some("2"), "c"),
        (Some("Z"), Some("3"), awkward),
        (None, Some("3"), awkward),
        (None, Some("1"), "none"),
        (None, Some("2"), "none"),
        (Some("\0"), Some("2"), "none"),
        (None, None, "none"),
    ] {
        assert_eq!(
            find(&table, vin, number).await,
            expected,
            "{vin:?} {number:?}"
        );
    }
    assert!(table.delete("B").await.unwrap());
    assert!(!table.delete("B").await.unwrap());
    assert_eq!(table.get("B").await.unwrap(), None);
    assert_eq!(find(&table, None, Some("2")).await, "c");
}

async fn lists_are_searched_and_paged(site: Site) {
    let store = site.open("a").await;
    let table = store.subscribers();
    for (vin, number, plate) in [
        ("B2", "1", "P"),
        ("A", "1", "Q"),
        ("B", "2", "P"),
        ("C", "1", "P"),
    ] {
        let plate = Some(plate.into());
        table
            .put(&SubscriberRow {
                plate,
                ..row(vin, number, "{}")
            })
            .await
            .unwrap();
    }
    for ([vin_prefix, number, plate, after], limit, expected) in [
        (["", "", "", ""], 9, "A B B2 C"),
        (["", "", "", ""], 2, "A B"),
        (["", "", "", "B"], 2, "B2 C"),
        (["B", "", "", ""], 9, "B B2"),
        (["B", "", "", "B"], 9, "B2"),
        (["C", "", "", "A"], 9, "C"),
        (["%", "", "", ""], 9, ""),
        (["", "1", "", "A"], 9, "B2 C"),
        (["", "", "Q", ""], 9, "A"),
        (["B", "1", "P", ""], 9, "B2"),
    ] {
        let set = |value: &str| (!value.is_empty()).then(|| value.to_owned());
        let filter = SubscriberFilter {
            vin_prefix: set(vin_prefix),
            number: set(number),
            plate: set(plate),
            after: set(after),
        };
        let page = table.list(&filter, limit).await.unwrap();
        let vins: Vec<_> = page.into_iter().map(|(vin, _)| vin).collect();
        assert_eq!(vins.join(" "), expected, "{filter:?}");
    }
}

async fn an_import_is_unseen_until_it_commits_and_holds_up_no_call(site: Site) {
    let store = site.open("a").await;
    let table = store.subscribers();
    table.put(&row("A", "1", "old")).await.unwrap();
    table.put(&row("K", "9", "kept")).await.unwrap();

    let tool = Database::connect(&site.settings("a")).await.unwrap();
    let mut import = tool.subscribers().import().await.unwrap();
    import
        .put_many(&[row("A", "2", "new"), row("B", "3", "b")])
        .await
        .unwrap();
    assert_eq!(
        import.get_many(&["A", "Z"]).await.unwrap(),
        [("A".into(), "new".into())].into()
    );

    let mut writers = JoinSet::new();
    for _ in 0..2 {
        let table = table.clone();
        writers.spawn(async move { table.delete("K").await });
    }
    assert_eq!(find(&table, None, Some("1")).await, "old");
    assert_eq!(
        table.get_many(&["A", "B"]).await.unwrap(),
        [("A".into(), "old".into())].into()
    );
    store.write(write("c", 1, 1)).await.unwrap();
    drained(&store).await;
    assert_eq!(site.count("cases").await.unwrap(), 1);
    assert!(matches!(table.import().await, Err(StoreError::Busy)));
    for refused in writers.join_all().await {
        assert!(matches!(refused, Err(StoreError::Busy)), "{refused:?}");
    }

    import.commit().await.unwrap();
    for (number, expected) in [("1", "none"), ("2", "new"), ("3", "b"), ("9", "kept")] {
        assert_eq!(find(&table, None, Some(number)).await, expected);
    }
}

async fn an_abandoned_import_leaves_nothing(site: Site) {
    let store = site.open("a").await;
    let table = store.subscribers();
    let mut import = table.import().await.unwrap();
    import.put_many(&[row("A", "1", "a")]).await.unwrap();
    drop(import);
    assert!(table.put(&row("B", "2", "b")).await.unwrap());
    assert_eq!(table.get("A").await.unwrap(), None);
}

#[tokio::test]
async fn a_damaged_subscriber_file_stops_no_node() {
    let site = Site::sqlite();
    let settings = site.settings("a");
    fs::create_dir(&settings.data_dir).unwrap();
    fs::write(settings.data_dir.join("subscribers.db"), [7; 8192]).unwrap();
    let error = Store::check(&settings).await.unwrap_err();
    assert!(error.to_string().contains("subscribers.db"), "{error}");

    let store = site.open("a").await;
    store.write(write("c", 1, 1)).await.unwrap();
    assert!(store.subscribers().find(Some("A"), None).await.is_err());
    assert_eq!(store.case("c").await.unwrap(), document(1, 1));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_look_up_gives_up_on_a_server_that_hangs() {
    let site = Site::postgres();
    let store = site.open("a").await;
    let table = store.subscribers();
    site.server().pause();
    let outcome = table.find(Some("A"), None).await;
    assert!(
        matches!(outcome, Err(StoreError::Deadline(_))),
        "{outcome:?}"
    );
}
