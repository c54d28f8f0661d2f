//! Imports, look-ups and the REST routes, on real databases.
#![cfg(test)]

use std::{
    env, fs,
    process::Stdio,
    time::{Duration, Instant},
};

use axum::{
    body::{Body, to_bytes},
    http::Request,
};
use mayday_case::Number;
use mayday_store::{Database, Settings, Store, SubscriberRow};
use mayday_subscribers::{
    Subscribers,
    cli::{Error, ImportArgs, Summary, import},
    routes,
};
use mayday_testbed::Postgres;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tower::ServiceExt;

const EXAMPLE: &str = include_str!("../../../examples/subscribers.csv");
const ONE: &str = "/subscribers/ZZZEXAMPLE0000001";
const TWO: &str = "/subscribers/ZZZEXAMPLE0000002";

macro_rules! on_both {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            use super::{Node, Postgres};

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn sqlite() {
                super::$test(Node::start(None).await).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn postgres() {
                super::$test(Node::start(Some(Postgres::start())).await).await;
            }
        }
    )+};
}

on_both!(
    the_example_imports_once_and_is_found,
    an_absent_column_keeps_and_an_empty_cell_clears,
    a_file_with_a_fault_changes_nothing,
    an_import_that_is_killed_changes_nothing,
    records_are_put_searched_and_deleted,
);

struct Node {
    store: Store,
    settings: Settings,
    folder: TempDir,
    _postgres: Option<Postgres>,
}

impl Node {
    async fn start(postgres: Option<Postgres>) -> Self {
        let folder = TempDir::new().unwrap();
        let settings = Settings {
            data_dir: folder.path().join("data"),
            database_url: postgres.as_ref().map(Postgres::url),
            node: "a".into(),
        };
        let store = Store::open(settings.clone()).await.unwrap();
        let deadline = Instant::now() + Duration::from_secs(60);
        while !store.health().database_up {
            assert!(Instant::now() < deadline, "the database never came up");
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Self {
            store,
            settings,
            folder,
            _postgres: postgres,
        }
    }

    async fn import(&self, text: &str, dry_run: bool) -> Result<Summary, Error> {
        let file = self.folder.path().join("fleet.csv");
        fs::write(&file, text).unwrap();
        import(ImportArgs { file, dry_run }, self.settings.clone()).await
    }

    /// Added, updated and unchanged.
    async fn counts(&self, text: &str, dry_run: bool) -> [u64; 3] {
        let summary = self.import(text, dry_run).await.unwrap();
        [summary.added, summary.updated, summary.unchanged]
    }

    async fn ask(&self, method: &str, path: &str, body: Value) -> (u16, Value) {
        let request = Request::builder().method(method).uri(path);
        let request = request.body(Body::from(body.to_string())).unwrap();
        let response = axum::Router::from(routes(Subscribers::new(&self.store)))
            .oneshot(request)
            .await
            .unwrap();
        assert_eq!(response.headers()["cache-control"], "no-store");
        let status = response.status().as_u16();
        let body = to_bytes(response.into_body(), usize::MAX).await.unwrap();
        (status, serde_json::from_slice(&body).unwrap_or_default())
    }

    async fn get(&self, path: &str) -> Value {
        let (status, body) = self.ask("GET", path, Value::Null).await;
        assert_eq!(status, 200, "{body}");
        body
    }
}

async fn the_example_imports_once_and_is_found(node: Node) {
    assert_eq!(node.counts(EXAMPLE, true).await, [4, 0, 0]);
    assert_eq!(
        node.get("/subscribers").await,
        json!({"subscribers": [], "next": null})
    );
    assert_eq!(node.counts(EXAMPLE, false).await, [4, 0, 0]);
    assert_eq!(node.counts(EXAMPLE, false).await, [0, 0, 4]);
    let expected = json!({
        "vin": "ZZZEXAMPLE0000001", "number": "+12025550141", "make": "Toyota", "model": "Prius",
        "colour": "blue", "plate": "EXA 0001", "fuel": ["gasoline", "electric"], "language": "en",
        "name": "Example Couriers, Inc.", "share_with_psap": true,
        "contacts": [{"name": "Fleet desk", "phone": "+12025550190"}],
    });
    assert_eq!(node.get(ONE).await, expected);

    let subscribers = Subscribers::new(&node.store);
    let number = Number::parse("sip:1-202-555-0141@carrier.example");
    let by_number = subscribers
        .find(Some("00000000000000000"), number.as_ref())
        .await;
    assert_eq!(json!(by_number), expected);
    assert_eq!(
        subscribers.find(Some("zzzexample0000001"), None).await,
        by_number
    );
    node.store.close().await.unwrap();
    assert_eq!(subscribers.find(None, number.as_ref()).await, None);
}

async fn an_absent_column_keeps_and_an_empty_cell_clears(node: Node) {
    node.import(EXAMPLE, false).await.unwrap();
    let (mut expected, other) = (node.get(ONE).await, node.get(TWO).await);
    let repainted = "VIN,Color,Plate,Dealer\nZZZEXAMPLE0000001,red,,x\nzzzexample0000001,red,,y\n";
    assert_eq!(node.counts(repainted, true).await, [0, 1, 0]);
    assert_eq!(node.get(ONE).await, expected);
    assert_eq!(
        node.import(repainted, false).await.unwrap().to_string(),
        "0 added, 1 updated, 0 unchanged (read as UTF-8)\n\
         Repeated rows, counted once: 1\n\
         Columns that were not recognised, and ignored: 4 (\"Dealer\")"
    );
    (expected["colour"], expected["plate"]) = (json!("red"), Value::Null);
    assert_eq!(
        (node.get(ONE).await, node.get(TWO).await),
        (expected, other)
    );
    assert_eq!(
        node.get("/subscribers?plate=EXA0001").await["subscribers"],
        json!([])
    );

    let sold = "vin,name\nZZZEXAMPLE0000001,Example Taxis\n";
    assert_eq!(node.counts(sold, false).await, [0, 1, 0]);
    assert_eq!(node.get(ONE).await["share_with_psap"], false);
    assert_eq!(node.counts(sold, false).await, [0, 0, 1]);
}

async fn a_file_with_a_fault_changes_nothing(node: Node) {
    let good: String = (1..=2500)
        .map(|n| format!("ZZZEXAMPLE{n:07},red\n"))
        .collect();
    let bad = format!(
        "vin,colour\n{good}ZZZEXAMPLE0000007,blue\n{}",
        "short,red\n".repeat(60)
    );
    let error = node.import(&bad, false).await.unwrap_err().to_string();
    let lines: Vec<_> = error.lines().collect();
    let twice = "fleet.csv: line 2502, column 1 (\"vin\"): is on line 8 too, with different data";
    assert!(lines[0].ends_with(twice), "{error}");
    assert!(lines[50].ends_with("fleet.csv: and 11 more"), "{error}");
    assert_eq!(node.get("/subscribers").await["subscribers"], json!([]));

    // A failure in the last batch undoes the first.
    let table = node.store.subscribers();
    table
        .put(&row("ZZZEXAMPLE0002500", "not JSON"))
        .await
        .unwrap();
    let good = format!("vin,colour\n{good}");
    assert!(matches!(
        node.import(&good, false).await,
        Err(Error::Unreadable)
    ));
    assert_eq!(node.ask("GET", ONE, Value::Null).await.0, 404);
    table.delete("ZZZEXAMPLE0002500").await.unwrap();
    assert_eq!(node.counts(&good, false).await, [2500, 0, 0]);
}

fn row(vin: &str, document: &str) -> SubscriberRow {
    SubscriberRow {
        vin: vin.into(),
        number: None,
        plate: None,
        document: document.into(),
    }
}

async fn an_import_that_is_killed_changes_nothing(node: Node) {
    let mut command = tokio::process::Command::new(env::current_exe().unwrap());
    command.args(["--exact", "an_import_sees_its_own_rows", "--nocapture"]);
    command.env("IMPORT_DATA_DIR", &node.settings.data_dir);
    command.envs(
        node.settings
            .database_url
            .iter()
            .map(|url| ("IMPORT_DATABASE_URL", url)),
    );
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
    while !output
        .next_line()
        .await
        .unwrap()
        .unwrap()
        .ends_with("halfway")
    {}

    let (status, problem) = node.ask("PUT", TWO, json!({})).await;
    assert_eq!(status, 503);
    assert!(
        problem["detail"].as_str().unwrap().contains("import"),
        "{problem}"
    );
    assert_eq!(node.counts(EXAMPLE, true).await, [4, 0, 0]);
    child.kill().await.unwrap();
    assert_eq!(node.counts(EXAMPLE, false).await, [4, 0, 0]);
}

/// With `IMPORT_DATA_DIR` set, this is also the process that the test above kills.
#[tokio::test]
async fn an_import_sees_its_own_rows() {
    let (folder, shared) = (TempDir::new().unwrap(), env::var_os("IMPORT_DATA_DIR"));
    let settings = Settings {
        data_dir: shared.clone().map_or(folder.path().into(), Into::into),
        database_url: env::var("IMPORT_DATABASE_URL").ok(),
        node: "tool".into(),
    };
    let table = Database::connect(&settings).await.unwrap().subscribers();
    let mut import = table.import().await.unwrap();
    import
        .put_many(&[row("ZZZEXAMPLE0000001", "{}")])
        .await
        .unwrap();
    assert_eq!(
        import.get_many(&["ZZZEXAMPLE0000001"]).await.unwrap().len(),
        1
    );
    if shared.is_some() {
        drop(folder);
        println!("halfway");
        tokio::io::stdin()
            .read_to_end(&mut Vec::new())
            .await
            .unwrap();
    }
}

async fn records_are_put_searched_and_deleted(node: Node) {
    let given =
        json!({"number": "001 202 555 0141", "plate": "mü-x 1", "fuel": ["Petrol"], "make": " "});
    let (status, stored) = node.ask("PUT", ONE, given).await;
    assert_eq!(status, 201);
    assert_eq!(
        json!([
            stored["number"],
            stored["fuel"],
            stored["make"],
            stored["share_with_psap"]
        ]),
        json!(["+12025550141", ["gasoline"], null, false])
    );
    assert_eq!(
        node.ask("PUT", ONE, stored.clone()).await,
        (200, stored.clone())
    );
    let (_, second) = node.ask("PUT", TWO, json!({})).await;
    for (query, subscribers, next) in [
        ("limit=1", vec![&stored], Some("ZZZEXAMPLE0000001")),
        ("limit=1&after=ZZZEXAMPLE0000001", vec![&second], None),
        ("vin=zzzex&plate=", vec![&stored, &second], None),
        ("number=+1-202-555-0141", vec![&stored], None),
        ("plate=M%C3%9CX1", vec![&stored], None),
        ("plate=%25", vec![], None),
    ] {
        let page = node.get(&format!("/subscribers?{query}")).await;
        assert_eq!(
            page,
            json!({"subscribers": subscribers, "next": next}),
            "{query}"
        );
    }
    assert_eq!(node.ask("DELETE", ONE, Value::Null).await.0, 204);
    assert_eq!(node.ask("DELETE", ONE, Value::Null).await.0, 404);
}

#[tokio::test]
async fn a_refusal_names_its_field() {
    let node = Node::start(None).await;
    let contact = json!({"name": "Depot", "phone": "+12025550190"});
    for (body, field) in [
        (json!({"vin": "ZZZEXAMPLE0000002"}), "vin: differs"),
        (
            json!({"number": "202 555 0141", "fuel": ["gas"]}),
            "number: must",
        ),
        (
            json!({"number": "202 555 0141", "fuel": ["gas"]}),
            "fuel: \"gas\"",
        ),
        (json!({"make": "x".repeat(101)}), "make: is longer"),
        (
            json!({"contacts": [contact, {"name": "Desk"}]}),
            "contacts[1].phone: is missing",
        ),
        (
            json!({"contacts": vec![&contact; 6]}),
            "limit of 5 contacts",
        ),
        (json!({"share_with_psap": "yes"}), "share_with_psap"),
        (json!({"consent": true}), "consent"),
    ] {
        let (status, problem) = node.ask("PUT", ONE, body).await;
        assert_eq!(status, 422);
        assert!(
            problem["detail"].as_str().unwrap().contains(field),
            "{problem}"
        );
    }
    for (rest, field) in [
        ("/X", "vin"),
        ("?limit=0", "limit"),
        ("?number=x", "number"),
        ("?name=x", "name"),
    ] {
        let (status, problem) = node
            .ask("GET", &format!("/subscribers{rest}"), Value::Null)
            .await;
        assert_eq!(status, 400);
        assert!(
            problem["detail"].as_str().unwrap().contains(field),
            "{problem}"
        );
    }
    assert_eq!(node.ask("GET", ONE, Value::Null).await.0, 404);
}
