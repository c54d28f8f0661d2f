//! Accounts, sessions and the audit log.

use mayday_store::{
    AccountChange, AccountKind, AccountRow, AuditFilter, AuditRow, Database, SessionRow,
};

use crate::site::{Site, at};

on_both!(
    changes_to_accounts_take_turns,
    sessions_merge_and_stay_ended,
    the_audit_log_keeps_an_entry_once_and_pages
);

fn account(name: &str, generation: i64) -> AccountRow {
    AccountRow {
        name: name.into(),
        kind: AccountKind::Password,
        credential: format!("hash of {name}"),
        roles: vec!["advisor".into(), "admin".into()],
        disabled: false,
        generation,
        created_at: at(0),
        last_sign_in: None,
        last_source: None,
    }
}

async fn put(database: &Database, account: AccountRow, keep: Option<&str>) {
    let keep = keep.map(str::to_owned);
    let change = database.change_account(|_| Ok::<_, ()>(AccountChange::Put { account, keep }));
    change.await.unwrap().unwrap();
}

async fn changes_to_accounts_take_turns(site: Site) {
    let database = Database::connect(&site.settings("a")).await.unwrap();
    for name in ["Anna", "ben"] {
        put(&database, account(name, 1), None).await;
    }
    let (revision, roster) = database.roster().await.unwrap();
    assert_eq!(roster.accounts, [account("Anna", 1), account("ben", 1)]);

    let delete = |name: &'static str| {
        database.change_account(move |all| match all.len() {
            1 => Err("the last"),
            _ => Ok(AccountChange::Delete(name.into())),
        })
    };
    let (first, second) = tokio::join!(delete("ANNA"), delete("ben"));
    assert_ne!(first.unwrap().is_ok(), second.unwrap().is_ok());
    let (after, roster) = database.roster().await.unwrap();
    assert_eq!(roster.accounts.len(), 1);
    assert_ne!(after, revision);
}

async fn sessions_merge_and_stay_ended(site: Site) {
    let database = Database::connect(&site.settings("a")).await.unwrap();
    put(&database, account("Anna", 1), None).await;
    let session = |digest: &str, seen, ended| SessionRow {
        digest: digest.into(),
        account: "anna".into(),
        generation: 1,
        source: Some("127.0.0.9".into()),
        started_at: at(10),
        seen_at: at(seen),
        ended,
    };
    let live = async || {
        let sessions = database.roster().await.unwrap().1.sessions.into_iter();
        let mut live: Vec<_> = sessions.map(|row| (row.digest, row.seen_at)).collect();
        live.sort();
        live
    };
    let first = [("a", false), ("b", true), ("c", false)].map(|(id, end)| session(id, 30, end));
    database.save_sessions(&first, true, at(0)).await.unwrap();
    let revision = database.roster_revision().await.unwrap();
    let late = [("a", 20), ("b", 40), ("c", 40)].map(|(id, seen)| session(id, seen, false));
    database.save_sessions(&late, false, at(0)).await.unwrap();
    assert_eq!(live().await, [("a".into(), at(30)), ("c".into(), at(40))]);
    let (unchanged, roster) = database.roster().await.unwrap();
    assert_eq!(unchanged, revision);
    assert_eq!(roster.accounts[0].last_sign_in, Some(at(10)));
    assert_eq!(roster.accounts[0].last_source.as_deref(), Some("127.0.0.9"));

    put(&database, account("Anna", 2), Some("c")).await;
    assert_eq!(live().await, [("c".into(), at(40))]);
    database.save_sessions(&[], true, at(11)).await.unwrap();
    assert_eq!(site.count("sessions").await.unwrap(), 0);
}

async fn the_audit_log_keeps_an_entry_once_and_pages(site: Site) {
    let database = Database::connect(&site.settings("a")).await.unwrap();
    let entry = |n: i64| AuditRow {
        at: at(n / 3),
        id: n,
        node: "a".into(),
        actor: ["Anna", "o'\0"][n as usize % 2].into(),
        action: "cases.view".into(),
        case: (n % 100 == 0).then(|| "c1".into()),
        status: (n > 0).then_some(200),
        ..AuditRow::default()
    };
    let mut entries: Vec<_> = (0..450).map(entry).collect();
    database.append_audit(&entries[..1]).await.unwrap();
    database.append_audit(&entries).await.unwrap();
    entries.reverse();

    let mut filter = AuditFilter {
        limit: 100,
        ..AuditFilter::default()
    };
    for expected in entries.chunks(100) {
        let page = database.audit(&filter).await.unwrap();
        assert_eq!(page, expected);
        filter.before = page.last().map(|last| (last.at, last.id));
    }
    let filter = AuditFilter {
        actor: Some("ANNA".into()),
        action: Some("cases.view".into()),
        case: Some("c1".into()),
        since: Some(at(33)),
        until: Some(at(100)),
        before: None,
        limit: 100,
    };
    assert_eq!(
        database.audit(&filter).await.unwrap(),
        [entry(200), entry(100)]
    );
}
