//! A backup made during a call is restored on another machine.

use std::path::Path;
use std::process::Command;

use mayday_testbed::Postgres;
use serde_json::{Value, json};

use crate::erasure::{VIN, close, output, put, recorded_crash, recording, report, tracks};
use crate::harness::{Directory, Gateway, Scene, Setup, eventually, mayday};

/// What it printed, or else its error.
async fn run(command: &str, folder: &Path, setup: &Setup) -> Result<String, String> {
    let mut mayday = mayday();
    mayday
        .arg(command)
        .arg(folder)
        .arg("--config")
        .arg(setup.config_file());
    let output = mayday.output().await.unwrap();
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{output:?}"),
    }
}

async fn contents(gateway: &Gateway, case: &str) -> Vec<Value> {
    let mut contents = gateway.events(case).await;
    for path in [
        format!("/cases/{case}"),
        format!("/cases/{case}/legal-hold"),
        format!("/subscribers/{VIN}"),
    ] {
        contents.push(gateway.get(&path).await);
    }
    contents.push(gateway.get("/reports/summary").await["total"]["cases"].take());
    contents
}

/// `file` is the part of the backup that is tried damaged.
async fn all_comes_back(old_store: &str, new_store: &str, file: &str) {
    // With the same name, a node would take up the cases that it had.
    let setup =
        |directory: &Directory, store| recording(directory, store).set("node", "name = 'fra-1'");
    let mut scene = Scene::with(|directory| setup(&directory, old_store)).await;
    let old = &scene.gateway;
    put(
        old,
        &format!("/subscribers/{VIN}"),
        json!({"name": "Erika Müller"}),
    )
    .await
    .success();
    let closed = report(old, json!({"id": "r1", "caller": "+442079460177"})).await;
    close(old, &closed).await;
    put(
        old,
        &format!("/cases/{closed}/legal-hold"),
        json!({"reason": "claim 7"}),
    )
    .await
    .success();
    let (open, _calls) = recorded_crash(&scene).await;
    let (before, data) = (
        contents(old, &closed).await,
        old.event(&open, "data-received").await,
    );
    let look = async || old.get("/status").await["database"]["spooled_bytes"].take();
    eventually("an empty spool", look, |bytes| *bytes == 0).await;

    let backup = old.setup.path("backup");
    run("backup", &backup, &old.setup).await.unwrap();
    let again = run("backup", &backup, &old.setup).await.unwrap_err();
    assert!(again.contains("exists already"), "{again}");
    let over = run("restore", &backup, &old.setup).await.unwrap_err();
    assert!(
        over.contains("in use") || over.contains("not empty"),
        "{over}"
    );
    scene.gateway.kill().await;
    let over = run("restore", &backup, &scene.gateway.setup)
        .await
        .unwrap_err();
    assert!(
        over.contains("in the way") || over.contains("not empty"),
        "{over}"
    );

    let new = setup(&Directory::new(&scene.psaps), new_store);
    let whole = std::fs::read(backup.join(file)).unwrap();
    for length in [0, whole.len() / 2] {
        std::fs::write(backup.join(file), &whole[..length]).unwrap();
        let damaged = run("restore", &backup, &new).await.unwrap_err();
        assert!(
            damaged.contains("damaged") || damaged.contains("pg_restore"),
            "{damaged}"
        );
    }
    std::fs::write(backup.join(file), whole).unwrap();
    let said = run("restore", &backup, &new).await.unwrap();
    assert!(said.contains(&open) && !said.contains(&closed), "{said}");

    let new = new.start().await;
    assert_eq!(contents(&new, &closed).await, before);
    assert_eq!(new.event(&open, "data-received").await, data);
    assert_eq!(tracks(&new, &open).await, 2);
    let restored = &new.get("/cases?outcome=restored").await["cases"][0];
    assert_eq!([&restored["id"], &restored["state"]], [&*open, "closed"]);
    assert!(new.get("/status").await["calls"] == 0 && !new.log().contains("adopted"));
    assert_eq!(
        new.get("/audit?action=backup.restore").await["entries"][0]["detail"],
        "cases closed: 1"
    );

    let erased = new
        .call("admin", "/privacy/erase", Some(json!({"vin": VIN})))
        .await
        .success();
    assert_eq!(erased["erased"], 1);
    assert_eq!(new.get("/reports/summary").await["total"]["cases"], 2);
    scene.gateway = new;
    scene.crash().await;
}

#[tokio::test]
async fn on_sqlite() {
    all_comes_back("", "", "archive.db").await;
}

#[tokio::test]
async fn on_postgres() {
    let postgres = Postgres::start();
    output(Command::new("psql").args(["-c", "CREATE DATABASE postgres_new", &postgres.url()]));
    let store = |ending: &str| format!("database_url = '{}{ending}'", postgres.url());
    all_comes_back(&store(""), &store("_new"), "postgres.dump").await;
}
