//! OpenID Connect, against oidc-provider-mock.

use mayday_testbed::free_port;
use reqwest::{Client, Url, redirect};
use tokio::process::{Child, Command};

use super::*;

const PUBLIC_URL: &str = "http://localhost:1";

/// Each start makes a new signing key.
struct Provider {
    process: Child,
    url: String,
    client: Client,
}

/// A browser that is on its way back from the provider.
struct Returning {
    cookie: String,
    query: String,
}

impl Provider {
    async fn start(port: u16) -> Self {
        let python =
            std::env::var_os("MAYDAY_TEST_PYTHON").expect("tests/run sets MAYDAY_TEST_PYTHON");
        let script = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/../../tests/end_to_end/access/provider.py"
        );
        let mut command = Command::new(python);
        command.args([script, &port.to_string()]).kill_on_drop(true);
        let mut process = command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let client = Client::builder().no_proxy().tls_certs_only([]);
        let client = client.redirect(redirect::Policy::none()).build().unwrap();
        let url = format!("http://127.0.0.1:{port}");
        let look = async || {
            assert_eq!(process.try_wait().unwrap(), None, "{script} exited");
            client.get(&url).send().await.is_ok()
        };
        eventually("the provider", look, |is_up| *is_up).await;
        Self {
            process,
            url,
            client,
        }
    }

    async fn enrol(&self, subject: &str, name: &str, groups: &[&str]) {
        let claims = json!({"preferred_username": name, "realm": {"groups": groups}});
        let put = self.client.put(format!("{}/users/{subject}", self.url));
        Response::to(put.json(&claims)).await.success();
    }

    async fn visit(&self, node: &Gateway, path: &str, cookie: &str) -> (String, HeaderMap) {
        let get = self
            .client
            .get(format!("http://{}/api/v1{path}", node.setup.http));
        let response = Response::to(get.header("Cookie", cookie)).await;
        assert_eq!(response.status, 303, "{response:?}");
        (
            response.headers["location"].to_str().unwrap().into(),
            response.headers,
        )
    }

    /// Starts at the node, and fills in the provider's form.
    async fn authorise(&self, node: &Gateway, form: (&str, &str)) -> Returning {
        let (location, headers) = self.visit(node, "/session/oidc", "").await;
        assert!(location.starts_with(&self.url), "{location}");
        let answer = Response::to(self.client.post(location).form(&[form])).await;
        let back = Url::parse(answer.headers["location"].to_str().unwrap()).unwrap();
        assert!(
            back.as_str()
                .starts_with(&format!("{PUBLIC_URL}/api/v1/session/oidc/callback?"))
        );
        Returning {
            cookie: cookie(&headers),
            query: back.query().unwrap().into(),
        }
    }

    /// The browser, or the code of the error.
    async fn come_back(&self, node: &Gateway, with: &Returning) -> Result<Browser, String> {
        let path = format!("/session/oidc/callback?{}", with.query);
        let (location, headers) = self.visit(node, &path, &with.cookie).await;
        match location.strip_prefix("/?sign_in_error=") {
            Some(code) => Err(code.into()),
            None => Ok(Browser {
                cookie: cookie(&headers),
                csrf: String::new(),
            }),
        }
    }

    async fn sign_in(&self, node: &Gateway, subject: &str) -> Result<Browser, String> {
        self.come_back(node, &self.authorise(node, ("sub", subject)).await)
            .await
    }
}

fn with_provider(setup: Setup, port: u16) -> Setup {
    let keys = format!(
        "public_url = '{PUBLIC_URL}'
         [oidc]
         issuer = 'http://127.0.0.1:{port}'
         client_id = 'mayday'
         client_secret = 'not: so/secret'
         name = 'Example ID'
         roles_claim = 'realm.groups'
         roles = {{ advisor = ['desk'], supervisor = ['leads'] }}"
    );
    setup.set("http", &keys)
}

async fn who(browser: &Browser, node: &Gateway) -> String {
    let session = Response::to(browser.request(node, Method::GET, "/session")).await;
    lines(&[session.success()], &["name", "roles", "local"]).remove(0)
}

#[tokio::test]
async fn the_provider_says_who_it_is_and_its_claims_give_the_roles() {
    let (postgres, port) = (Postgres::start(), free_port());
    let provider = Provider::start(port).await;
    let one = start(with_provider(setup_on(&postgres).await, port)).await;
    let other = start(with_provider(setup_on(&postgres).await, port)).await;
    let options = Response::to(api(&one, Method::GET, "/session/options")).await;
    assert_eq!(
        options.success(),
        json!({"password": true, "oidc": {"name": "Example ID"}})
    );
    add_user(&one, "anna", "admin").await;
    provider.enrol("1", "anna", &["desk", "admin"]).await;
    provider.enrol("2", "Anna", &["leads"]).await;
    provider.enrol("3", "guest", &["canteen"]).await;

    let returning = provider.authorise(&one, ("sub", "1")).await;
    let anothers = Returning {
        query: returning.query.clone(),
        ..provider.authorise(&one, ("sub", "2")).await
    };
    assert_eq!(
        provider.come_back(&one, &anothers).await.err().unwrap(),
        "expired"
    );
    let anna = provider.come_back(&other, &returning).await.unwrap();
    assert_eq!(who(&anna, &one).await, "sso:anna [advisor] false");
    assert_eq!(
        provider.come_back(&one, &returning).await.err().unwrap(),
        "invalid"
    );

    let namesake = who(&provider.sign_in(&one, "2").await.unwrap(), &one).await;
    assert!(
        namesake.starts_with("sso:Anna~") && namesake.contains("[supervisor]"),
        "{namesake}"
    );
    assert_eq!(provider.sign_in(&one, "3").await.err().unwrap(), "no-role");
    let denied = provider.authorise(&one, ("action", "deny")).await;
    assert_eq!(
        provider.come_back(&one, &denied).await.err().unwrap(),
        "denied"
    );

    let change = |body| as_admin(&one, Method::PATCH, "/users/sso:anna", body);
    assert_eq!(change(json!({"password": PASSWORD})).await.status, 409);
    change(json!({"disabled": true})).await.success();
    assert_eq!(
        provider.sign_in(&other, "1").await.err().unwrap(),
        "disabled"
    );
    change(json!({"disabled": false})).await.success();
    let anna = provider.sign_in(&one, "1").await.unwrap();
    provider.enrol("1", "anna", &[]).await;
    assert_eq!(
        provider.sign_in(&other, "1").await.err().unwrap(),
        "no-role"
    );
    anna.is_put_out(&one).await;
}

#[tokio::test]
async fn a_dead_provider_harms_nothing_else_and_may_return_with_a_new_key() {
    let port = free_port();
    let gateway = start(with_provider(setup().await, port)).await;
    let mut provider = Provider::start(port).await;
    provider.enrol("1", "anna", &["desk"]).await;
    let anna = provider.sign_in(&gateway, "1").await.unwrap();
    let returning = provider.authorise(&gateway, ("sub", "1")).await;

    provider.process.kill().await.unwrap();
    let failure = provider.come_back(&gateway, &returning).await.err();
    assert_eq!(failure.unwrap(), "provider-unreachable");
    assert_eq!(anna.get(&gateway, "/cases").await, 200);
    add_user(&gateway, "ben", "advisor").await;
    assert_eq!(
        Browser::new(&gateway, "ben")
            .await
            .get(&gateway, "/cases")
            .await,
        200
    );

    let provider = Provider::start(port).await;
    provider.enrol("1", "renamed", &["leads"]).await;
    let again = provider.sign_in(&gateway, "1").await.unwrap();
    assert_eq!(who(&again, &gateway).await, "sso:anna [supervisor] false");
}
