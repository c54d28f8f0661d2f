//! Session timers (RFC 4028).

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::reinvite::Purpose;
use super::screen::supports;
use super::{Ending, Phase, Session};
use crate::headers::bare;
use crate::sdp::is_default;
use crate::{Headers, Io, Method, Request, Response, parameter};

/// RFC 4028 4.
const LEAST_SECONDS: u32 = 90;
const RETRY_AFTER: Duration = Duration::from_secs(2);
/// Long enough for a refresh to time out.
const REFRESH_PATIENCE: Duration = Duration::from_secs(34);
/// RFC 4028 10 ends the call at the first refresh that is lost. A car in a tunnel gets a second.
const MAX_LOST: u8 = 2;
/// Refusals in a row that are each met with an UPDATE at once.
const MAX_RETRIES: u8 = 5;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Timer {
    #[serde(skip_serializing_if = "is_default")]
    running: Option<Running>,
    /// The largest `Min-SE` that the peer or a proxy has sent.
    #[serde(skip_serializing_if = "is_default")]
    least: Option<u32>,
    takes_update: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Running {
    seconds: u32,
    we_refresh: bool,
    /// When we refresh, or give up on the peer doing so.
    due: Timestamp,
    lost: u8,
    retries: u8,
}

impl Running {
    fn new(seconds: u32, we_refresh: bool, io: &Io) -> Self {
        // RFC 4028 10: our BYE has to pass a firewall that keeps the same timer.
        let wait = match we_refresh {
            true => seconds / 2,
            false => seconds - (seconds / 3).min(32),
        };
        Self {
            seconds,
            we_refresh,
            due: io.now + Duration::from_secs(wait.into()),
            lost: 0,
            retries: 0,
        }
    }
}

impl Timer {
    pub fn learn(&mut self, headers: &Headers) {
        if headers.get("Allow").is_some() {
            self.takes_update = headers.lists("Allow", "UPDATE");
        }
    }

    /// RFC 4028 7.1, 7.4. `wished` is for a leg that has no timer yet.
    pub fn ask(&self, headers: &mut Headers, wished: Option<Duration>) {
        let least = self.least.unwrap_or(LEAST_SECONDS);
        if let Some(running) = &self.running {
            let refresher = if running.we_refresh { "uac" } else { "uas" };
            let seconds = running.seconds.max(least);
            headers.push(
                "Session-Expires",
                format!("{seconds};refresher={refresher}"),
            );
        } else if let Some(seconds) = wished.map(whole_seconds).or(self.least) {
            headers.push("Session-Expires", seconds.max(least).to_string());
        }
        if let Some(least) = self.least {
            headers.push("Min-SE", least.to_string());
        }
    }

    /// RFC 4028 7.2: every 2xx to an INVITE or an UPDATE sets the timer, or turns it off.
    pub fn take(&mut self, response: &Response, io: &Io) {
        let headers = &response.headers;
        self.running = seconds_in(headers, "Session-Expires").map(|seconds| {
            let we_refresh = !names_refresher(headers, "uas");
            // A shorter interval than is allowed is kept alive, but is not held against the peer.
            let least = if we_refresh { 10 } else { LEAST_SECONDS };
            Running::new(seconds.max(least), we_refresh, io)
        });
    }

    /// RFC 4028 7.3: whether this is a 422 that a longer interval would meet.
    pub fn is_raised_by(&mut self, response: &Response) -> bool {
        let least = seconds_in(&response.headers, "Min-SE");
        let is_raised = response.status == 422 && least > self.least;
        if is_raised {
            self.least = least;
        }
        is_raised
    }
}

/// RFC 4028 9: the headers of a 422, if the request's interval is too short and its sender would
/// understand. A first INVITE is never asked, as a vehicle might not call again.
pub(super) fn objection(request: &Request) -> Option<Headers> {
    let is_short = seconds_in(&request.headers, "Session-Expires")? < LEAST_SECONDS;
    (is_short && supports(&request.headers, "timer"))
        .then(|| Headers::default().with("Min-SE", LEAST_SECONDS.to_string()))
}

impl Session {
    /// RFC 4028 9: sets the timer from an INVITE or an UPDATE, and says so in our 200.
    pub(super) fn grant_timer(&mut self, request: &Request, response: &mut Headers, io: &Io) {
        if self.phase != Phase::Established {
            return;
        }
        let (headers, timer) = (&request.headers, &mut self.timer);
        let has_timers = supports(headers, "timer");
        let asked = seconds_in(headers, "Session-Expires");
        timer.least = timer.least.max(seconds_in(headers, "Min-SE"));
        timer.takes_update |= request.method == Method::Update;
        // A request that names no interval leaves it to us, and a proxy may count on the old one.
        let kept = timer.running.as_ref().map(|running| running.seconds);
        let wished = io.options.session_expires.filter(|_| has_timers);
        let ours = kept.or(wished.map(whole_seconds));
        let ours = ours.map(|seconds| seconds.max(timer.least.unwrap_or_default()));
        let Some(seconds) = asked.or(ours).map(|seconds| seconds.max(LEAST_SECONDS)) else {
            return;
        };
        let we_refresh = !has_timers || asked.is_none() || names_refresher(headers, "uas");
        timer.running = Some(Running::new(seconds, we_refresh, io));
        let refresher = if we_refresh { "uas" } else { "uac" };
        response.push(
            "Session-Expires",
            format!("{seconds};refresher={refresher}"),
        );
        if has_timers {
            response.push("Require", "timer");
        }
    }

    /// A re-INVITE of ours, as after a failover, refreshes the session, so the timer waits for it.
    pub(super) fn timer_deadline(&self) -> Option<Timestamp> {
        let is_watched = self.phase == Phase::Established && self.reinvite.is_none();
        Some(self.timer.running.as_ref().filter(|_| is_watched)?.due)
    }

    pub(super) fn wake_timer(&mut self, io: &mut Io) {
        let is_due = self.timer_deadline().is_some_and(|due| due <= io.now);
        match self.timer.running.as_ref().filter(|_| is_due) {
            Some(running) if running.we_refresh => self.refresh(io),
            Some(_) => self.give_up(Ending::Lost, io),
            None => {}
        }
    }

    fn refresh(&mut self, io: &mut Io) {
        self.refresh_after(REFRESH_PATIENCE, io);
        if !self.timer.takes_update {
            self.reinvite_after(Duration::ZERO, Purpose::Refresh, io);
        } else if let Some((mut update, hop)) = self.in_dialog(Method::Update, io) {
            self.introduce(&mut update.headers, io);
            self.timer.ask(&mut update.headers, None);
            self.send(update, hop, io);
        }
    }

    fn refresh_after(&mut self, wait: Duration, io: &Io) {
        if let Some(running) = self.timer.running.as_mut().filter(|it| it.we_refresh) {
            running.due = io.now + wait;
        }
    }

    pub(super) fn on_update_response(&mut self, response: &Response, io: &mut Io) {
        if self.phase != Phase::Established {
            return;
        }
        if response.is_success() {
            if let Some(dialog) = &mut self.dialog {
                dialog.refresh_target(&response.headers);
            }
            return self.timer.take(response, io);
        }
        let may_retry = self.timer.running.as_mut().is_some_and(|running| {
            running.retries = running.retries.saturating_add(1);
            running.retries <= MAX_RETRIES
        });
        self.timer.takes_update &= !matches!(response.status, 405 | 501);
        match response.status {
            491 | 500 if may_retry => self.refresh_after(RETRY_AFTER, io),
            405 | 501 if may_retry => self.refresh_after(Duration::ZERO, io),
            _ if may_retry
                && (self.timer.is_raised_by(response) || self.meets_challenge(response, io)) =>
            {
                self.refresh(io);
            }
            status => self.on_refresh_failure(status, io),
        }
    }

    pub(super) fn on_refresh_failure(&mut self, status: u16, io: &mut Io) {
        let Some(running) = &mut self.timer.running else {
            return;
        };
        if super::requests::shows_life(status) {
            // The peer is there, and it is for the peer to end a session that it will not refresh.
            *running = Running::new(running.seconds, running.we_refresh, io);
            return;
        }
        running.lost += 1;
        match status == 481 || running.lost >= MAX_LOST {
            true => self.give_up(Ending::Lost, io),
            false => self.refresh_after(RETRY_AFTER, io),
        }
    }
}

fn seconds_in(headers: &Headers, name: &str) -> Option<u32> {
    bare(headers.get(name)?).parse().ok()
}

fn whole_seconds(interval: Duration) -> u32 {
    interval.as_secs().try_into().unwrap_or(u32::MAX)
}

fn names_refresher(headers: &Headers, side: &str) -> bool {
    let named = parameter(
        headers.get("Session-Expires").unwrap_or_default(),
        "refresher",
    );
    named.is_some_and(|named| named.eq_ignore_ascii_case(side))
}
