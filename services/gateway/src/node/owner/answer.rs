//! What a case says to the questions that it is asked.

use mayday_call::arrival_of;
use mayday_call::telematics::ReportId;
use mayday_cluster::NodeId;
use mayday_sip::Invitation;
use tokio::sync::oneshot::Sender;

use super::{Done, Owner, Yielded};
use crate::clock;
use crate::node::ask::{Answer, Ask};

const MAX_WAITERS: usize = 32;

/// A client that waits for a request to its vehicle.
pub(super) struct Waiter {
    report: ReportId,
    known: Vec<String>,
    reply: Sender<Answer>,
}

impl Owner {
    pub(super) async fn on_ask(
        &mut self,
        ask: Ask,
        via: Option<NodeId>,
        reply: Sender<Answer>,
    ) -> Result<(), Yielded> {
        // The asker has given up, and may have put the call or the command to someone else.
        if reply.is_closed() && self.call.has_begun() {
            return Ok(());
        }
        let lost_before = self.node.store.health().lost_writes;
        let answer = match ask {
            Ask::VehicleCalls { request, source } => {
                let invitation = Invitation::new(request, source);
                let arrival = arrival_of(&invitation);
                if self.call.case().admits(&arrival, clock::now()) {
                    self.note_way_back(source, via);
                    self.turn(|call, host| call.vehicle_calls(&invitation, arrival, host))
                        .await?;
                    Answer::Taken
                } else {
                    Answer::NotMine
                }
            }
            Ask::PsapCalls { request, source } if self.call.admits_psap(&request.uri) => {
                self.note_way_back(source, via);
                self.turn(|call, host| call.psap_calls(&Invitation::new(request, source), host))
                    .await?;
                Answer::Taken
            }
            Ask::Report(report)
                if !self.call.has_begun() || self.call.admits_report(&report, clock::now()) =>
            {
                self.turn(|call, host| call.report(&report, host)).await?;
                return self.answer_once_kept(reply, lost_before);
            }
            Ask::PsapCalls { .. } | Ask::Report(_) => Answer::NotMine,
            Ask::Command { command, actor } => self
                .turn(|call, host| call.command(command, &actor, host))
                .await?
                .map_or_else(Answer::Refused, |()| self.document()),
            Ask::Voice { sdp, actor } => self
                .turn(|call, host| call.voice(&sdp, &actor, host))
                .await?
                .map_or_else(Answer::Refused, |(leg, sdp)| Answer::Voice { leg, sdp }),
            Ask::MergeInto { survivor, actor } => self.merge_into(survivor, actor).await?,
            Ask::Absorb { snapshot, actor } => self.absorb(&snapshot, &actor).await?,
            Ask::Document => self.document(),
            Ask::Speaking => Answer::Speaking(self.room.speaking()),
            Ask::Requests { report, known } => {
                self.waiting.insert(
                    0,
                    Waiter {
                        report,
                        known,
                        reply,
                    },
                );
                self.answer_waiters();
                self.waiting.truncate(MAX_WAITERS);
                return Ok(());
            }
            Ask::Result { report, outcome } => match self
                .turn(|call, host| call.result(&report, outcome, host))
                .await?
            {
                Ok(()) => return self.answer_once_kept(reply, lost_before),
                Err(error) => Answer::Channel(error),
            },
            Ask::Data { report, data } => match self
                .turn(|call, host| call.fresh_data(&report, data, host))
                .await?
            {
                Ok(()) => return self.answer_once_kept(reply, lost_before),
                Err(error) => Answer::Channel(error),
            },
        };
        let _ = reply.send(answer);
        Ok(())
    }

    pub(super) fn document(&self) -> Answer {
        self.handle.listing().map_or(Answer::NotMine, |listing| {
            Answer::Document(listing.document.clone())
        })
    }

    /// The store keeps order, so this write's receipt covers all before it, also for a repeat,
    /// unless one of those was dropped for want of room.
    fn answer_once_kept(&mut self, reply: Sender<Answer>, lost_before: u64) -> Result<(), Yielded> {
        let (receipt, store) = (
            self.write(Some(self.snapshot.clone())),
            self.node.store.clone(),
        );
        self.errands.spawn(async move {
            let _ = reply.send(Answer::Kept {
                on_disk: receipt.await.is_ok() && store.health().lost_writes == lost_before,
            });
            Done::Nothing
        });
        Ok(())
    }

    pub(super) fn answer_waiters(&mut self) {
        if self.call.case().survivor().is_some() {
            // Unanswered, they ask again, and find the survivor.
            self.waiting.clear();
        }
        for waiter in std::mem::take(&mut self.waiting) {
            let answer = match self.call.requests(&waiter.report) {
                Ok(requests)
                    if requests
                        .iter()
                        .all(|request| waiter.known.contains(&request.id)) =>
                {
                    self.waiting
                        .extend(Some(waiter).filter(|waiter| !waiter.reply.is_closed()));
                    continue;
                }
                Ok(requests) => Answer::Requests(requests),
                Err(error) => Answer::Channel(error),
            };
            let _ = waiter.reply.send(answer);
        }
    }
}
