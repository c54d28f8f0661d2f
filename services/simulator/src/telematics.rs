//! A vehicle's data by way of its maker's back end, over the gateway's JSON routes.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use emergency_data::Format;
use emergency_data::control::Request;
use jiff::Timestamp;
use parking_lot::Mutex;
use reqwest::{Client, StatusCode, Url};
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::ivs::{Answer, Fresh, Ivs};
use crate::{Entry, Error, Observation, Service, VehicleConfig};

/// Longer than the gateway's long poll.
const TIMEOUT: Duration = Duration::from_secs(40);
const RETRY: Duration = Duration::from_millis(250);
const ATTEMPTS: usize = 20;
/// Past this, observations that nobody has read are dropped.
const MAX_UNREAD: usize = 4096;

/// One reported emergency. It answers requests by itself, until the case closes or it is dropped.
/// The voice is another matter: see [`VehicleConfig::voice_only`].
pub struct Telematics {
    link: Arc<Link>,
    case: String,
    seen: mpsc::Receiver<Entry>,
    _task: JoinSet<()>,
}

struct Link {
    http: Client,
    /// Of the reports, without a closing slash.
    url: String,
    token: String,
    id: String,
    ivs: Mutex<Ivs>,
    /// Weak, so that the observations end when the task does.
    seen: mpsc::WeakSender<Entry>,
}

impl Telematics {
    /// Returns once the gateway has the report. `api` is such as `http://127.0.0.1:8080/api/v1`.
    pub async fn report(
        api: &str,
        token: &str,
        config: VehicleConfig,
        service: &Service,
    ) -> Result<Self, Error> {
        let url = Url::parse(api).map_err(|error| Error::invalid(api, error))?;
        let http = Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(TIMEOUT);
        let http = match url.scheme() {
            "https" => http,
            "http" => http.tls_certs_only([]),
            _ => return Err(Error::invalid(api, "it is not an http: or https: URL")),
        };
        let (sender, seen) = mpsc::channel(MAX_UNREAD);
        let mut ivs = Ivs::new(config.clone());
        ivs.begin_incident(service, Timestamp::now());
        let link = Arc::new(Link {
            http: http.build().map_err(|error| Error::invalid(api, error))?,
            url: format!("{}/vehicle/reports", api.trim_end_matches('/')),
            token: token.to_owned(),
            id: format!("simulated-{:016x}", rand::random::<u64>()),
            ivs: Mutex::new(ivs),
            seen: sender.downgrade(),
        });

        let mut report = link.fields(link.fresh()?);
        report["id"] = json!(link.id);
        report["caller"] = json!(config.number);
        report["capabilities"] = json!(config.capabilities);
        report["trigger"] = json!(match service {
            Service::Automatic | Service::Number(_) => "automatic",
            Service::Manual => "manual",
            Service::Test => "test",
        });
        let answer = link.call(link.url.clone(), Some(&report)).await?;
        let case = answer.as_ref().and_then(|answer| answer["case"].as_str());
        let case = case.ok_or_else(|| Error::invalid(api, "the answer names no case"))?;
        link.note(Observation::Acknowledged { received: true });

        let (mut task, serving) = (JoinSet::new(), link.clone());
        task.spawn(async move {
            if let Err(error) = serving.serve().await {
                serving.note(Observation::Warning(error.to_string()));
            }
            drop(sender);
        });
        Ok(Self {
            link,
            case: case.to_owned(),
            seen,
            _task: task,
        })
    }

    /// The report's id.
    pub fn id(&self) -> &str {
        &self.link.id
    }

    /// The id of the gateway's case.
    pub fn case(&self) -> &str {
        &self.case
    }

    /// Each observation in order, and `None` once no more requests can come.
    pub async fn next(&mut self) -> Option<Entry> {
        self.seen.recv().await
    }

    /// Sends fresh data unasked.
    pub async fn send_data(&self) -> Result<(), Error> {
        let data = self.link.fields(self.link.fresh()?);
        let answer = self.link.call(self.link.route("data"), Some(&data)).await?;
        answer.map(drop).ok_or(Error::Over)
    }
}

impl Link {
    fn note(&self, what: Observation) {
        let at = Instant::now();
        if let Some(seen) = self.seen.upgrade() {
            let _ = seen.try_send(Entry { at, what });
        }
    }

    fn route(&self, name: &str) -> String {
        format!("{}/{}/{name}", self.url, self.id)
    }

    fn fresh(&self) -> Result<Fresh, Error> {
        let fresh = self.ivs.lock().fresh(Timestamp::now());
        fresh.ok_or_else(|| Error::invalid("the report", "it needs a format, MSD or VEDS"))
    }

    fn fields(&self, fresh: Fresh) -> Value {
        let (format, message_id) = (fresh.format, fresh.message_id);
        self.note(Observation::SentData { format, message_id });
        match format {
            Format::Msd => json!({"msd": BASE64_STANDARD.encode(fresh.bytes)}),
            Format::Veds => json!({"veds": String::from_utf8_lossy(&fresh.bytes)}),
        }
    }

    async fn serve(&self) -> Result<(), Error> {
        let mut taken = HashSet::new();
        while let Some(mut answer) = self.call(self.route("requests"), None).await? {
            let listed: Vec<Value> =
                serde_json::from_value(answer["requests"].take()).unwrap_or_default();
            let ids: HashSet<Value> = listed.iter().map(|it| it["id"].clone()).collect();
            // A request that is left unanswered comes back at once.
            if ids.is_subset(&taken) {
                tokio::time::sleep(RETRY).await;
            }
            for request in listed.iter().filter(|it| !taken.contains(&it["id"])) {
                self.carry_out(request).await?;
            }
            taken = ids;
        }
        Ok(())
    }

    async fn carry_out(&self, listed: &Value) -> Result<(), Error> {
        let request: Request = serde_json::from_value(listed.clone())
            .map_err(|error| Error::invalid("a request", error))?;
        self.note(Observation::Requested(request.clone()));
        let answer = self.ivs.lock().answer(&request, Timestamp::now());
        let (route, body) = match answer {
            None => return Ok(()),
            Some(Answer::Data(fresh)) => ("data", self.fields(fresh)),
            Some(Answer::Result(result)) => {
                let body = json!({"request": listed["id"], "success": result.success,
                    "reason": result.reason, "details": result.details});
                self.note(Observation::SentResult(result));
                ("results", body)
            }
        };
        self.call(self.route(route), Some(&body)).await.map(drop)
    }

    /// A GET, or with a body a POST, repeated while the gateway is unavailable. `None` if the case is closed.
    async fn call(&self, url: String, body: Option<&Value>) -> Result<Option<Value>, Error> {
        let mut cause = String::new();
        for _ in 0..ATTEMPTS {
            match self.attempt(&url, body).await {
                Ok((status, answer)) if status.is_success() => return Ok(Some(answer)),
                Ok((StatusCode::GONE, _)) => return Ok(None),
                Ok((status, answer)) => {
                    let detail = answer["detail"].as_str().unwrap_or("no reason given");
                    cause = format!("{status}: {detail}");
                    if !status.is_server_error() {
                        break;
                    }
                }
                Err(error) if error.is_connect() => cause = "cannot connect".to_owned(),
                Err(error) => cause = error.without_url().to_string(),
            }
            tokio::time::sleep(RETRY).await;
        }
        Err(Error::invalid(url, emergency_data::text::printable(&cause)))
    }

    async fn attempt(
        &self,
        url: &str,
        body: Option<&Value>,
    ) -> reqwest::Result<(StatusCode, Value)> {
        let request = match body {
            Some(body) => self
                .http
                .post(url)
                .header("Content-Type", "application/json")
                .body(body.to_string()),
            None => self.http.get(url),
        };
        let response = request.bearer_auth(&self.token).send().await?;
        let (status, bytes) = (response.status(), response.bytes().await?);
        Ok((status, serde_json::from_slice(&bytes).unwrap_or_default()))
    }
}
