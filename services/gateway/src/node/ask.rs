//! Putting a question to a case, on whichever node owns it.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_call::merged_key;
use mayday_call::telematics::{ChannelError, Data, Outcome, Pending, Report, ReportId};
use mayday_case::{Command, LegId, Refusal};
use mayday_cluster::{AskError, NodeId, Reply};
use mayday_sip::{Message, Request, Source, Transmit};
use mayday_store::StoreError;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout, timeout_at};

use super::Node;
use super::owner::Mail;
use crate::live::{self, Question};

const RETRY: Duration = Duration::from_millis(25);
/// The database's copy is at most a moment older, so a slow owner is not waited for.
const OWNER_PATIENCE: Duration = Duration::from_millis(150);

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ask {
    /// Take this vehicle's INVITE, if it is yours.
    VehicleCalls {
        request: Request,
        source: Source,
    },
    PsapCalls {
        request: Request,
        source: Source,
    },
    /// Take this report, if it is yours.
    Report(Box<Report>),
    Command {
        command: Command,
        actor: String,
    },
    /// A browser's SDP offer.
    Voice {
        sdp: String,
        actor: String,
    },
    /// Answered with the survivor's document.
    MergeInto {
        survivor: String,
        actor: String,
    },
    Absorb {
        snapshot: String,
        actor: String,
    },
    Document,
    Speaking,
    /// Answered once there is a request that is not among `known`.
    Requests {
        report: ReportId,
        known: Vec<String>,
    },
    Result {
        report: ReportId,
        outcome: Outcome,
    },
    Data {
        report: ReportId,
        data: Data,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    Taken,
    NotMine,
    /// The case has the report or the data, and this says whether the disk has too.
    Kept {
        on_disk: bool,
    },
    Document(String),
    Speaking(Vec<mayday_case::LegId>),
    Voice {
        leg: LegId,
        sdp: String,
    },
    Refused(Refusal),
    Requests(Vec<Pending>),
    Channel(ChannelError),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unanswered {
    /// No node is known to have the case.
    NoOwner,
    /// The case did not get the question.
    NotDelivered,
    /// It may have.
    TimedOut,
}

/// What one node sends another.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Post {
    Ask {
        case: String,
        ask: Ask,
        patience: Duration,
    },
    /// A message that landed on the wrong node.
    Sip {
        case: String,
        message: Message,
        source: Source,
    },
    /// A response to such a message, to be sent from the socket that it came to.
    Transmit(Transmit),
    Live(Question),
}

fn encode(message: &impl Serialize) -> Bytes {
    serde_json::to_vec(message).unwrap_or_default().into()
}

impl Ask {
    /// A party's leg goes on in the case that absorbed its own. An advisor means the case named.
    fn is_for_a_party(&self) -> bool {
        matches!(
            self,
            Self::PsapCalls { .. }
                | Self::Requests { .. }
                | Self::Result { .. }
                | Self::Data { .. }
        )
    }
}

impl Node {
    /// The case that has absorbed this one, on whichever node.
    pub(super) async fn survivor_of(&self, case: &str) -> Option<String> {
        let key = [merged_key(case)];
        match self.cases.find(&key).pop() {
            None if self.cases.get(case).is_none() => self
                .cluster
                .find_keys(&key)
                .await
                .pop()
                .map(|(case, _)| case),
            here => here,
        }
    }

    /// Follows the case from owner to owner, for as long as `patience` lasts.
    pub async fn ask(
        &self,
        case: &str,
        ask: Ask,
        patience: Duration,
    ) -> Result<Answer, Unanswered> {
        self.ask_at(case, None, ask, patience).await
    }

    /// The case as JSON, from its owner or else the database.
    pub async fn document(&self, case: &str) -> Result<Option<String>, StoreError> {
        match self.ask(case, Ask::Document, OWNER_PATIENCE).await {
            Ok(Answer::Document(document)) => Ok(Some(document)),
            _ => self.store.case(case).await,
        }
    }

    /// `likely` is the node to try if the case is too new to have a recorded owner.
    pub(super) async fn ask_at(
        &self,
        case: &str,
        likely: Option<&NodeId>,
        ask: Ask,
        patience: Duration,
    ) -> Result<Answer, Unanswered> {
        let deadline = Instant::now() + patience;
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            let survivor = if ask.is_for_a_party() {
                self.survivor_of(case).await
            } else {
                None
            };
            let case = survivor.as_deref().unwrap_or(case);
            let outcome = match self.ask_here(case, ask.clone(), None, left).await {
                Err(Unanswered::NoOwner) => {
                    match self.cluster.owner(case).await.or_else(|| likely.cloned()) {
                        None => return Err(Unanswered::NoOwner),
                        Some(owner) if owner == *self.cluster.id() => Err(Unanswered::NotDelivered),
                        Some(owner) => self.ask_there(&owner, case, ask.clone(), left).await,
                    }
                }
                outcome => outcome,
            };
            match outcome {
                Err(Unanswered::NoOwner | Unanswered::NotDelivered)
                    if Instant::now() + RETRY < deadline =>
                {
                    tokio::time::sleep(RETRY).await
                }
                Err(Unanswered::NoOwner) => return Err(Unanswered::NotDelivered),
                outcome => return outcome,
            }
        }
    }

    async fn ask_here(
        &self,
        case: &str,
        ask: Ask,
        via: Option<NodeId>,
        patience: Duration,
    ) -> Result<Answer, Unanswered> {
        let handle = self.cases.get(case).ok_or(Unanswered::NoOwner)?;
        if let (Ask::Document, Some(listing)) = (&ask, handle.listing()) {
            return Ok(Answer::Document(listing.document.clone()));
        }
        let (deadline, (reply, answer)) = (Instant::now() + patience, oneshot::channel());
        let posted = timeout_at(deadline, handle.mailbox.send(Mail::Ask { ask, via, reply })).await;
        posted
            .map_err(drop)
            .and_then(|sent| sent.map_err(drop))
            .map_err(|()| Unanswered::NotDelivered)?;
        // An owner that drops a question has lost the case, and with it whatever it did.
        timeout_at(deadline, answer)
            .await
            .map_err(|_| Unanswered::TimedOut)?
            .map_err(|_| Unanswered::NotDelivered)
    }

    async fn ask_there(
        &self,
        owner: &NodeId,
        case: &str,
        ask: Ask,
        patience: Duration,
    ) -> Result<Answer, Unanswered> {
        let post = encode(&Post::Ask {
            case: case.to_owned(),
            ask,
            patience,
        });
        match self.cluster.ask(owner, post, patience).await {
            Ok(answer) => serde_json::from_slice(&answer).unwrap_or(Err(Unanswered::TimedOut)),
            Err(AskError::NotDelivered) => Err(Unanswered::NotDelivered),
            Err(AskError::NoAnswer) => Err(Unanswered::TimedOut),
        }
    }

    /// Puts a question to a node, which may be this one.
    pub async fn consult(
        &self,
        node: &NodeId,
        question: Question,
        patience: Duration,
    ) -> Option<Bytes> {
        self.cluster
            .ask(node, encode(&Post::Live(question)), patience)
            .await
            .ok()
    }

    pub(super) fn tell(&self, node: &NodeId, post: &Post) {
        self.cluster.tell(node, encode(post));
    }

    pub(super) fn take_post(self: &Arc<Self>, from: NodeId, body: &[u8], reply: Reply) {
        match serde_json::from_slice(body) {
            Ok(Post::Ask {
                case,
                ask,
                patience,
            }) => {
                let node = self.clone();
                tokio::spawn(async move {
                    let answer =
                        timeout(patience, node.ask_here(&case, ask, Some(from), patience)).await;
                    reply.send(encode(&answer.unwrap_or(Err(Unanswered::TimedOut))));
                });
            }
            Ok(Post::Sip {
                case,
                message,
                source,
            }) => {
                // If the case has moved on again, the sender's repeat will find it.
                if let Some(handle) = self.cases.get(&case) {
                    handle.post(Mail::Sip {
                        message,
                        source,
                        via: Some(from),
                    });
                }
            }
            Ok(Post::Transmit(transmit)) => self.sip.send(transmit, None),
            Ok(Post::Live(question)) => {
                let node = self.clone();
                tokio::spawn(async move { reply.send(live::answer(&node, question).await) });
            }
            Err(_) => {
                tracing::warn!(%from, "another node sent a message that this release can't read")
            }
        }
    }
}
