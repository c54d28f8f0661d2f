//! The rules, on a real store and a fake clock.
#![cfg(test)]

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use mayday_privacy::{Periods, Privacy, PrivacyError, Subject, Swept};
use mayday_store::{ArchiveKind, CaseWrite, Piece, Settings, Store, SubscriberRow, Summary};
use mayday_testbed::Postgres;
use serde_json::{Value, json};
use tempfile::TempDir;

const DAY: Duration = Duration::from_secs(24 * 3600);

fn day(number: u32) -> Timestamp {
    Timestamp::from_second(1_800_000_000).unwrap() + number * DAY
}

fn periods(keys: Value) -> Periods {
    serde_json::from_value(keys).unwrap()
}

struct Node {
    store: Store,
    privacy: Privacy,
    audit: Arc<Mutex<Vec<String>>>,
    _folder: TempDir,
}

impl Node {
    async fn new(database_url: Option<String>, periods: Periods) -> Self {
        let (folder, audit) = (
            TempDir::new().unwrap(),
            Arc::<Mutex<Vec<String>>>::default(),
        );
        let (data_dir, log) = (folder.path().to_owned(), audit.clone());
        let store = Store::open(Settings {
            data_dir: data_dir.clone(),
            database_url,
            node: "a".into(),
        });
        let store = store.await.unwrap();
        until(|| store.health().database_up).await;
        let privacy = Privacy::new(&store, data_dir, periods, move |entry| {
            log.lock().unwrap().push(format!("{entry:?}"))
        });
        Self {
            store,
            privacy,
            audit,
            _folder: folder,
        }
    }

    /// Opened on day 0 and closed on day 1, unless `fields` say otherwise.
    async fn add(&self, id: &str, fields: Value) {
        let mut document =
            json!({"id": id, "opened_at": day(0), "closed_at": day(1), "revision": 1});
        document
            .as_object_mut()
            .unwrap()
            .extend(fields.as_object().unwrap().clone());
        let is_open = document["closed_at"].is_null();
        let summary = Summary {
            opened_at: document["opened_at"].as_str().unwrap().parse().unwrap(),
            state: if is_open { "open" } else { "closed" }.into(),
            caller: document["caller"].as_str().map(|it| it.replace('+', "")),
            vin: document["vin"].as_str().map(Into::into),
            ..Summary::default()
        };
        let write = CaseWrite {
            id: id.into(),
            epoch: 1,
            revision: document["revision"].as_u64().unwrap(),
            summary,
            document: document.to_string(),
            events: Vec::new(),
            snapshot: (is_open || document["live"] == true).then(Bytes::new),
        };
        self.store.write(write).await.unwrap();
        until(|| self.store.health().spooled_bytes == 0).await;
        self.record(id).await;
    }

    async fn record(&self, id: &str) {
        let pieces = [ArchiveKind::Recording, ArchiveKind::Sip].map(|kind| Piece {
            kind,
            case: id.into(),
            leg: 1,
            started_at: day(0),
            node: "a".into(),
            ended_at: day(0),
            label: "{}".into(),
            bytes: Bytes::new(),
        });
        self.store.database().archive().add(&pieces).await.unwrap();
    }

    /// The ids that have a case, a recording, and SIP messages.
    async fn left(&self) -> [String; 3] {
        let filter = mayday_store::Filter {
            limit: 999,
            ..Default::default()
        };
        let mut cases: Vec<_> = self
            .store
            .cases(&filter)
            .await
            .unwrap()
            .into_iter()
            .map(|case| case.id)
            .collect();
        cases.sort();
        let pieces = async |kind| {
            let cases = self
                .store
                .database()
                .archive()
                .cases(kind, None, 999)
                .await
                .unwrap();
            cases
                .into_iter()
                .map(|(id, _)| id)
                .collect::<Vec<_>>()
                .join(" ")
        };
        [
            cases.join(" "),
            pieces(ArchiveKind::Recording).await,
            pieces(ArchiveKind::Sip).await,
        ]
    }

    async fn find(&self, subject: Value) -> Result<(String, usize), PrivacyError> {
        let found = self
            .privacy
            .search(&serde_json::from_value(subject).unwrap())
            .await?;
        let ids: Vec<_> = found.cases.into_iter().rev().map(|case| case.id).collect();
        Ok((ids.join(" "), found.subscribers))
    }
}

async fn until(holds: impl Fn() -> bool) {
    let wait = async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), wait)
        .await
        .unwrap();
}

async fn each_kind_goes_at_its_own_time(database_url: Option<String>) {
    let node = Node::new(
        database_url,
        periods(json!({"cases": "30d", "recordings": "10d", "sip_messages": "5d"})),
    )
    .await;
    node.add("absorbed", json!({"merged_into": "long"})).await;
    node.add("held", json!({"merged": ["kin"]})).await;
    node.add("kin", json!({"merged_into": "held"})).await;
    node.add("live", json!({"live": true})).await;
    node.add(
        "long",
        json!({"closed_at": day(50), "merged": ["absorbed"]}),
    )
    .await;
    node.add("open", json!({"closed_at": null})).await;
    node.add("plain", json!({})).await;
    node.record("stray").await;
    node.privacy
        .place_hold("held", "anna", "claim 7", day(2))
        .await
        .unwrap();
    let after = async |now| {
        node.privacy.sweep(now).await.unwrap();
        node.left().await
    };

    let (kept, moment) = ("absorbed held kin live long open", Duration::from_secs(1));
    let (all, with_stray) = (&*format!("{kept} plain"), &*format!("{kept} plain stray"));
    assert_eq!(after(day(5) - moment).await, [all, with_stray, with_stray]);
    assert_eq!(*node.audit.lock().unwrap(), [""; 0]);
    assert_eq!(after(day(6) - moment).await, [all, with_stray, all]);
    assert_eq!(after(day(6)).await, [all, with_stray, kept]);
    assert_eq!(after(day(11)).await, [all, kept, kept]);
    assert_eq!(after(day(31) - moment).await, [all, kept, kept]);
    assert_eq!(after(day(31)).await, [kept; 3]);
    assert_eq!(after(day(9000)).await, ["held kin live open"; 3]);

    assert_eq!(node.privacy.lift_hold("kin").await.unwrap().case, "held");
    assert_eq!(after(day(9000)).await, ["live open"; 3]);
    assert!(
        node.audit
            .lock()
            .unwrap()
            .last()
            .unwrap()
            .contains("cases: 2,")
    );
}

#[tokio::test]
async fn each_kind_goes_at_its_own_time_on_sqlite() {
    each_kind_goes_at_its_own_time(None).await;
}

#[tokio::test]
async fn each_kind_goes_at_its_own_time_on_postgres_and_two_nodes_may_sweep_at_once() {
    let postgres = Postgres::start();
    each_kind_goes_at_its_own_time(Some(postgres.url())).await;

    let start = || Node::new(Some(postgres.url()), periods(json!({"cases": "1d"})));
    let (one, other) = tokio::join!(start(), start());
    // More than a batch of those that stay come first.
    for n in 0..80 {
        one.add(&format!("c{n:02}"), json!({"live": n < 35})).await;
    }
    let (first, second) =
        tokio::try_join!(one.privacy.sweep(day(3)), other.privacy.sweep(day(3))).unwrap();
    assert_eq!(first.cases + second.cases, 45);
    assert_eq!(one.left().await.map(|ids| ids.split(' ').count()), [37; 3]);
}

#[tokio::test]
async fn with_no_period_a_sweep_only_finishes_what_an_erasure_left() {
    let node = Node::new(None, Periods::default()).await;
    node.add("cut-short", json!({})).await;
    node.add("old", json!({})).await;
    node.store
        .database()
        .delete_cases(&[vec!["cut-short".into()]], day(2))
        .await
        .unwrap();
    assert_eq!(node.left().await, ["old", "cut-short old", "cut-short old"]);
    assert_eq!(
        node.privacy.sweep(day(9000)).await.unwrap(),
        Swept::default()
    );
    assert_eq!(node.left().await, ["old"; 3]);
}

#[tokio::test]
async fn a_person_is_found_however_spelt_and_a_stranger_is_not() {
    let node = Node::new(None, Periods::default()).await;
    node.add(
        "a",
        json!({"caller": "+12025550123", "vin": "wmayday0123456789"}),
    )
    .await;
    node.add(
        "a",
        json!({"caller": "+12025550199", "vin": "WMAYDAY0000000001", "revision": 2}),
    )
    .await;
    node.add("b", json!({"caller": "2025550123"})).await;
    node.add("egypt", json!({"caller": "+2025550123"})).await;
    node.add("germany", json!({"caller": "+4915155501234"}))
        .await;
    node.add("national", json!({"caller": "015155501234"}))
        .await;
    let (number, document) = (
        Some("4915155501234".into()),
        json!({"number": "+4915155501234"}).to_string(),
    );
    let record = SubscriberRow {
        vin: "WMAYDAY0000000002".into(),
        number,
        plate: None,
        document,
    };
    node.store.subscribers().put(&record).await.unwrap();

    for (subject, cases, records) in [
        (json!({"vin": " WMAYDAY 0123-456789"}), "a", 0),
        (json!({"vin": "wmayday0000000002", "number": ""}), "", 1),
        (json!({"number": "tel:+1-202-555-0123"}), "a b", 0),
        (json!({"number": "1 202 555 0123"}), "a b", 0),
        (
            json!({"number": "+49 (0)151 55501234"}),
            "germany national",
            1,
        ),
        (
            json!({"number": "0151 / 555 012 34"}),
            "germany national",
            1,
        ),
        (json!({"number": "+49 151 5550123"}), "", 0),
        (
            json!({"number": "0049 15155501234", "vin": "WMAYDAY0000000001"}),
            "a germany national",
            1,
        ),
    ] {
        assert_eq!(
            node.find(subject.clone()).await.unwrap(),
            (cases.into(), records),
            "{subject}"
        );
    }
    for (subject, cause) in [
        (json!({"vin": " "}), "give a vin"),
        (json!({"number": "(202) 555-0123"}), "more than one country"),
        (
            json!({"number": "anonymous", "vin": "WMAYDAY0123456789"}),
            "not a telephone number",
        ),
        (json!({"vin": "00000000000000000"}), "placeholder"),
        (json!({"vin": "--"}), "placeholder"),
        (json!({"vin": "WMAYDAY%"}), "letters and digits"),
    ] {
        let error = node.find(subject).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[tokio::test]
async fn an_erasure_says_why_it_kept_each_case() {
    let node = Node::new(None, Periods::default()).await;
    let vin = "WMAYDAY0123456789";
    node.add("first", json!({"vin": vin, "merged_into": "second"}))
        .await;
    node.add(
        "second",
        json!({"merged_into": "third", "merged": ["first"]}),
    )
    .await;
    node.add("third", json!({"merged": ["second", "first"]}))
        .await;
    node.add("held", json!({"vin": vin})).await;
    node.add("kin", json!({"vin": vin, "merged_into": "open"}))
        .await;
    node.add("live", json!({"vin": vin, "live": true})).await;
    node.add("open", json!({"closed_at": null, "merged": ["kin"]}))
        .await;
    node.add("stranger", json!({"vin": "WMAYDAY0000000001"}))
        .await;
    node.privacy
        .place_hold("held", "anna", "claim 7", day(2))
        .await
        .unwrap();

    let subject = Subject {
        vin: Some(vin.into()),
        number: None,
    };
    let outcome = node.privacy.erase(&subject, "otto", day(2)).await.unwrap();
    let kept: Vec<_> = outcome
        .kept
        .iter()
        .map(|kept| format!("{}: {}", kept.case, kept.why))
        .collect();
    assert_eq!(
        kept,
        [
            "held: it is on legal hold",
            "kin: it is merged with open, which is open",
            "open: it is open",
            "live: it is closed, but its calls are still ending or its PSAP may call back; ask again later",
        ]
    );
    assert_eq!((outcome.erased, node.audit.lock().unwrap().len()), (3, 3));
    assert_eq!(node.left().await, ["held kin live open stranger"; 3]);
}

#[test]
fn a_period_must_outlast_an_open_case_and_not_its_own_case() {
    let fault = |keys| {
        periods(keys)
            .fault(Duration::from_secs(3600))
            .map(|(key, _)| key)
    };
    assert_eq!(
        fault(json!({"cases": "1y", "recordings": "1y", "sip_messages": "61m"})),
        None
    );
    assert_eq!(fault(json!({"cases": "1h"})), Some("cases"));
    assert_eq!(fault(json!({"recordings": "6m"})), Some("recordings"));
    assert_eq!(fault(json!({"sip_messages": "0s"})), Some("sip_messages"));
    assert_eq!(fault(json!({"cases": "101y"})), Some("cases"));
    assert_eq!(
        fault(json!({"cases": "7d", "recordings": "8d"})),
        Some("recordings")
    );
    let words = json!(periods(json!({"cases": "2y", "recordings": "90d"})).in_words());
    assert_eq!(
        words,
        json!({"cases": "2 years", "recordings": "90 days", "sip_messages": "2 years"})
    );
}
