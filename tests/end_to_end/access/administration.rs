//! Users and tokens, managed on one node and used on another.

use super::*;

#[tokio::test]
async fn what_one_node_grants_or_revokes_holds_on_the_other() {
    let postgres = Postgres::start();
    let (one, other) = (
        start(setup_on(&postgres).await).await,
        start(setup_on(&postgres).await).await,
    );
    add_user(&one, "anna", "advisor").await;
    let anna = Browser::new(&other, "anna").await;
    assert_eq!(anna.get(&one, "/cases").await, 200);
    anna.sign_out(&one).await;
    anna.is_put_out(&other).await;

    for (method, change) in [
        (Method::PATCH, json!({"roles": ["supervisor"]})),
        (Method::PATCH, json!({"password": PASSWORD})),
        (Method::PATCH, json!({"disabled": true})),
        (Method::DELETE, json!({})),
    ] {
        let enable = as_admin(
            &one,
            Method::PATCH,
            "/users/anna",
            json!({"disabled": false}),
        );
        enable.await.success();
        let anna = Browser::new(&other, "anna").await;
        as_admin(&one, method, "/users/Anna", change.clone())
            .await
            .success();
        assert_eq!(anna.get(&one, "/cases").await, 401, "{change}");
        anna.is_put_out(&other).await;
        let may_return = change.get("roles").or(change.get("password")).is_some();
        assert_eq!(
            status(sign_in(&other, "anna", PASSWORD)).await == 200,
            may_return
        );
    }

    let new = json!({"name": "maker", "role": "telematics"});
    let made = as_admin(&one, Method::POST, "/tokens", new).await.success();
    let token = made["token"].as_str().unwrap();
    let poll = async || {
        other
            .call(token, "/vehicle/reports/r/requests", None)
            .await
            .status
    };
    assert_eq!(poll().await, 404);
    assert_eq!(other.call(token, "/cases", None).await.status, 403);
    let listed = other.call("admin", "/tokens", None).await.success();
    let tokens = lines(
        listed["tokens"].as_array().unwrap(),
        &["name", "source", "token"],
    );
    assert_eq!(
        (&*tokens[0], &**tokens.last().unwrap()),
        ("advisor config", "maker database")
    );
    as_admin(&one, Method::DELETE, "/tokens/maker", json!({}))
        .await
        .success();
    eventually("the token to end", poll, |status| *status == 401).await;
}

#[tokio::test]
async fn no_name_passes_for_another_and_an_admin_remains() {
    let gateway = start(setup().await).await;
    add_user(&gateway, "root", "admin").await;
    let token = |name: &str| json!({"name": name, "role": "advisor"});
    as_admin(&gateway, Method::POST, "/tokens", token("sync"))
        .await
        .success();
    for (names, expected) in [
        (
            &["ROOT", "Sync", "Admin", "gateway", "Vehicle", "psap"][..],
            409,
        ),
        (
            &[
                "",
                "r\u{43e}ot",
                "root ",
                "sso:root",
                "..",
                "<b>",
                "a\0",
                &"a".repeat(65),
            ],
            422,
        ),
    ] {
        for name in names {
            let user = json!({"name": name, "password": PASSWORD, "roles": ["advisor"]});
            for (path, body) in [("/users", user), ("/tokens", token(name))] {
                let response = as_admin(&gateway, Method::POST, path, body).await;
                assert_eq!(response.status, expected, "{path} {name}");
            }
        }
    }
    for (method, path, body, expected) in [
        (Method::DELETE, "/users/root", json!({}), 409),
        (Method::PATCH, "/users/root", json!({"disabled": true}), 409),
        (
            Method::PATCH,
            "/users/root",
            json!({"roles": ["advisor"]}),
            409,
        ),
        (Method::PATCH, "/users/root", json!({"roles": []}), 422),
        (
            Method::PATCH,
            "/users/root",
            json!({"roles": ["admin", "telematics"]}),
            422,
        ),
        (
            Method::PATCH,
            "/users/sync",
            json!({"password": PASSWORD}),
            404,
        ),
        (Method::DELETE, "/tokens/root", json!({}), 404),
        (Method::DELETE, "/tokens/advisor", json!({}), 409),
    ] {
        let response = as_admin(&gateway, method, path, body.clone()).await;
        assert_eq!(response.status, expected, "{path} {body}");
    }
    for (role, path) in [
        ("supervisor", "/users"),
        ("supervisor", "/tokens"),
        ("advisor", "/audit"),
    ] {
        assert_eq!(gateway.call(role, path, None).await.status, 403);
        assert_eq!(status(api(&gateway, Method::GET, path)).await, 401);
    }

    add_user(&gateway, "second", "admin").await;
    let remove = |path| as_admin(&gateway, Method::DELETE, path, json!({}));
    let (root, second) = tokio::join!(remove("/users/root"), remove("/users/second"));
    assert_eq!(
        (
            root.status.min(second.status),
            root.status.max(second.status)
        ),
        (204, 409)
    );
}
