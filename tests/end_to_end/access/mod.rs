//! Who gets in, for how long, and what is written down about it.

mod administration;
mod audit;
mod https;
mod oidc;
mod outages;
mod passwords;

use std::process::{Output, Stdio};

use mayday_simulator::{LOOPBACK, Psap};
use mayday_testbed::Postgres;
use reqwest::header::{HeaderMap, SET_COOKIE};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;

use crate::harness::{Directory, Gateway, Response, Setup, eventually, mayday};

const PASSWORD: &str = "a calm and steady voice";

/// For a test in which nobody calls.
async fn setup() -> Setup {
    Setup::new(&Directory::new(&Psap::bind(LOOPBACK).await.unwrap()))
}

/// Nodes need only the database in common to share their users.
async fn setup_on(postgres: &Postgres) -> Setup {
    let url = format!("database_url = '{}'", postgres.url());
    setup().await.set("store", &url)
}

async fn start(setup: Setup) -> Gateway {
    let gateway = setup.start().await;
    gateway.alarm_is("database-away", false).await;
    gateway
}

/// `mayday users ARGUMENTS`, with `input` on standard input.
async fn users(setup: &Setup, arguments: &str, input: &str) -> Output {
    let mut command = mayday();
    command.arg("users").args(arguments.split(' '));
    command.arg("--config").arg(setup.config_file());
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // It may refuse before it reads.
    let _ = child
        .stdin
        .take()
        .unwrap()
        .write_all(input.as_bytes())
        .await;
    child.wait_with_output().await.unwrap()
}

fn api(gateway: &Gateway, method: Method, path: &str) -> RequestBuilder {
    gateway.request(method, &format!("/api/v1{path}"))
}

async fn as_admin(gateway: &Gateway, method: Method, path: &str, body: Value) -> Response {
    Response::to(api(gateway, method, path).bearer_auth("admin").json(&body)).await
}

async fn add_user(gateway: &Gateway, name: &str, role: &str) {
    let user = json!({"name": name, "password": PASSWORD, "roles": [role]});
    as_admin(gateway, Method::POST, "/users", user)
        .await
        .success();
}

fn sign_in(gateway: &Gateway, name: &str, password: &str) -> RequestBuilder {
    api(gateway, Method::POST, "/session").json(&json!({"name": name, "password": password}))
}

async fn status(request: RequestBuilder) -> u16 {
    Response::to(request).await.status
}

/// The `name=value` of the first cookie that a response sets.
fn cookie(headers: &HeaderMap) -> String {
    let line = headers[SET_COOKIE].to_str().unwrap();
    line.split(';').next().unwrap().to_owned()
}

/// Oldest first.
async fn audit(gateway: &Gateway, query: &str) -> Vec<Value> {
    let page = gateway.get(&format!("/audit?limit=1000&{query}")).await;
    page["entries"]
        .as_array()
        .unwrap()
        .iter()
        .rev()
        .cloned()
        .collect()
}

/// Each entry as its values for these keys, joined by spaces.
fn lines(entries: &[Value], keys: &[&str]) -> Vec<String> {
    let line = |entry: &Value| {
        let values = keys
            .iter()
            .map(|key| &entry[key])
            .filter(|value| !value.is_null());
        let words: Vec<_> = values
            .map(|value| value.to_string().replace('"', ""))
            .collect();
        words.join(" ")
    };
    entries.iter().map(line).collect()
}

/// What a browser holds once it has signed in.
struct Browser {
    cookie: String,
    csrf: String,
}

impl Browser {
    async fn new(gateway: &Gateway, name: &str) -> Self {
        let response = Response::to(sign_in(gateway, name, PASSWORD)).await;
        let headers = response.headers.clone();
        Self {
            csrf: response.success()["csrf"].as_str().unwrap().into(),
            cookie: cookie(&headers),
        }
    }

    fn request(&self, gateway: &Gateway, method: Method, path: &str) -> RequestBuilder {
        let request = api(gateway, method, path).header("Cookie", &self.cookie);
        request.header("X-CSRF-Token", &self.csrf)
    }

    async fn get(&self, gateway: &Gateway, path: &str) -> u16 {
        status(self.request(gateway, Method::GET, path)).await
    }

    async fn sign_out(&self, gateway: &Gateway) {
        let request = self.request(gateway, Method::DELETE, "/session");
        assert_eq!(status(request).await, 204);
    }

    async fn is_put_out(&self, gateway: &Gateway) {
        let look = async || self.get(gateway, "/session").await;
        eventually("the sign-in to end", look, |status| *status == 401).await;
    }
}
