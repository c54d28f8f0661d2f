//! Sign-ins, tokens and the audit log while the database is away.

use super::*;

#[tokio::test]
async fn sign_ins_tokens_and_the_audit_log_outlast_an_outage_and_a_restart_in_it() {
    let postgres = Postgres::start();
    let (one, mut other) = (
        start(setup_on(&postgres).await).await,
        start(setup_on(&postgres).await).await,
    );
    add_user(&one, "anna", "advisor").await;
    let (anna, leaving) = (
        Browser::new(&one, "anna").await,
        Browser::new(&one, "anna").await,
    );
    let new = json!({"name": "sync", "role": "supervisor"});
    let made = as_admin(&one, Method::POST, "/tokens", new).await.success();
    let token = made["token"].as_str().unwrap();
    // The other node has seen none of them in use.
    let file = other.setup.path("data/access/roster.json");
    let copy = async || std::fs::read_to_string(&file).unwrap_or_default();
    eventually("a copy on the other node", copy, |copy| {
        copy.contains("sync")
    })
    .await;

    postgres.pause();
    for node in [&one, &other] {
        assert_eq!(anna.get(node, "/psaps").await, 200);
        assert_eq!(node.call(token, "/status", None).await.status, 200);
    }
    other.alarm_is("database-away", true).await;
    assert_eq!(other.call("nobody", "/status", None).await.status, 401);
    let change = as_admin(
        &other,
        Method::PATCH,
        "/users/anna",
        json!({"disabled": true}),
    );
    assert_eq!(change.await.status, 503);
    leaving.sign_out(&other).await;
    let next_shift = Browser::new(&other, "anna").await;
    let journal = async || {
        let files = std::fs::read_dir(other.setup.path("data/access")).unwrap();
        String::from_iter(files.flat_map(|file| std::fs::read_to_string(file.unwrap().path())))
    };
    eventually("the entry on disk", journal, |text| {
        text.contains("session.sign-in")
    })
    .await;

    other.restart().await;
    assert_eq!(other.call(token, "/status", None).await.status, 200);
    for (browser, expected) in [(&anna, 200), (&next_shift, 200), (&leaving, 401)] {
        assert_eq!(browser.get(&other, "/psaps").await, expected);
    }

    postgres.resume();
    one.alarm_is("database-away", false).await;
    other.alarm_is("database-away", false).await;
    leaving.is_put_out(&one).await;
    assert_eq!(next_shift.get(&one, "/psaps").await, 200);
    let expected = [
        "session.sign-in",
        "session.sign-in",
        "session.sign-out",
        "session.sign-in",
    ];
    let look = async || lines(&audit(&one, "actor=anna").await, &["action"]);
    eventually("each entry once", look, |seen| *seen == expected).await;
}
