//! Settings, the folder's lock, migrations, and the death of a process.

use std::{
    env, fs,
    io::{BufRead, BufReader},
    process::{Command, Stdio},
};

use mayday_store::{Database, Settings, Store, StoreError};
use mayday_testbed::free_port;
use tokio::task::JoinSet;

use crate::site::*;

on_both!(
    many_may_migrate_at_once,
    a_newer_database_opens_and_a_foreign_one_does_not,
    check_changes_nothing_and_works_beside_a_node,
    what_was_acknowledged_survives_kill_9,
);

async fn many_may_migrate_at_once(site: Site) {
    let starts = (0..6)
        .map(|_| site.settings("a"))
        .map(|settings| async move {
            Database::connect(&settings)
                .await
                .unwrap()
                .case("c")
                .await
                .unwrap()
        });
    assert_eq!(JoinSet::from_iter(starts).join_all().await, vec![None; 6]);
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../migrations")).unwrap();
    // SQLite's subscribers and archive have their own files, each with its own ledger.
    let applied_here = |file: &fs::DirEntry| {
        let name = file.file_name().to_string_lossy().into_owned();
        site.postgres.is_some() || !(name.contains("subscribers") || name.contains("archive"))
    };
    assert_eq!(
        site.count("_sqlx_migrations").await.unwrap(),
        files.flatten().filter(applied_here).count() as i64
    );
}

async fn a_newer_database_opens_and_a_foreign_one_does_not(site: Site) {
    site.open("a").await.close().await.unwrap();
    site.sql(
        "ALTER TABLE cases ADD COLUMN newer TEXT;
         INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
         SELECT 9999, 'newer', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1",
    )
    .await;
    let store = site.open("a").await;
    store.write(write("c", 1, 1)).await.unwrap();
    assert_eq!(store.case("c").await.unwrap(), document(1, 1));

    site.sql("UPDATE _sqlx_migrations SET checksum = (SELECT checksum FROM _sqlx_migrations WHERE version = 9999)").await;
    let error = Store::check(&site.settings("a")).await.unwrap_err();
    assert!(
        error.to_string().contains("migration 2 is a different one"),
        "{error}"
    );
}

async fn check_changes_nothing_and_works_beside_a_node(site: Site) {
    let settings = site.settings("a");
    Store::check(&settings).await.unwrap();
    assert!(!settings.data_dir.exists());
    if site.postgres.is_some() {
        assert!(site.count("cases").await.is_err());
    }
    let _node = site.open("a").await;
    Store::check(&settings).await.unwrap();
}

/// The test starts a copy of itself as the node, which writes until it is killed.
async fn what_was_acknowledged_survives_kill_9(site: Site) {
    if let Some(data_dir) = env::var_os("VICTIM_DATA_DIR") {
        drop(site);
        let settings = Settings {
            data_dir: data_dir.into(),
            database_url: env::var("VICTIM_URL").ok(),
            node: "a".into(),
        };
        let store = Store::open(settings).await.unwrap();
        for revision in 1.. {
            store.write(write("c", 1, revision)).await.unwrap();
            println!("\nkept {revision}");
        }
        return;
    }
    let settings = site.settings("a");
    let mut victim = Command::new(env::current_exe().unwrap())
        .args([
            "--nocapture",
            "what_was_acknowledged_survives_kill_9::sqlite",
        ])
        .env("VICTIM_DATA_DIR", &settings.data_dir)
        .envs(settings.database_url.iter().map(|url| ("VICTIM_URL", url)))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(victim.stdout.take().unwrap())
        .lines()
        .map_while(Result::ok);
    let mut kept = lines.filter_map(|line| line.strip_prefix("kept ")?.parse::<u64>().ok());
    kept.nth(20).unwrap();
    let second = Store::open(settings).await;
    assert!(matches!(second, Err(StoreError::InUse(_))), "{second:?}");

    // The last writes are in the spool alone.
    let blocked = site.block().await;
    eventually("the node spools", || !site.spool_files("spool").is_empty()).await;
    kept.nth(300).unwrap();
    victim.kill().unwrap();
    victim.wait().unwrap();
    let last = kept.last().unwrap_or(322);
    blocked.end().await;

    let store = site.open("a").await;
    assert!(store.snapshot("c").await.unwrap().unwrap().revision >= last);
    drained(&store).await;
    assert_eq!(
        seqs(&store, "c").await[..last as usize],
        Vec::from_iter(1..=last)
    );
}

#[tokio::test]
async fn a_bad_url_names_the_cause_and_never_the_password() {
    let site = Site::sqlite();
    let with = |url: &str| Settings {
        database_url: Some(url.into()),
        ..site.settings("a")
    };
    for (url, cause) in [
        ("", "expected postgres://"),
        ("user:hunter2@127.0.0.1/db", "must begin with postgres://"),
        (
            "mysql://user:hunter2@127.0.0.1/db",
            "must begin with postgres://",
        ),
        ("postgres://user:hunter2@127.0.0.1:99999/db", "port"),
        ("postgres://user:hunter2#@127.0.0.1/db", "percent-encode"),
        (
            "postgres://localhost:1/hunter2@127.0.0.1/db",
            "percent-encode",
        ),
        (
            "postgres://localhost:1?hunter2@127.0.0.1/db",
            "percent-encode",
        ),
        ("postgres://127.0.0.1:1/db?sslmode=hunter2", "sslmode"),
        (
            "postgres://127.0.0.1:1/db?sslpassword=hunter2",
            "sslpassword",
        ),
    ] {
        let error = Store::open(with(url)).await.unwrap_err();
        let shown = format!("{error} {error:?} {:?}", with(url));
        assert!(
            shown.contains(cause) && !shown.contains("hunter2"),
            "{url}: {shown}"
        );
    }
    let nobody = with(&format!(
        "postgres://user:hunter2@127.0.0.1:{}/db",
        free_port()
    ));
    let error = Store::check(&nobody).await.unwrap_err().to_string();
    assert!(
        error.contains("refused") && !error.contains("hunter2"),
        "{error}"
    );
}

#[tokio::test]
async fn a_folder_may_have_any_name_but_must_be_a_folder() {
    let site = Site::sqlite();
    let named = |name| Settings {
        data_dir: site.folder.path().join(name),
        ..site.settings("a")
    };
    let odd = named("new/a b?c#d%41\\é");
    Store::open(odd.clone())
        .await
        .unwrap()
        .close()
        .await
        .unwrap();
    assert!(odd.data_dir.join("mayday.db").exists());

    fs::write(site.folder.path().join("file"), "").unwrap();
    for settings in [named("file"), named("file/below")] {
        for error in [
            Store::check(&settings).await.unwrap_err(),
            Store::open(settings).await.unwrap_err(),
        ] {
            let error = error.to_string().to_lowercase();
            assert!(
                error.contains("/file") && error.contains("not a directory"),
                "{error}"
            );
        }
    }
}

#[tokio::test]
async fn a_file_that_is_not_a_database_is_named_and_left_alone() {
    let settings = Site::sqlite().settings("a");
    let folder = tempfile::TempDir::new().unwrap();
    let (file, text) = (folder.path().join("mayday.db"), "not SQLite ".repeat(100));
    fs::write(&file, &text).unwrap();
    let error = Store::open(Settings {
        data_dir: folder.path().into(),
        ..settings
    })
    .await
    .unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with("mayday.db: file is not a database"),
        "{error}"
    );
    assert_eq!(fs::read_to_string(file).unwrap(), text);
}

#[tokio::test]
async fn a_database_that_cannot_hold_all_text_is_refused() {
    let site = Site::postgres();
    site.sql("CREATE DATABASE narrow ENCODING LATIN1 TEMPLATE template0")
        .await;
    let database_url = Some(site.server().url() + "?dbname=narrow");
    let error = Store::check(&Settings {
        database_url,
        ..site.settings("a")
    })
    .await
    .unwrap_err();
    assert!(error.to_string().contains("must be UTF8"), "{error}");
}
