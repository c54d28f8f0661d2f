//! A client of the live stream.

use std::collections::HashMap;

use reqwest::{Method, RequestBuilder, Response};
use serde_json::Value;

use crate::harness::{Gateway, SOON};

pub struct Listener {
    response: Response,
    unread: Vec<u8>,
    pub last_id: String,
    /// The kind and data of every message so far.
    pub seen: Vec<(String, Value)>,
}

impl Listener {
    /// As an advisor's token.
    pub async fn to(gateway: &Gateway, query: &str) -> Self {
        Self::by(super::request(
            gateway,
            "advisor",
            Method::GET,
            &format!("/stream?{query}"),
        ))
        .await
    }

    pub async fn by(request: RequestBuilder) -> Self {
        let request = request
            .header("Accept", "text/event-stream")
            .timeout(4 * SOON);
        let response = request.send().await.unwrap().error_for_status().unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Self {
            response,
            unread: Vec::new(),
            last_id: String::new(),
            seen: Vec::new(),
        }
    }

    /// None once the stream has ended.
    async fn next(&mut self) -> Option<(String, Value)> {
        loop {
            let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") else {
                self.unread.extend(self.response.chunk().await.unwrap()?);
                continue;
            };
            let message = String::from_utf8(self.unread.drain(..end + 2).collect()).unwrap();
            let fields: HashMap<&str, &str> = message
                .lines()
                .filter_map(|line| line.split_once(": "))
                .collect();
            if let Some(id) = fields.get("id") {
                self.last_id = (*id).to_owned();
            }
            self.seen.push((
                fields["event"].to_owned(),
                serde_json::from_str(fields["data"]).unwrap(),
            ));
            return self.seen.last().cloned();
        }
    }

    /// The next message of this kind that is as wanted.
    pub async fn until(&mut self, kind: &str, is_wanted: impl Fn(&Value) -> bool) -> Value {
        let found = tokio::time::timeout(SOON, async {
            loop {
                let (seen, data) = self.next().await?;
                if seen == kind && is_wanted(&data) {
                    return Some(data);
                }
            }
        });
        let found = found.await.ok().flatten();
        found.unwrap_or_else(|| panic!("expected another {kind}, saw {:?}", self.seen))
    }

    /// The event of this note, which may have come already.
    pub async fn note(&mut self, text: &str) -> Value {
        let is_it = |event: &Value| event["kind"] == "note" && event["text"] == text;
        match self.seen.iter().find(|(_, data)| is_it(data)) {
            Some((_, event)) => event.clone(),
            None => self.until("event", is_it).await,
        }
    }

    pub async fn ends(&mut self) {
        let rest = async { while self.next().await.is_some() {} };
        tokio::time::timeout(SOON, rest)
            .await
            .expect("the stream ends");
    }
}
