#![cfg(test)]
//! The simulated parties against each other, and against SIPp.

mod audio;
mod calls;
mod command_line;
mod requests;
mod scenarios;
mod sipp;

use std::time::Duration;

use emergency_data::Format;
use mayday_simulator::{Call, LOOPBACK, Observation, Psap, Service, Vehicle, VehicleConfig};

/// Only a failing test waits this long.
const SOON: Duration = Duration::from_secs(20);

struct Scene {
    vehicle: Vehicle,
    psap: Psap,
}

impl Scene {
    async fn new(format: Option<Format>) -> Self {
        Self {
            vehicle: Vehicle::bind(LOOPBACK, VehicleConfig::sample(format))
                .await
                .unwrap(),
            psap: Psap::bind(LOOPBACK).await.unwrap(),
        }
    }

    /// The vehicle's side of a new call, and the PSAP's.
    async fn dial(&self, service: Service, through: &str) -> (Call, Call) {
        let car = self.vehicle.dial(service, through).unwrap();
        (car, self.psap.next_call(SOON).await.unwrap())
    }

    async fn crash(&self) -> (Call, Call) {
        self.dial(Service::Automatic, &self.psap.uri("psap")).await
    }

    /// A call that is up, with its first data and ack taken.
    async fn talk(&self) -> (Call, Call) {
        let (car, desk) = self.crash().await;
        desk.data(SOON).await.unwrap();
        assert!(car.acknowledged(SOON).await.unwrap());
        (car, desk)
    }
}

fn count(call: &Call, wanted: impl Fn(&Observation) -> bool) -> usize {
    call.timeline()
        .iter()
        .filter(|entry| wanted(&entry.what))
        .count()
}

fn acks(call: &Call) -> usize {
    count(call, |seen| {
        matches!(seen, Observation::Acknowledged { .. })
    })
}

fn assert_faultless(call: &Call) {
    let is_fault = |seen: &Observation| {
        matches!(
            seen,
            Observation::Warning(_) | Observation::InfoRefused { .. }
        )
    };
    assert_eq!(count(call, is_fault), 0, "{call:?}");
}
