//! The telematics adapter: a maker's back end reports a crash, fetches requests and posts results.
//!
//! A mobile link repeats, loses and reorders. Here a report is taken once, a request stays in the
//! outbox under one id until it is answered, and data that was overtaken is marked as such.

mod channel;
mod message;
mod order;

use emergency_data::control::{Ack, Control};
use jiff::Timestamp;
use mayday_case::{Delivery, Input, LegId};

pub(crate) use channel::Channel;
pub use message::{ChannelError, Data, Outcome, Pending, Report, ReportId};

use crate::{Call, Host};
use message::control_block;

const MAX_CHANNELS: usize = 16;

impl Call {
    fn has_report(&self, report: &ReportId) -> bool {
        self.channels
            .values()
            .any(|channel| channel.report == *report)
    }

    /// Whether the report is more of this emergency.
    pub fn admits_report(&self, report: &Report, now: Timestamp) -> bool {
        self.has_report(&report.id)
            || self.channels.len() < MAX_CHANNELS && self.case.admits(&report.arrival(), now)
    }

    /// The same report again changes nothing. If its data differs, that only fills in gaps.
    pub fn report(&mut self, report: &Report, host: &mut Host) {
        match self.channel(&report.id) {
            Ok((leg, channel)) => {
                let delivery = channel.admit(report.data.clone(), true);
                return self.deliver(leg, delivery, host);
            }
            Err(ChannelError::Closed) => return,
            Err(_) => {}
        }
        let leg = self.case.next_leg();
        self.channels.insert(leg, Channel::new(report));
        self.input(
            Input::VehicleArrives {
                leg,
                arrival: Box::new(report.arrival()),
            },
            host,
        );
    }

    /// The requests that the vehicle has not answered, oldest first.
    pub fn requests(&self, report: &ReportId) -> Result<Vec<Pending>, ChannelError> {
        let channel = self
            .channels
            .values()
            .find(|channel| channel.report == *report)
            .ok_or(ChannelError::UnknownReport)?;
        let requests = channel.open.then(|| channel.unanswered());
        requests.ok_or(ChannelError::Closed)
    }

    pub fn fresh_data(
        &mut self,
        report: &ReportId,
        data: Data,
        host: &mut Host,
    ) -> Result<(), ChannelError> {
        let (leg, channel) = self.channel(report)?;
        let delivery = channel.admit(data, false);
        self.deliver(leg, delivery, host);
        Ok(())
    }

    /// A result for a request that is already answered, or has timed out, changes nothing.
    pub fn result(
        &mut self,
        report: &ReportId,
        outcome: Outcome,
        host: &mut Host,
    ) -> Result<(), ChannelError> {
        let (leg, channel) = self.channel(report)?;
        channel.note(outcome)?;
        self.deliver(leg, None, host);
        Ok(())
    }

    /// Gives the case the data, and then the results whose turn has come.
    fn deliver(&mut self, leg: LegId, data: Option<Delivery>, host: &mut Host) {
        let acks: Vec<Ack> =
            std::iter::from_fn(|| self.channels.get_mut(&leg)?.next_ack()).collect();
        let results = (!acks.is_empty()).then(|| Delivery {
            blocks: vec![control_block(Control {
                acks,
                ..Control::default()
            })],
            ..Delivery::default()
        });
        // Data waits for an answer, so that the channel learns of a write that fails.
        let deliveries = [(data, true), (results, false)];
        for (delivery, awaits_answer) in deliveries {
            let Some(delivery) = delivery else { continue };
            let input = Input::Delivered {
                leg,
                delivery,
                awaits_answer,
            };
            self.input(input, host);
        }
    }

    /// The report's channel, if it is open.
    fn channel(&mut self, report: &ReportId) -> Result<(LegId, &mut Channel), ChannelError> {
        let mut channels = self.channels.iter_mut();
        match channels.find(|(_, channel)| channel.report == *report) {
            Some((leg, channel)) if channel.open => Ok((*leg, channel)),
            Some(_) => Err(ChannelError::Closed),
            None => Err(ChannelError::UnknownReport),
        }
    }
}
