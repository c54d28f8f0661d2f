//! A gateway with simulated parties around it.

use emergency_data::Format;
use mayday_simulator::{
    Call, LOOPBACK, Observation, PHONE_TONE, PSAP_TONE, Phone, Psap, Service, VEHICLE_TONE,
    Vehicle, VehicleConfig,
};
use serde_json::{Value, json};

use super::{Directory, Gateway, SOON, Setup};

pub struct Scene {
    pub gateway: Gateway,
    /// At first the sample car in Munich, which sends an MSD.
    pub vehicle: Vehicle,
    /// Every entry of the directory.
    pub psaps: Psap,
    pub phone: Phone,
}

/// A case's id, and each party's side of its call.
pub struct ThreeWay {
    pub case: String,
    pub car: Call,
    pub psap: Call,
    pub advisor: Call,
}

/// The sample car: in Denver if it sends VEDS, and otherwise in Munich.
pub async fn vehicle(format: Option<Format>) -> Vehicle {
    let config = VehicleConfig::sample(format);
    Vehicle::bind(LOOPBACK, config).await.unwrap()
}

impl Scene {
    /// One PSAP, and the default policy.
    pub async fn new() -> Self {
        Self::with(|directory| Setup::new(&directory)).await
    }

    pub async fn with(setup: impl FnOnce(Directory) -> Setup) -> Self {
        let psaps = Psap::bind(LOOPBACK).await.unwrap();
        Self {
            gateway: setup(Directory::new(&psaps)).start().await,
            vehicle: vehicle(Some(Format::Msd)).await,
            psaps,
            phone: Phone::bind(LOOPBACK).await.unwrap(),
        }
    }

    /// The vehicle's side of a new call, once it is answered.
    pub async fn dial(&self, service: Service) -> Call {
        let car = self.vehicle.dial(service, &self.gateway.uri()).unwrap();
        car.connected(SOON).await.unwrap();
        car
    }

    /// The next call to any PSAP, which must be to this entry.
    pub async fn call_to(&self, id: &str) -> Call {
        let call = self.psaps.next_call(SOON).await.unwrap();
        assert_eq!(call.incoming().unwrap().user.as_deref(), Some(id));
        call
    }

    /// An automatic call that has reached a PSAP: the case's id, the vehicle's side and the PSAP's.
    pub async fn crash(&self) -> (String, Call, Call) {
        let car = self.dial(Service::Automatic).await;
        let psap = self.psaps.next_call(SOON).await.unwrap();
        psap.connected(SOON).await.unwrap();
        (self.gateway.newest_case().await, car, psap)
    }

    /// The advisor's side, once the gateway has connected it.
    pub async fn join(&self, case: &str) -> Call {
        let phone = json!({"phone": self.phone.uri("advisor")});
        self.gateway.command(case, "join", phone).await;
        let advisor = self.phone.next_call(SOON).await.unwrap();
        advisor.connected(SOON).await.unwrap();
        advisor
    }

    /// Gives the vehicle a number and a VIN that end in this digit, so its next call is a new case.
    pub fn become_another_vehicle(&self, digit: u8) {
        self.vehicle.update(|config| {
            config.number = Some(format!("+1202555018{digit}"));
            config.report.vin = Some(format!("WMAYDAY000000000{digit}"));
        });
    }

    /// Waits until the latest leg with this role is in this state, and returns the case.
    pub async fn leg_is(&self, case: &str, role: &str, state: &str) -> Value {
        let is_so = |case: &Value| {
            let mut legs = case["legs"].as_array().unwrap().iter();
            legs.rfind(|leg| leg["role"] == role)
                .is_some_and(|leg| leg["state"] == state)
        };
        self.gateway.case_when(case, is_so).await
    }

    /// A crash that an advisor has joined, once each party hears the other two.
    pub async fn three_way(&self) -> ThreeWay {
        let (case, car, psap) = self.crash().await;
        let advisor = self.join(&case).await;
        let call = ThreeWay {
            case,
            car,
            psap,
            advisor,
        };
        call.all_hear_each_other().await;
        call
    }
}

impl ThreeWay {
    /// Only audio from now on counts.
    pub async fn all_hear_each_other(&self) {
        tokio::try_join!(
            self.car.hears(PSAP_TONE, SOON),
            self.car.hears(PHONE_TONE, SOON),
            self.psap.hears(VEHICLE_TONE, SOON),
            self.psap.hears(PHONE_TONE, SOON),
            self.advisor.hears(VEHICLE_TONE, SOON),
            self.advisor.hears(PSAP_TONE, SOON),
        )
        .unwrap();
    }
}

/// The party found nothing wrong with what the gateway sent it.
pub fn assert_faultless(call: &Call) {
    let is_fault = |seen: &Observation| {
        matches!(
            seen,
            Observation::Warning(_) | Observation::InfoRefused { .. }
        )
    };
    assert!(
        !call.timeline().iter().any(|entry| is_fault(&entry.what)),
        "{call:?}"
    );
}
