//! Doing what a call asks for.

use std::time::Duration;

use mayday_call::{Action, Audio};
use mayday_case::{Event, Input, LegId, Number, What};
use mayday_cluster::NodeId;
use mayday_sip::{Source, Transmit};

use super::{Done, Owner};
use crate::node::ask::Post;
use crate::node::record::{event_write, without_blocks};

const MAX_RELAYED: usize = 16;
const SUBSCRIBER_HEAD_START: Duration = Duration::from_millis(5);

impl Owner {
    /// Gives the answers that take no time within the same turn, so that the INVITE to the PSAP
    /// follows the vehicle's with nothing in between.
    pub(super) async fn answer_at_hand(&mut self) {
        let mut next = 0;
        while let Some(action) = self.actions.get(next) {
            let input = match action {
                Action::Locate { id, query } => {
                    let route = self.node.router.route_now(query);
                    route.map(|route| Input::Routed {
                        id: *id,
                        route: Box::new(route),
                        lost_failure: None,
                    })
                }
                Action::FindSubscriber { vin, number } => {
                    let (vin, number) = (vin.clone(), number.clone());
                    self.find_subscriber(vin, number).await
                }
                _ => None,
            };
            match input {
                Some(input) => {
                    self.actions.remove(next);
                    self.step(|call, host| call.input(input, host));
                }
                None => next += 1,
            }
        }
    }

    /// The record if it comes at once, so that it can go in the PSAP's INVITE. If not, it follows.
    async fn find_subscriber(
        &mut self,
        vin: Option<String>,
        number: Option<Number>,
    ) -> Option<Input> {
        let subscribers = self.node.subscribers.clone();
        let mut lookup = Box::pin(async move {
            let found = subscribers.find(vin.as_deref(), number.as_ref()).await;
            found.map(|subscriber| Input::SubscriberFound(Box::new(subscriber)))
        });
        tokio::time::timeout(SUBSCRIBER_HEAD_START, &mut lookup)
            .await
            .unwrap_or_else(|_| {
                self.errands
                    .spawn(async move { lookup.await.map_or(Done::Nothing, Done::Input) });
                None
            })
    }

    /// Returns the id of a `Keep`, which is answered once the turn's events are written.
    pub(super) fn perform(&mut self, action: Action) -> Option<u32> {
        match action {
            Action::Transmit(transmit) => self.transmit(transmit),
            Action::Audio(leg, audio) => self.audio(leg, audio),
            Action::Locate { id, query } => {
                let node = self.node.clone();
                self.errands.spawn(async move {
                    let (route, lost_failure) = node.router.route(&query).await;
                    Done::Input(Input::Routed {
                        id,
                        route: Box::new(route),
                        lost_failure,
                    })
                });
            }
            Action::Record(event) => {
                log(&event);
                self.watch.see(&event);
                let event = event_write(event);
                self.handle
                    .show_event(without_blocks(self.handle.epoch, &event));
                self.events.push(event);
            }
            Action::Keep { id } => return Some(id),
            Action::FindSubscriber { .. } | Action::Fence { .. } => {}
        }
        None
    }

    pub(super) fn note_way_back(&mut self, source: Source, via: Option<NodeId>) {
        self.relayed.retain(|(known, _)| *known != source);
        self.relayed.truncate(MAX_RELAYED - 1);
        self.relayed.splice(..0, via.map(|node| (source, node)));
    }

    fn transmit(&self, transmit: Transmit) {
        let Transmit { to, branch, .. } = &transmit;
        let answers = |source: &Source| match to.flow {
            Some(flow) => flow == source.address,
            None => to.port == source.address.port() && to.host.parse() == Ok(source.address.ip()),
        };
        match self
            .relayed
            .iter()
            .find(|(source, _)| branch.is_none() && answers(source))
        {
            Some((_, node)) => self.node.tell(node, &Post::Transmit(transmit)),
            None => self.node.sip.send(transmit, Some(&self.undelivered)),
        }
    }

    fn audio(&mut self, leg: LegId, audio: Audio) {
        if matches!(audio, Audio::Say { .. } | Audio::Hush | Audio::Close) {
            self.speaking
                .remove(&leg)
                .inspect(|synthesis| synthesis.abort());
            self.room.with(leg, |room, party| room.stop(party));
        }
        match audio {
            Audio::Route(routing) => self
                .room
                .with(leg, |room, party| room.set_routing(party, routing)),
            Audio::Say {
                utterance,
                repeat_after,
            } => {
                let node = self.node.clone();
                let synthesis = self.errands.spawn(async move {
                    let clip = node.voice.clip(utterance, repeat_after.is_some()).await;
                    clip.map_or(Done::Input(Input::Spoken { leg }), |clip| Done::Clip {
                        leg,
                        clip,
                        repeat_after,
                    })
                });
                self.speaking.insert(leg, synthesis);
            }
            Audio::Agree(agreed) => self
                .room
                .with(leg, |room, party| room.agree(party, &agreed)),
            Audio::Text(text) => self
                .room
                .with(leg, |room, party| room.send_text(party, &text)),
            Audio::Show(source) => self.room.with(leg, |room, party| {
                room.show(party, source.map(|source| mayday_media::PartyId(source.0)))
            }),
            Audio::Hush => {}
            Audio::Close => {
                // The parties of a merged case are still in their call, which a goodbye could end.
                if self.call.case().survivor().is_some() {
                    self.room.set_silent();
                }
                self.room.close(leg);
            }
        }
    }
}

/// Only fields that can't hold personal data.
fn log(event: &Event) {
    match &event.what {
        What::Opened { trigger } => tracing::info!(?trigger, "opened"),
        What::Connected { leg, role } => tracing::debug!(leg = leg.0, %role, "connected"),
        What::LegEnded {
            leg,
            role,
            cause,
            status,
        } => tracing::debug!(leg = leg.0, %role, ?cause, status, "a leg ended"),
        What::PsapData { psap, data } => {
            tracing::info!(psap, ?data, "the PSAP's answer to the data")
        }
        What::Alert { text } => tracing::error!("{text}"),
        What::Closed { .. } => tracing::info!("closed"),
        _ => {}
    }
}
