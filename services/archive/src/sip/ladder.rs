//! A case's messages from all nodes, in the order of time.

use std::net::SocketAddr;

use jiff::{SignedDuration, Timestamp};
use mayday_case::Role;
use mayday_sip::Transport;
use mayday_store::{ArchiveKind, PieceFilter, StoreError};
use serde::Serialize;
use utoipa::ToSchema;

use super::head::Head;
use super::{Captured, Label, MAX_BYTES, MAX_MESSAGES};
use crate::reader::everything;
use crate::{CaseFile, Reader};

/// A case that moves or is merged has the allowance of several nodes.
const MAX_SHOWN: usize = 4 * MAX_MESSAGES;
const MAX_SHOWN_BYTES: usize = 4 * MAX_BYTES;
const PAGE: usize = 64;
const MAX_SUMMARY: usize = 80;

#[derive(Debug, Default, Serialize, ToSchema)]
pub struct Ladder {
    pub messages: Vec<Rung>,
    /// The case had more messages than are kept.
    pub truncated: bool,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = SipMessage)]
pub struct Rung {
    pub at: Timestamp,
    pub node: String,
    #[schema(pattern = "^(in|out)$")]
    pub direction: &'static str,
    pub leg: u32,
    pub role: Option<Role>,
    #[schema(pattern = "^(udp|tcp|tls)$")]
    pub transport: &'static str,
    #[schema(value_type = String)]
    pub local: SocketAddr,
    #[schema(value_type = String)]
    pub remote: SocketAddr,
    /// A request's method, or a response's status and the method that it answers.
    pub summary: String,
    /// With U+FFFD for what is not UTF-8. The pcapng has the bytes.
    pub text: String,
    #[serde(skip)]
    pub(super) captured: Captured,
}

impl Reader {
    pub async fn ladder(&self, case: &CaseFile) -> Result<Ladder, StoreError> {
        let (mut ladder, mut bytes) = (Ladder::default(), 0);
        'cases: for (id, offset) in case.sources() {
            let mut since = Timestamp::MIN;
            loop {
                let filter = PieceFilter {
                    leg: Some(0),
                    started: since..Timestamp::MAX,
                    ..everything(ArchiveKind::Sip, id, PAGE)
                };
                let mut page = self.0.pieces(&filter).await?;
                let last = page.get(PAGE - 1).map(|piece| piece.started_at);
                // Another node may have a piece of the same time, so that time begins the next page.
                if let Some(last) = last {
                    let is_all_one_time = page.iter().all(|piece| piece.started_at == last);
                    page.retain(|piece| is_all_one_time || piece.started_at != last);
                    since = last + SignedDuration::from_nanos(is_all_one_time.into());
                }
                for mut piece in page {
                    let label: Label = serde_json::from_str(&piece.label).unwrap_or_default();
                    ladder.truncated |= label.truncated;
                    while let Some((leg, message)) = Captured::get(&mut piece.bytes) {
                        bytes += message.bytes.len();
                        if ladder.messages.len() >= MAX_SHOWN || bytes > MAX_SHOWN_BYTES {
                            ladder.truncated = true;
                            break 'cases;
                        }
                        let leg = leg.saturating_add(offset);
                        ladder.messages.push(Rung::new(
                            message,
                            &piece.node,
                            leg,
                            case.role_of(leg),
                        ));
                    }
                }
                if last.is_none() {
                    break;
                }
            }
        }
        ladder.messages.sort_by_key(|message| message.at);
        Ok(ladder)
    }
}

impl Rung {
    fn new(captured: Captured, node: &str, leg: u32, role: Option<Role>) -> Self {
        Self {
            at: captured.at,
            node: node.to_owned(),
            direction: if captured.is_sent { "out" } else { "in" },
            leg,
            role,
            transport: match captured.transport {
                Transport::Udp => "udp",
                Transport::Tcp => "tcp",
                Transport::Tls => "tls",
            },
            local: captured.local,
            remote: captured.remote,
            summary: summary(&Head::of(&captured.bytes)),
            text: String::from_utf8_lossy(&captured.bytes).into_owned(),
            captured,
        }
    }
}

fn summary(head: &Head) -> String {
    let line = String::from_utf8_lossy(head.start_line);
    let (first, rest) = line.split_once(' ').unwrap_or((&line, ""));
    let short = |text: &str| text.trim().chars().take(MAX_SUMMARY).collect::<String>();
    match head.status() {
        Some(_) => format!(
            "{} ({})",
            short(rest),
            short(&String::from_utf8_lossy(head.method))
        ),
        None => short(first),
    }
}
