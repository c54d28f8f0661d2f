//! What the provider has on file about a vehicle and its keeper.

use std::fmt;

use emergency_data::additional::{Card, SubscriberInfo};
use emergency_data::report::{Propulsion, Vehicle};
use emergency_data::{Block, BlockKind, CrashReport};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::Leg;
use crate::vehicle_data::is_news;
use crate::{Case, DataStatus, Effect, Number, Parcel, Role, Rules, What};

const MAX_CONTACTS: usize = 16;

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Subscriber {
    pub vin: Option<String>,
    /// The vehicle's own telephone number.
    pub number: Option<String>,
    pub make: Option<String>,
    pub model: Option<String>,
    pub colour: Option<String>,
    pub plate: Option<String>,
    pub fuel: Vec<Propulsion>,
    pub language: Option<String>,
    pub name: Option<String>,
    pub contacts: Vec<EmergencyContact>,
    /// Whether the subscriber has agreed that the PSAP is told who they are.
    pub share_with_psap: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct EmergencyContact {
    pub name: String,
    pub phone: String,
}

/// Personal data stays out of whatever is logged.
impl fmt::Debug for Subscriber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Subscriber(..)")
    }
}

impl fmt::Debug for EmergencyContact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("EmergencyContact(..)")
    }
}

impl Subscriber {
    fn report(&self) -> CrashReport {
        let vehicle = Vehicle {
            make: self.make.clone(),
            model: self.model.clone(),
            colour: self.colour.clone(),
            plate: self.plate.clone(),
            propulsion: self.fuel.clone(),
            ..Vehicle::default()
        };
        CrashReport {
            vin: self.vin.clone(),
            vehicle,
            ..CrashReport::default()
        }
    }

    /// The subscriber's own card, and then one for each contact.
    fn cards(&self) -> Vec<Card> {
        let own = Card {
            name: self.name.clone().unwrap_or_default(),
            phones: self.number.iter().cloned().collect(),
            languages: self.language.iter().cloned().collect(),
            notes: self
                .report()
                .facts()
                .iter()
                .map(ToString::to_string)
                .collect(),
            ..Card::default()
        };
        let contact = |contact: &EmergencyContact| Card {
            name: contact.name.clone(),
            phones: vec![contact.phone.clone()],
            notes: vec!["Emergency contact".to_owned()],
            ..Card::default()
        };
        [own]
            .into_iter()
            .chain(self.contacts.iter().map(contact))
            .collect()
    }
}

/// The search for a case's subscriber. Nothing ever waits for it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Subscription {
    pub record: Option<Subscriber>,
    /// The VIN and the number that were last looked up.
    asked: (Option<String>, Option<Number>),
}

impl Case {
    /// What the vehicle said, and from the record only what it did not. The record is never
    /// translated into vehicle data, because a PSAP would take it for the vehicle's word.
    pub(crate) fn report(&self) -> CrashReport {
        let mut report = self.data.report.clone();
        if let Some(record) = &self.subscription.record {
            report.fill_from(&record.report());
        }
        report
    }

    pub(crate) fn find_subscriber(&mut self, turn: &mut Turn) {
        self.subscription.record = self
            .subscription
            .record
            .take()
            .filter(|record| self.fits(record, turn));
        let names = (self.data.report.vin.clone(), self.caller.number.clone());
        if names != self.subscription.asked {
            self.subscription.asked = names.clone();
            turn.effects.push(Effect::FindSubscriber {
                vin: names.0,
                number: names.1,
            });
        }
    }

    pub(crate) fn find_subscriber_again(&mut self, turn: &mut Turn) {
        if self.closure.is_none() && self.subscription.record.is_none() {
            self.subscription = Subscription::default();
            self.find_subscriber(turn);
        }
    }

    /// A number can pass to another vehicle, and its record would then mislead rescuers.
    fn fits(&mut self, record: &Subscriber, turn: &mut Turn) -> bool {
        let fits = !self.data.is_another_vehicle(&record.report());
        if !fits {
            self.warn(
                "the subscriber's record for this number has another VIN, so it is not used",
                turn,
            );
        }
        fits
    }

    pub(crate) fn subscriber_found(&mut self, mut record: Subscriber, turn: &mut Turn) {
        record.contacts.truncate(MAX_CONTACTS);
        // Answers can overtake each other, and one with a VIN is the surer.
        let is_no_better =
            |known: &Subscriber| *known == record || known.vin.is_some() && record.vin.is_none();
        if self.subscription.record.as_ref().is_some_and(is_no_better) || !self.fits(&record, turn)
        {
            return;
        }
        let before = self.report();
        self.subscription.record = Some(record);
        self.record(GATEWAY, What::SubscriberFound, turn);
        let is_news = is_news(&before, &self.report());
        for leg in self.leg_ids(|leg| leg.role() == Role::Psap) {
            let Some(call) = self.psap_call_mut(leg) else {
                continue;
            };
            call.has_subscriber = false;
            if is_news && call.data != DataStatus::Acknowledged {
                self.announce(leg, turn);
            }
        }
    }

    /// RFC 7852 4.4, and only with the subscriber's consent.
    pub(crate) fn subscriber_info(&mut self, rules: &Rules) -> Option<Block> {
        let cards = self
            .subscription
            .record
            .as_ref()
            .filter(|record| record.share_with_psap)?
            .cards();
        let info = SubscriberInfo {
            reference: self.provider_reference(rules),
            privacy_requested: false,
            cards,
        };
        Some(Block::new(
            BlockKind::SubscriberInfo,
            self.new_content_id(rules),
            info.write(),
        ))
    }

    /// For a PSAP whose INVITE left before the record was found.
    pub(crate) fn share_subscriber(&mut self, turn: &mut Turn) {
        let lacks_it = |leg: &Leg| {
            leg.is_connected(Role::Psap)
                && leg
                    .psap()
                    .is_some_and(|call| !call.has_subscriber && call.format().is_some())
        };
        for leg in self.leg_ids(lacks_it) {
            let Some(block) = self.subscriber_info(turn.rules) else {
                return;
            };
            if let Some(call) = self.psap_call_mut(leg) {
                call.has_subscriber = true;
            }
            self.send_to_psap(
                leg,
                Parcel {
                    blocks: vec![block],
                    ..Parcel::default()
                },
                false,
                turn,
            );
        }
    }
}
