//! One listener's stream: a snapshot, the events that it missed, and then each change.
//!
//! A message's id is a time before which the listener has had every event. Any node can resume
//! from it, because every node can look up the events since then.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use axum::response::sse::Event;
use jiff::Timestamp;
use mayday_access::Actor;
use serde_json::json;
use tokio::sync::broadcast::Receiver;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout};

use super::Full;
use super::mirror::{Change, What};
use super::peers::{PATIENCE, Question, ShownEvent, Unstored, ask_all};
use crate::clock;
use crate::node::Node;
use crate::node::ask::{Answer, Ask};

const BUFFER: usize = 8;
/// A listener that takes nothing for this long is dropped.
const STALL: Duration = Duration::from_secs(30);
const RESUMABLE_FOR: Duration = Duration::from_secs(3600);
const REPLAY_PAGE: usize = 500;
/// How soon events that could not be looked up are tried again.
const REPLAY_RETRY: Duration = Duration::from_secs(10);
const LOOK_EVERY: Duration = Duration::from_millis(200);

pub struct Wish {
    pub last_event_id: Option<String>,
    /// The case whose speakers to show.
    pub case: Option<String>,
    /// If false, the stream ends once it has caught up.
    pub follows: bool,
}

struct Feed<'a> {
    node: &'a Node,
    out: &'a mpsc::Sender<Event>,
    /// The listener has had every event before this.
    position: Option<Timestamp>,
    /// Some events since the position could not be looked up, so it stays until they are.
    retry_at: Option<Instant>,
}

/// The stream is over when the sender is dropped.
pub fn open(node: Arc<Node>, actor: Actor, wish: Wish) -> Result<mpsc::Receiver<Event>, Full> {
    let seat = node
        .live
        .audience
        .join(&actor.name, actor.is_user() && wish.follows)?;
    let (out, messages) = mpsc::channel(BUFFER);
    tokio::spawn(async move {
        // An id that is not one of ours is as good as one that is too old.
        let time = |id: &str| Timestamp::from_millisecond(id.trim().parse().ok()?).ok();
        let position = wish
            .last_event_id
            .as_deref()
            .map(|id| time(id).unwrap_or_default());
        let feed = Feed {
            node: &node,
            out: &out,
            position,
            retry_at: None,
        };
        let (began, has_begun) = tokio::sync::oneshot::channel();
        let speakers = async {
            let case = wish.case.as_deref().filter(|_| wish.follows);
            match (case, has_begun.await) {
                (Some(case), Ok(())) => show_speakers(&node, case, &out).await,
                _ => std::future::pending().await,
            }
        };
        let drained = async {
            while !node.is_draining() {
                sleep(LOOK_EVERY).await;
            }
        };
        tokio::select! {
            _ = feed.run(wish.follows, began) => {}
            _ = speakers => {}
            () = drained => {}
            () = node.access.ended(&actor) => {}
            () = out.closed() => {}
        }
        drop(seat);
    });
    Ok(messages)
}

async fn send(out: &mpsc::Sender<Event>, message: Event) -> Option<()> {
    timeout(STALL, out.send(message)).await.ok()?.ok()
}

/// Each method returns None once the listener is gone.
impl Feed<'_> {
    async fn run(mut self, follows: bool, began: tokio::sync::oneshot::Sender<()>) -> Option<()> {
        let mut changes = self.catch_up().await?;
        if !follows {
            let hint = "to follow the stream, send Accept: text/event-stream";
            return send(self.out, Event::default().comment(hint)).await;
        }
        let _ = began.send(());
        loop {
            let change = changes.recv().await.ok();
            let is_due = self.retry_at.is_some_and(|at| at < Instant::now());
            let (kind, data, position) = match change.filter(|_| !is_due) {
                Some(Change {
                    what: What::Case(data),
                    position,
                }) => ("case", data, position),
                Some(Change {
                    what: What::Event(data),
                    position,
                }) => ("event", data, position),
                Some(Change {
                    what: What::Ping,
                    position,
                }) => ("ping", now(), position),
                Some(Change {
                    what: What::Restart,
                    ..
                })
                | None => {
                    changes = self.catch_up().await?;
                    continue;
                }
            };
            self.advance(position);
            self.tell(kind, &data).await?;
        }
    }

    fn advance(&mut self, to: Timestamp) {
        if self.retry_at.is_none() {
            self.position = self.position.max(Some(to));
        }
    }

    async fn tell(&self, kind: &str, data: &str) -> Option<()> {
        let id = self
            .position
            .unwrap_or_default()
            .as_millisecond()
            .to_string();
        send(self.out, Event::default().event(kind).id(id).data(data)).await
    }

    async fn catch_up(&mut self) -> Option<Receiver<Change>> {
        let snapshot = self.node.live.mirror.snapshot().await;
        let (now, asked) = (clock::now(), self.position);
        let earliest = now - RESUMABLE_FOR;
        let missed = asked.is_some_and(|asked| asked < earliest);
        let since = asked.map(|asked| asked.min(snapshot.position).max(earliest));
        self.position = since.or(Some(snapshot.position));

        let cases: Vec<&str> = snapshot
            .cases
            .values()
            .map(|document| &**document)
            .collect();
        let (cases, partial) = (cases.join(","), snapshot.partial);
        let data =
            format!(r#"{{"cases":[{cases}],"partial":{partial},"missed":{missed},"now":"{now}"}}"#);
        self.tell("snapshot", &data).await?;
        if let Some(since) = since {
            let shown = snapshot.cases.into_keys().collect();
            self.replay(since, snapshot.position, shown).await?;
            self.advance(snapshot.position);
            self.tell("ping", &self::now()).await?;
        }
        Some(snapshot.changes)
    }

    /// Tells the events since then, and the cases among them that are not `shown`, having closed.
    async fn replay(
        &mut self,
        since: Timestamp,
        limit: Timestamp,
        mut shown: HashSet<String>,
    ) -> Option<()> {
        // Asked first, so that an event on its way to the database is found in the one or the other.
        let answers = ask_all::<Unstored>(self.node, || Question::Unstored { since }).await;
        let is_settled = answers
            .iter()
            .all(|(_, answer)| answer.as_ref().is_some_and(|it| it.is_settled));
        let later = || Some(Instant::now() + REPLAY_RETRY);
        self.retry_at = later().filter(|_| !is_settled);

        let (database, mut last) = (self.node.store.database(), None);
        loop {
            let Ok(mut page) = database
                .events_since(since, last.as_ref(), REPLAY_PAGE)
                .await
            else {
                self.retry_at = later();
                break;
            };
            for (case, event) in &page {
                self.advance(event.at.min(limit));
                self.retell(ShownEvent::of(case, event), &mut shown).await?;
            }
            if page.len() < REPLAY_PAGE {
                break;
            }
            last = page.pop();
        }
        for answer in answers.into_iter().filter_map(|(_, answer)| answer) {
            for event in answer.events {
                self.retell(event, &mut shown).await?;
            }
        }
        Some(())
    }

    async fn retell(&self, event: ShownEvent, shown: &mut HashSet<String>) -> Option<()> {
        if !shown.contains(&event.case)
            && let Ok(Some(document)) = self.node.document(&event.case).await
        {
            shown.insert(event.case);
            self.tell("case", &document).await?;
        }
        self.tell("event", &event.document).await
    }
}

fn now() -> Arc<str> {
    json!({"now": clock::now()}).to_string().into()
}

/// Asks the case's owner, so a case that nobody watches pays nothing.
async fn show_speakers(node: &Node, case: &str, out: &mpsc::Sender<Event>) -> Option<()> {
    let mut shown = None;
    loop {
        let (legs, pause) = match node.ask(case, Ask::Speaking, PATIENCE).await {
            Ok(Answer::Speaking(legs)) => (legs, LOOK_EVERY),
            _ => (Vec::new(), 5 * LOOK_EVERY),
        };
        if shown.as_ref() != Some(&legs) {
            let data = json!({"case": case, "legs": legs}).to_string();
            send(out, Event::default().event("speaking").data(data)).await?;
            shown = Some(legs);
        }
        sleep(pause).await;
    }
}
