//! One party's side of a call. Nothing is sent twice, so a message that is dropped fails its call.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crate::wire::{Endpoint, Inbox, Link, Message, NO_BODY};

pub const PATIENCE: Duration = Duration::from_secs(15);
const URN: &str = "urn:service:sos.ecall.automatic";

pub struct Dialog {
    address: SocketAddr,
    link: Link,
    inbox: Inbox,
    /// Requests that came while a response was awaited.
    early: VecDeque<Message>,
    call_id: String,
    local: String,
    remote: String,
    target: String,
    routes: Vec<String>,
    sequence: u32,
}

fn target_of(message: &Message) -> String {
    let contact = message.header("Contact");
    contact
        .split(['<', '>'])
        .nth(1)
        .unwrap_or(contact)
        .to_owned()
}

impl Dialog {
    /// Sends an INVITE, and returns when it was sent and its final response.
    pub async fn dial(
        endpoint: &Endpoint,
        to: SocketAddr,
        number: &str,
        rest: &str,
    ) -> Result<(Self, Instant, Message), String> {
        let call_id = format!("{number}-{:x}", rand::random::<u64>());
        let (link, inbox) = endpoint.open(&call_id, to);
        let mut dialog = Self {
            address: endpoint.address,
            link,
            inbox,
            early: VecDeque::new(),
            call_id,
            local: format!("<sip:{number}@carrier.invalid>;tag=caller"),
            remote: format!("<{URN}>"),
            target: URN.to_owned(),
            routes: Vec::new(),
            sequence: 1,
        };
        let sent = Instant::now();
        dialog.send(
            "INVITE",
            &format!("Contact: <sip:{number}@{}>\r\n{rest}", dialog.address),
        );
        let response = dialog.response("INVITE").await?;
        response.header("To").clone_into(&mut dialog.remote);
        if response.status() == Some(200) {
            dialog.target = target_of(&response);
            dialog.routes = response
                .headers("Record-Route")
                .map(str::to_owned)
                .collect();
        }
        dialog.send("ACK", NO_BODY);
        Ok((dialog, sent, response))
    }

    /// Answers an INVITE.
    pub fn answer(address: SocketAddr, invite: &Message, inbox: Inbox, rest: &str) -> Self {
        let transport = if invite.header("Via").contains("/TCP") {
            ";transport=tcp"
        } else {
            ""
        };
        invite.accept(&format!(
            "Contact: <sip:called@{address}{transport}>\r\n{rest}"
        ));
        Self {
            address,
            link: invite.link.clone(),
            inbox,
            early: VecDeque::new(),
            call_id: invite.header("Call-ID").to_owned(),
            local: format!("{};tag=called", invite.header("To")),
            remote: invite.header("From").to_owned(),
            target: target_of(invite),
            routes: invite.headers("Record-Route").map(str::to_owned).collect(),
            sequence: 1,
        }
    }

    fn send(&self, method: &str, rest: &str) {
        let Self {
            address,
            call_id,
            local,
            remote,
            target,
            sequence,
            ..
        } = self;
        let routes: String = self
            .routes
            .iter()
            .map(|route| format!("Route: {route}\r\n"))
            .collect();
        (self.link)(format!(
            "{method} {target} SIP/2.0\r\nVia: SIP/2.0/UDP {address};branch=z9hG4bK{:x}\r\nMax-Forwards: 70\r\n{routes}\
             From: {local}\r\nTo: {remote}\r\nCall-ID: {call_id}\r\nCSeq: {sequence} {method}\r\n{rest}",
            rand::random::<u64>()
        ));
    }

    async fn response(&mut self, method: &str) -> Result<Message, String> {
        loop {
            let message = self
                .inbox
                .next(PATIENCE)
                .await
                .ok_or(format!("no response to {method}"))?;
            match message.status() {
                None => self.early.push_back(message),
                Some(200..) if message.header("CSeq").ends_with(method) => return Ok(message),
                Some(_) => {}
            }
        }
    }

    /// Sends a request, which must succeed.
    pub async fn request(&mut self, method: &str, rest: &str) -> Result<(), String> {
        self.sequence += 1;
        self.send(method, rest);
        match self.response(method).await?.status() {
            Some(200) => Ok(()),
            status => Err(format!("{method} got {status:?}")),
        }
    }

    /// Waits for a request with this method, and accepts it. A BYE in its place is a dropped call.
    pub async fn expect(&mut self, method: &str, within: Duration) -> Result<Message, String> {
        loop {
            let message = match self.early.pop_front() {
                Some(message) => message,
                None => self
                    .inbox
                    .next(within)
                    .await
                    .ok_or(format!("no {method} came"))?,
            };
            let found = message.text.split(' ').next().unwrap_or_default();
            if matches!(found, "INFO" | "BYE" | "OPTIONS") {
                message.accept(NO_BODY);
            }
            match found {
                _ if found == method => return Ok(message),
                "BYE" => return Err(format!("a BYE came before the {method}")),
                _ => {}
            }
        }
    }
}
