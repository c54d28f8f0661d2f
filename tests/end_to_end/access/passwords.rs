//! Signing in with a password, on one node.

use std::time::Duration;

use super::*;

#[tokio::test]
async fn the_first_admin_is_made_on_the_command_line_and_signs_in() {
    let setup = setup().await;
    let typed = format!("{PASSWORD}\r\n");
    for (arguments, input, complaint) in [
        ("add Root --role admin", "", "from 12 to 256 characters"),
        ("add PSAP --role admin", &typed, "a party to a call"),
        ("add Supervisor --role admin", &typed, "a configured token"),
        ("password nobody", &typed, "nobody: there is no such user"),
    ] {
        let output = users(&setup, arguments, input).await;
        assert_eq!(output.status.code(), Some(1), "{arguments}");
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(complaint),
            "{output:?}"
        );
    }
    assert!(
        users(&setup, "add Root --role admin", &typed)
            .await
            .status
            .success()
    );
    let gateway = start(setup).await;

    let response = Response::to(sign_in(&gateway, " root ", PASSWORD)).await;
    let set = response.headers[SET_COOKIE].to_str().unwrap().to_owned();
    assert!(
        set.starts_with("mayday_session=") && !set.contains("Secure"),
        "{set}"
    );
    assert!(
        set.contains("HttpOnly") && set.contains("SameSite=Strict"),
        "{set}"
    );
    assert_eq!(
        lines(&[response.success()], &["name", "roles", "local"]),
        ["Root [admin] true"]
    );
    let root = Browser::new(&gateway, "root").await;
    assert_eq!(root.get(&gateway, "/users").await, 200);
    assert_eq!(root.get(&gateway, "/cases").await, 403);

    let setup = &gateway.setup;
    assert_eq!(users(setup, "remove root", "").await.status.code(), Some(1));
    assert!(
        users(setup, "roles root --role admin,supervisor", "")
            .await
            .status
            .success()
    );
    root.is_put_out(&gateway).await;
    assert_eq!(
        Browser::new(&gateway, "root")
            .await
            .get(&gateway, "/cases")
            .await,
        200
    );
    let listed = String::from_utf8(users(setup, "list", "").await.stdout).unwrap();
    assert!(
        listed.contains("Root  supervisor,admin") && !listed.contains("never"),
        "{listed}"
    );
    assert_eq!(
        lines(
            &audit(&gateway, "actor=(command line)").await,
            &["action", "target", "detail"]
        ),
        [
            "users.create Root admin",
            "users.change Root roles admin, supervisor"
        ]
    );
}

#[tokio::test]
async fn guessing_is_throttled_tells_no_names_and_puts_nobody_out() {
    let gateway = start(setup().await.set("http", "trusted_proxies = ['127.0.0.1']")).await;
    add_user(&gateway, "anna", "advisor").await;
    let from = |host: u8, name: &str, password: &str| {
        let request = sign_in(&gateway, name, password);
        Response::to(request.header("X-Forwarded-For", format!("127.0.1.{host}")))
    };
    let anna = Browser::new(&gateway, "anna").await;

    let mut answers = Vec::new();
    for (host, name) in [(1, "anna"), (2, "my secret typed as a name")] {
        for _ in 0..5 {
            let response = from(host, name, "a wrong guess").await;
            answers.push((response.status, response.body));
        }
        let late = from(host, name, PASSWORD).await;
        assert_eq!(late.status, 429);
        let wait: u32 = late.headers["retry-after"]
            .to_str()
            .unwrap()
            .parse()
            .unwrap();
        assert!((1..=30).contains(&wait));
    }
    answers.dedup();
    assert_eq!((answers.len(), answers[0].0), (1, 401));
    for host in 10..20 {
        from(host, "anna", "a wrong guess").await;
    }
    assert_eq!(from(20, "anna", PASSWORD).await.status, 429);
    assert_eq!(anna.get(&gateway, "/cases").await, 200);
    assert_eq!(status(sign_in(&gateway, "anna", PASSWORD)).await, 200);

    let mut seen = lines(
        &audit(&gateway, "action=session.sign-in").await,
        &["actor", "source", "status"],
    );
    seen.dedup();
    let expected = [
        "anna 127.0.0.1 200",
        "anna 127.0.1.1 401",
        "anna 127.0.1.1 429",
        "(unknown) 127.0.1.2 401",
        "(unknown) 127.0.1.2 429",
    ];
    assert_eq!(seen[..5], expected);
    assert!(!gateway.log().contains("my secret") && !gateway.log().contains(PASSWORD));
}

#[tokio::test]
async fn another_site_can_neither_act_nor_sign_in() {
    let gateway = start(setup().await).await;
    add_user(&gateway, "anna", "advisor").await;
    let (anna, other) = (
        Browser::new(&gateway, "anna").await,
        Browser::new(&gateway, "anna").await,
    );
    let sign_out = || api(&gateway, Method::DELETE, "/session").header("Cookie", &anna.cookie);
    assert_eq!(status(sign_out()).await, 403);
    assert_eq!(
        status(sign_out().header("X-CSRF-Token", &other.csrf)).await,
        403
    );
    for (name, value) in [
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
        ("Sec-Fetch-Site", "cross-site"),
        ("Sec-Fetch-Site", "same-site"),
    ] {
        let with_token = sign_out().header("X-CSRF-Token", &anna.csrf);
        assert_eq!(status(with_token.header(name, value)).await, 403, "{value}");
        let signing_in = sign_in(&gateway, "anna", PASSWORD).header(name, value);
        assert_eq!(status(signing_in).await, 403, "{value}");
    }
    let own = format!("http://{}", gateway.setup.http);
    let request = sign_out()
        .header("X-CSRF-Token", &anna.csrf)
        .header("Origin", own);
    assert_eq!(status(request).await, 204);
    assert_eq!(anna.get(&gateway, "/cases").await, 401);

    let crowded = format!("theme=gr\u{fc}n; junk; {}", other.cookie);
    let request = api(&gateway, Method::GET, "/cases").header("Cookie", crowded.as_bytes());
    assert_eq!(status(request).await, 200);
}

#[tokio::test]
async fn a_new_password_ends_the_other_sign_ins() {
    let gateway = start(setup().await).await;
    add_user(&gateway, "anna", "advisor").await;
    let (desk, home) = (
        Browser::new(&gateway, "anna").await,
        Browser::new(&gateway, "anna").await,
    );
    let new = "another long password";
    for (current, new, expected) in [
        ("wrong", new, 403),
        (PASSWORD, "short", 422),
        (PASSWORD, new, 204),
    ] {
        let request = desk.request(&gateway, Method::PUT, "/session/password");
        assert_eq!(
            status(request.json(&json!({"current": current, "new": new}))).await,
            expected
        );
    }
    assert_eq!(desk.get(&gateway, "/cases").await, 200);
    assert_eq!(home.get(&gateway, "/cases").await, 401);
    assert_eq!(status(sign_in(&gateway, "anna", PASSWORD)).await, 401);
    assert_eq!(status(sign_in(&gateway, "anna", new)).await, 200);
}

#[tokio::test]
async fn an_open_console_is_not_idle_and_its_stream_ends_with_the_sign_in() {
    let gateway = start(setup().await.set("http", "sign_in = { idle = '4s' }")).await;
    add_user(&gateway, "anna", "advisor").await;
    let (closed, open) = (
        Browser::new(&gateway, "anna").await,
        Browser::new(&gateway, "anna").await,
    );
    let stream = open
        .request(&gateway, Method::GET, "/stream")
        .header("Accept", "text/event-stream")
        .send()
        .await
        .unwrap();
    assert_eq!(stream.status(), 200);
    tokio::time::sleep(Duration::from_secs(7)).await;
    assert_eq!(closed.get(&gateway, "/cases").await, 401);
    open.sign_out(&gateway).await;
    stream.bytes().await.expect("the stream ends");
}
