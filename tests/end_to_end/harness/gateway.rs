//! A running `mayday serve`, and its REST API.

use std::fs::File;

use reqwest::header::HeaderMap;
use reqwest::{Client, Method, RequestBuilder};
use serde_json::Value;
use tokio::process::Child;

use super::{SOON, Setup, eventually, mayday};

/// Dropping it kills the process, and prints its log if the test is failing.
pub struct Gateway {
    child: Child,
    client: Client,
    pub setup: Setup,
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub headers: HeaderMap,
    /// A body that is not JSON is here as a string.
    pub body: Value,
}

/// The process.
impl Gateway {
    pub(super) async fn start(setup: Setup) -> Self {
        let client = Client::builder().no_proxy().tls_certs_only([]);
        let mut gateway = Self {
            child: spawn(&setup),
            client: client.timeout(2 * SOON).build().unwrap(),
            setup,
        };
        gateway.ready().await;
        gateway
    }

    async fn ready(&mut self) {
        let look = async || {
            assert_eq!(self.child.try_wait().unwrap(), None, "the gateway exited");
            let response = self.request(Method::GET, "/readyz").send().await;
            response.is_ok_and(|response| response.status() == 200)
        };
        eventually("a ready gateway", look, |is_ready| *is_ready).await;
    }

    /// As `kill -9`.
    pub async fn kill(&mut self) {
        self.child.start_kill().unwrap();
        self.child.wait().await.unwrap();
    }

    /// Kills it if it runs, and starts it with the same folder and ports.
    pub async fn restart(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            self.kill().await;
        }
        self.child = spawn(&self.setup);
        self.ready().await;
    }

    pub fn pid(&self) -> u32 {
        self.child.id().unwrap()
    }

    /// Sends a signal, such as `TERM` or `HUP`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.pid());
        let status = std::process::Command::new("sh")
            .args(["-c", &kill])
            .status();
        assert!(status.unwrap().success());
    }

    /// Waits for it to exit by itself.
    pub async fn exited(&mut self) -> std::process::ExitStatus {
        let exit = tokio::time::timeout(SOON, self.child.wait()).await;
        exit.expect("the gateway exits").unwrap()
    }

    /// All that it has logged, at the level `debug`.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.setup.path("log")).unwrap_or_default()
    }

    /// What a vehicle dials through.
    pub fn uri(&self) -> String {
        format!("sip:{}", self.setup.sip)
    }
}

fn spawn(setup: &Setup) -> Child {
    let log = File::options().create(true).append(true).clone();
    let log = log.open(setup.path("log")).unwrap();
    mayday()
        .args(["serve", "--config"])
        .arg(setup.config_file())
        .env("MAYDAY_LOG", "debug")
        .stdout(log.try_clone().unwrap())
        .stderr(log)
        .spawn()
        .unwrap()
}

impl Drop for Gateway {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The gateway at {} logged:\n{}", self.uri(), self.log());
        }
    }
}

/// REST. Paths are under `/api/v1`, except those of `request`.
impl Gateway {
    /// Without a token, for [`Response::to`].
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let url = format!("http://{}{path}", self.setup.http);
        self.client.request(method, url)
    }

    /// A GET, or with a body a POST, with this role's token.
    pub async fn call(&self, role: &str, path: &str, body: Option<Value>) -> Response {
        let path = format!("/api/v1{path}");
        let request = match body {
            Some(body) => self
                .request(Method::POST, &path)
                .header("Content-Type", "application/json")
                .body(body.to_string()),
            None => self.request(Method::GET, &path),
        };
        Response::to(request.bearer_auth(role)).await
    }

    /// As a supervisor. It must succeed.
    pub async fn get(&self, path: &str) -> Value {
        self.call("supervisor", path, None).await.success()
    }

    /// `POST /cases/{case}/{command}` as an advisor. It must succeed.
    pub async fn command(&self, case: &str, command: &str, body: Value) -> Value {
        let path = format!("/cases/{case}/{command}");
        self.call("advisor", &path, Some(body)).await.success()
    }

    /// Newest first.
    pub async fn cases(&self) -> Vec<Value> {
        serde_json::from_value(self.get("/cases").await["cases"].take()).unwrap()
    }

    /// The id of the newest case, once there is one.
    pub async fn newest_case(&self) -> String {
        let cases = eventually("a case", async || self.cases().await, |all| !all.is_empty()).await;
        cases[0]["id"].as_str().unwrap().to_owned()
    }

    /// The case, once it is as wanted.
    pub async fn case_when(&self, case: &str, is_wanted: impl Fn(&Value) -> bool) -> Value {
        let look = async || self.get(&format!("/cases/{case}")).await;
        eventually("the case to change", look, is_wanted).await
    }

    /// The first event of this kind, once there is one.
    pub async fn event(&self, case: &str, kind: &str) -> Value {
        let is_it = |event: &Value| event["kind"] == kind;
        let look = async || self.events(case).await;
        let events = eventually(kind, look, |events| events.iter().any(is_it)).await;
        events.into_iter().find(is_it).unwrap()
    }

    /// Waits until `/healthz` shows this alarm as raised, or as not.
    pub async fn alarm_is(&self, alarm: &str, raised: bool) {
        let look = async || {
            Response::to(self.request(Method::GET, "/healthz"))
                .await
                .success()
        };
        let is_so =
            |health: &Value| health["alarms"].as_array().unwrap().contains(&alarm.into()) == raised;
        eventually(&format!("{alarm} to be {raised}"), look, is_so).await;
    }

    pub async fn events(&self, case: &str) -> Vec<Value> {
        let mut timeline = self.get(&format!("/cases/{case}/events")).await;
        serde_json::from_value(timeline["events"].take()).unwrap()
    }
}

impl Response {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = response.text().await.unwrap();
        let body = serde_json::from_str(&text).unwrap_or(Value::String(text));
        Self {
            status,
            headers,
            body,
        }
    }

    /// The body of a 2xx.
    pub fn success(self) -> Value {
        assert!((200..300).contains(&self.status), "{self:?}");
        self.body
    }
}
