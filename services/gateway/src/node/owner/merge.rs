//! The two sides of a merge. The case that is absorbed stands still until the other has answered,
//! so the snapshot that it sent is all of it.

use std::time::Duration;

use mayday_call::Call;
use mayday_case::Refusal;

use super::{Owner, Yielded};
use crate::node::ask::{Answer, Ask, Unanswered};

/// The parties' signalling waits this long at most, and their audio not at all.
const PATIENCE: Duration = Duration::from_secs(1);

impl Owner {
    pub(super) async fn merge_into(
        &mut self,
        survivor: String,
        actor: String,
    ) -> Result<Answer, Yielded> {
        if survivor == self.handle.id {
            return Ok(Answer::Refused(Refusal::Invalid(
                "a case can't be merged with itself".to_owned(),
            )));
        }
        let snapshot = String::from_utf8_lossy(&self.call.snapshot()).into_owned();
        let offer = Ask::Absorb {
            snapshot,
            actor: actor.clone(),
        };
        let mut answer = self.node.ask(&survivor, offer.clone(), PATIENCE).await;
        if answer == Err(Unanswered::TimedOut) {
            // It may have happened, and only asking again can tell.
            answer = self.node.ask(&survivor, offer, PATIENCE).await;
        }
        if let Ok(Answer::Document(_)) = answer {
            self.turn(|call, host| call.merged_into(&survivor, &actor, host))
                .await?;
        }
        Ok(answer.unwrap_or(Answer::NotMine))
    }

    pub(super) async fn absorb(&mut self, snapshot: &str, actor: &str) -> Result<Answer, Yielded> {
        let absorbed = match Call::restore(snapshot.as_bytes()) {
            Ok(other) => {
                self.turn(|call, host| call.absorb(other, actor, host))
                    .await?
            }
            Err(error) => Err(Refusal::Invalid(error.to_string())),
        };
        Ok(absorbed.map_or_else(Answer::Refused, |()| self.document()))
    }
}
