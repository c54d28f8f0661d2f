//! The telematics API: a maker's back end reports a crash, sends fresh data, fetches requests and
//! posts their results. JSON and gRPC are two spellings of the one [`Session`].

mod facts;
mod fields;
pub mod grpc;
pub mod json;
mod message;
mod proto;
mod shapes;

use std::sync::Arc;
use std::time::Duration;

use mayday_call::telematics::{ChannelError, Pending, ReportId};
use serde_json::Value;
use tokio::time::Instant;

use crate::node::Node;
use crate::node::ask::{Answer, Ask, Unanswered};
use fields::Fields;

/// Long enough for a dead owner's case to be adopted.
const PATIENCE: Duration = Duration::from_secs(5);
/// A wait for requests begins again this often, in case the node that it was put to has died.
const WAIT: Duration = Duration::from_secs(1);
const RETRY: Duration = Duration::from_millis(100);
/// Of cases merged one into the next.
const MAX_MERGES: usize = 8;

#[derive(Debug, PartialEq, thiserror::Error)]
enum Failure {
    #[error("the body is not a JSON object: {0}")]
    Unreadable(String),
    #[error("{field}: {cause}")]
    Invalid {
        field: &'static str,
        cause: &'static str,
    },
    #[error("id: this client has sent no report with this id")]
    UnknownReport,
    #[error("request: the report has had no request with this id")]
    UnknownRequest,
    #[error("id: the report's case is closed; a new emergency needs a new id")]
    Closed,
    #[error("{0}; send this again")]
    Unavailable(&'static str),
}

const NOT_ON_DISK: Failure =
    Failure::Unavailable("this is being acted on, but could not be written to disk");
const OUT_OF_REACH: Failure = Failure::Unavailable("the report's case can't be reached just now");

/// One client's view of the gateway. It can name no other client's reports.
#[derive(Clone)]
struct Session {
    node: Arc<Node>,
    client: String,
}

impl Session {
    /// The report's case.
    async fn report(&self, fields: Fields) -> Result<String, Failure> {
        let report = message::report(&self.client, fields)?;
        match self.node.admit_report(report).await {
            Some((case, true)) => Ok(case),
            Some((_, false)) => Err(NOT_ON_DISK),
            None => Err(Failure::Unavailable("this node takes no new emergency now")),
        }
    }

    async fn data(&self, id: &str, fields: Fields) -> Result<(), Failure> {
        let (report, data) = (self.name(id)?, message::data(fields));
        self.tell(&report.clone(), Ask::Data { report, data }).await
    }

    async fn result(&self, id: &str, fields: Fields) -> Result<(), Failure> {
        let (report, outcome) = (self.name(id)?, message::outcome(fields)?);
        self.tell(&report.clone(), Ask::Result { report, outcome })
            .await
    }

    /// All the unanswered requests, as soon as one is not among `known`. None if that takes longer
    /// than `patience`.
    async fn requests(
        &self,
        id: &str,
        known: Vec<String>,
        patience: Duration,
    ) -> Result<Vec<Pending>, Failure> {
        let (deadline, report) = (Instant::now() + patience, self.name(id)?);
        let ask = Ask::Requests {
            report: report.clone(),
            known,
        };
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            match self.ask(&report, &ask, left.clamp(RETRY, WAIT)).await? {
                Some(Answer::Requests(requests)) => return Ok(requests),
                _ if Instant::now() >= deadline => return Ok(Vec::new()),
                _ => {}
            }
        }
    }

    fn name(&self, id: &str) -> Result<ReportId, Failure> {
        message::name(&self.client, id)
    }

    async fn tell(&self, report: &ReportId, ask: Ask) -> Result<(), Failure> {
        match self.ask(report, &ask, PATIENCE).await? {
            Some(Answer::Kept { on_disk: true }) => Ok(()),
            Some(Answer::Kept { on_disk: false }) => Err(NOT_ON_DISK),
            _ => Err(OUT_OF_REACH),
        }
    }

    /// Rides out the moment in which a case is between owners. `None` if the case gave no answer in time.
    async fn ask(
        &self,
        report: &ReportId,
        ask: &Ask,
        patience: Duration,
    ) -> Result<Option<Answer>, Failure> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            match self.ask_once(report, ask, patience).await {
                Err(Failure::Unavailable(_)) if Instant::now() < deadline => {
                    tokio::time::sleep(RETRY).await;
                }
                outcome => return outcome,
            }
        }
    }

    async fn ask_once(
        &self,
        report: &ReportId,
        ask: &Ask,
        patience: Duration,
    ) -> Result<Option<Answer>, Failure> {
        let live = self.node.cases_of_report(report.key()).await;
        for case in &live {
            if let Some(outcome) = self.ask_case(case, ask, patience).await {
                return outcome;
            }
        }
        let store = &self.node.store;
        let mut case = match store.case_of_report(&report.key()).await {
            Ok(Some(case)) => case,
            Ok(None) if live.is_empty() => return Err(Failure::UnknownReport),
            _ => return Err(OUT_OF_REACH),
        };
        for _ in 0..MAX_MERGES {
            if let Some(outcome) = self.ask_case(&case, ask, patience).await {
                return outcome;
            }
            let document = store.case(&case).await.ok().flatten().unwrap_or_default();
            let document: Value = serde_json::from_str(&document).unwrap_or_default();
            match document["merged_into"].as_str() {
                Some(survivor) => case = survivor.to_owned(),
                None if document["state"] == "closed" => return Err(Failure::Closed),
                None => break,
            }
        }
        Err(OUT_OF_REACH)
    }

    /// `None` if the report is not to be found there.
    async fn ask_case(
        &self,
        case: &str,
        ask: &Ask,
        patience: Duration,
    ) -> Option<Result<Option<Answer>, Failure>> {
        match self.node.ask(case, ask.clone(), patience).await {
            Ok(Answer::Channel(ChannelError::Closed)) => Some(Err(Failure::Closed)),
            Ok(Answer::Channel(ChannelError::UnknownRequest)) => Some(Err(Failure::UnknownRequest)),
            Ok(Answer::Channel(ChannelError::UnknownReport) | Answer::NotMine)
            | Err(Unanswered::NoOwner | Unanswered::NotDelivered) => None,
            Ok(answer) => Some(Ok(Some(answer))),
            Err(Unanswered::TimedOut) => Some(Ok(None)),
        }
    }
}
