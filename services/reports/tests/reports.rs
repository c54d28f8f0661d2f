//! The figures, the cells, and exports from a real database.
#![cfg(test)]

use axum::body::to_bytes;
use axum::response::Response;
use futures_util::StreamExt;
use jiff::Timestamp;
use mayday_reports::sheet::{Cell, Dialect};
use mayday_reports::{Layout, Reports, Summary};
use mayday_store::{CaseWrite, Facts, Filter, Settings, Store, Tally};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use tempfile::TempDir;

fn rows(file: &str, delimiter: u8) -> Vec<Vec<String>> {
    let mut reader = csv::ReaderBuilder::new();
    reader
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter);
    let records = reader.from_reader(file.as_bytes()).into_records();
    let cells = |record: csv::StringRecord| record.iter().map(str::to_owned).collect();
    records.map(|record| cells(record.unwrap())).collect()
}

fn line(dialect: Dialect, text: &str) -> String {
    let mut file = String::new();
    let cell = || Cell::Text(text.into());
    dialect.write_row(&mut file, [cell(), Cell::Number(1.5), cell()]);
    file
}

#[test]
fn text_that_a_spreadsheet_would_change_is_marked_and_no_other() {
    let read = |text| rows(&line(Dialect::Comma, text), b',')[0][0].clone();
    let marked = "=1+1|+4930123|-1|@SUM(A1)| =1|＝1|0049|12345678901234567|1E5|1MAY20|1-2|12:30|5%|$5\
                  |(5)|.5|#N/A|'quoted|MAR 1|Sep-2|mär 20|TRUE|wahr|٣";
    for text in marked.split('|') {
        assert_eq!(read(text), format!("'{text}"));
    }
    let bare = "help-sent|WMAYDAY0000000001|1HGCM82633A004352|01kjpx3v6m8q2w5e9r4t7y0b1c|MÜ-AY 112\
                |Marseille|東京 1|a \"b\", c; d\r\ne|";
    for text in bare.split('|') {
        assert_eq!(read(text), text);
    }
    assert_eq!(read("a;=1\0"), "a;'=1\u{fffd}");
    assert_eq!(line(Dialect::Semicolon, "a"), "\"a\";1,5;\"a\"\r\n");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(112), cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn no_text_is_lost_or_makes_a_formula_whichever_delimiter_is_assumed(
        text in "[-=+@,;\"' \t\r\na1é]{0,10}",
    ) {
        for (dialect, own) in [(Dialect::Comma, b','), (Dialect::Semicolon, b';')] {
            let file = line(dialect, &text);
            let read = rows(&file, own);
            prop_assert_eq!((read.len(), read[0].len()), (1, 3));
            prop_assert_eq!(read[0][2].replace('\'', ""), text.replace('\'', ""));
            for cell in [b',', b';', b'\t'].into_iter().flat_map(|it| rows(&file, it)).flatten() {
                prop_assert!(!cell.trim_start().starts_with(['=', '+', '-', '@']), "{cell:?} in {file:?}");
            }
        }
    }
}

#[test]
fn the_total_has_its_own_percentiles_and_tests_count_only_as_volume() {
    let tally = |key: &str, trigger: &str, category: Option<&str>, answer_ms: &[u32]| Tally {
        key: Some(key.into()),
        trigger: trigger.into(),
        category: category.map(Into::into),
        cases: answer_ms.len() as u64 + 1,
        acknowledged: 1,
        answer_ms: answer_ms.into(),
        psap_ms: Vec::new(),
    };
    let summary = json!(Summary::of(vec![
        tally("FR", "manual", None, &[10_000]),
        tally("DE", "automatic", Some("help-sent"), &[4000, 1000]),
        tally("FR", "test", Some("test"), &[999_000]),
        tally("DE", "manual", Some("help-sent"), &[2000]),
    ]));
    let total = json!({
        "key": null, "cases": 9, "automatic": 3, "manual": 4, "test": 2,
        "outcomes": {"help-sent": 5, "test": 2}, "answered": 4, "reached_psap": 0, "acknowledged": 3,
        "seconds_to_answer": {"median": 3.0, "p90": 8.2}, "seconds_to_psap": null,
    });
    assert_eq!(summary["total"], total);
    let times = |row: &Value| json!([row["key"], row["seconds_to_answer"]]);
    assert_eq!(
        Value::from_iter(summary["rows"].as_array().unwrap().iter().map(times)),
        json!([["DE", {"median": 2.0, "p90": 3.6}], ["FR", {"median": 10.0, "p90": 10.0}]])
    );
}

/// Cases that are over, all opened at 23:30 UTC on 1 July 2026. The first one's document is damaged.
async fn store_of(cases: usize) -> (Store, Reports, TempDir) {
    let folder = TempDir::new().unwrap();
    let settings = Settings {
        data_dir: folder.path().into(),
        database_url: None,
        node: "a".into(),
    };
    let store = Store::open(settings).await.unwrap();
    let document = json!({"caller": "+12025550123", "answered_at": "2026-07-01T23:30:02.5Z", "position": {"longitude": -0.5}});
    for number in 0..cases {
        drop(store.write(CaseWrite {
            id: format!("c{number:04}"),
            epoch: 1,
            revision: 1,
            summary: mayday_store::Summary {
                opened_at: "2026-07-01T23:30:00Z".parse::<Timestamp>().unwrap(),
                trigger: "manual".into(),
                facts: Some(Facts {
                    category: Some("help-sent".into()),
                    answer_ms: Some(2500),
                    ..Facts::default()
                }),
                ..Default::default()
            },
            document: if number == 0 {
                "{".into()
            } else {
                document.to_string()
            },
            events: Vec::new(),
            snapshot: None,
        }));
    }
    store.flush().await.unwrap();
    let drained = async {
        while store.health().spooled_bytes > 0 {
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
    };
    let patience = std::time::Duration::from_secs(60);
    tokio::time::timeout(patience, drained).await.unwrap();
    let reports = Reports::new(store.database());
    (store, reports, folder)
}

fn layout(keys: Value) -> Layout {
    serde_json::from_value(keys).unwrap()
}

async fn text(response: Response) -> String {
    let bytes = to_bytes(response.into_body(), usize::MAX).await.unwrap();
    String::from_utf8(bytes.into()).unwrap()
}

#[tokio::test]
async fn exports_have_every_case_once_in_the_zone_and_dialect_that_are_asked_for() {
    // Two whole pages, and so an empty third.
    let (_store, reports, _folder) = store_of(1000).await;
    let export = async |filter, layout| text(reports.cases(filter, layout).await.unwrap()).await;
    let json = Layout::default();
    let all: Value = serde_json::from_str(&export(Filter::default(), &json).await).unwrap();
    let ids = all["cases"].as_array().unwrap().iter().map(|it| &it["id"]);
    assert!(
        ids.cloned()
            .eq((0..1000).rev().map(|n| json!(format!("c{n:04}"))))
    );
    assert_eq!(all["cases"][0]["caller"], "+12025550123");

    let german =
        layout(json!({"format": "csv", "delimiter": "semicolon", "zone": "europe/berlin"}));
    let file = export(Filter::default(), &german).await;
    let table = rows(file.strip_prefix('\u{feff}').unwrap(), b';');
    assert_eq!(table.len(), 1001);
    let filled = table[0]
        .iter()
        .zip(&table[1])
        .filter(|(_, cell)| !cell.is_empty());
    assert_eq!(
        Vec::from_iter(filled.map(|(heading, cell)| format!("{heading} {cell}"))).join(" | "),
        "id c0999 | opened_at 2026-07-02 01:30:00 | zone Europe/Berlin | caller '+12025550123 \
         | longitude -0,5 | seconds_to_answer 2,5"
    );
    let mut headings = Vec::from_iter(table[0].iter().filter(|heading| *heading != "zone"));
    let mut fields = Vec::from_iter(all["cases"][0].as_object().unwrap().keys());
    headings.sort();
    fields.sort();
    assert_eq!(headings, fields);

    let nothing = Filter {
        vin: Some("none".into()),
        ..Filter::default()
    };
    assert_eq!(export(nothing, &json).await, "{\"cases\":[\n]}\n");

    let summary = text(reports.summary(Default::default(), &german).await.unwrap()).await;
    let (headings, row) = summary.split_once("\r\n").unwrap();
    assert!(headings.starts_with("\u{feff}\"day\";\"cases\";"));
    assert!(headings.ends_with(";\"outcome_help-sent\""));
    assert_eq!(row, "2026-07-02;1000;0;1000;0;1000;0;0;2,5;2,5;;;1000\r\n");
}

#[tokio::test]
async fn an_export_that_loses_its_database_ends_in_an_error() {
    let (store, reports, _folder) = store_of(1600).await;
    let json = Layout::default();
    let response = reports.cases(Filter::default(), &json).await.unwrap();
    store.close().await.unwrap();
    let pieces: Vec<_> = response.into_body().into_data_stream().collect().await;
    assert!(pieces[0].is_ok() && pieces.last().unwrap().is_err());

    let export = reports.cases(Filter::default(), &json).await;
    let summary = reports.summary(Default::default(), &json).await;
    assert_eq!([export, summary].map(|it| it.unwrap_err().status), [503; 2]);
}

#[tokio::test]
async fn clients_that_stall_keep_a_third_export_waiting_only_for_a_while() {
    let (_store, reports, _folder) = store_of(600).await;
    let json = Layout::default();
    let export = async || reports.cases(Filter::default(), &json).await;
    let stalled = [export().await.unwrap(), export().await.unwrap()];
    let mut third = std::pin::pin!(export());
    let moment = std::time::Duration::from_millis(300);
    assert!(tokio::time::timeout(moment, &mut third).await.is_err());
    drop(stalled);
    assert!(text(third.await.unwrap()).await.ends_with("]}\n"));
}
