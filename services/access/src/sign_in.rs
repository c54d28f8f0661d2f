//! Judging a password, and starting a session.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use mayday_problem::Problem;
use mayday_store::{AccountKind, AccountRow, SessionRow};

use crate::throttle::Attempt;
use crate::{Access, AccessError, browser, secret};

pub enum Refusal {
    /// The name or the password, or the user is disabled. Nobody is told which.
    Wrong,
    Throttled(Duration),
    Failed(AccessError),
}

impl Refusal {
    pub fn answer(self, wrong: Problem) -> Response {
        match self {
            Self::Wrong => wrong.into_response(),
            Self::Failed(error) => Problem::from(error).into_response(),
            Self::Throttled(wait) => {
                let seconds = wait.as_secs() + 1;
                let cause = format!("too many attempts have failed; try again in {seconds} s");
                let problem = Problem::new(StatusCode::TOO_MANY_REQUESTS, cause);
                ([(header::RETRY_AFTER, seconds.to_string())], problem).into_response()
            }
        }
    }
}

impl Access {
    pub(crate) async fn check_password(
        &self,
        name: &str,
        password: &str,
        source: Option<IpAddr>,
    ) -> Result<AccountRow, Refusal> {
        let (shared, name) = (&self.0, name.to_ascii_lowercase());
        let attempt = {
            let (roster, desk) = (shared.replica.roster(), source.map(|ip| ip.to_string()));
            let own = roster
                .account(&name)
                .and_then(|own| own.last_source.as_ref());
            Attempt {
                name: &name,
                source,
                is_desk: desk.as_ref().is_some_and(|desk| roster.is_desk(desk)),
                is_own_desk: own.is_some() && own == desk.as_ref(),
            }
        };
        let admitted = shared.throttle.lock().admit(&attempt, Instant::now());
        admitted.map_err(Refusal::Throttled)?;

        shared.replica.catch_up().await;
        let account = shared.replica.roster().account(&name).cloned();
        let account = account.filter(|user| user.kind == AccountKind::Password && !user.disabled);
        let hash = account.as_ref().map(|account| account.credential.as_str());
        let verdict = shared.accounts.hasher.verify(password, hash).await;
        if !matches!(verdict, Ok(false)) {
            shared.throttle.lock().forgive(&attempt, Instant::now());
        }
        let is_right = verdict.map_err(Refusal::Failed)?;
        account.filter(|_| is_right).ok_or(Refusal::Wrong)
    }

    /// Returns the cookie's value. The session that the browser had until now ends. While the
    /// database is away, the new one holds on this node alone.
    pub(crate) async fn start_session(
        &self,
        account: &AccountRow,
        headers: &HeaderMap,
        source: Option<IpAddr>,
    ) -> String {
        let (cookie, now) = (secret::new(), Timestamp::now());
        if let Some(old) = self.0.browser.read(browser::SESSION, headers) {
            self.0.replica.roster().end(&secret::digest(&old));
        }
        self.0.replica.roster().start(SessionRow {
            digest: secret::digest(&cookie),
            account: account.name.to_ascii_lowercase(),
            generation: account.generation,
            source: source.map(|source| source.to_string()),
            started_at: now,
            seen_at: now,
            ended: false,
        });
        self.0.replica.catch_up().await;
        cookie
    }
}
