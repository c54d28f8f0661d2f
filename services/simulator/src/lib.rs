//! A [`Vehicle`], a [`Psap`] and a [`Phone`] that speak real SIP and RTP to any peer, each other
//! included. Each [`Call`] tells what its party saw and heard.
//!
//! ```
//! use std::time::Duration;
//!
//! use emergency_data::Format;
//! use mayday_simulator::{LOOPBACK, PSAP_TONE, Psap, Service, Vehicle, VehicleConfig};
//!
//! # #[tokio::main] async fn main() -> Result<(), mayday_simulator::Error> {
//! let soon = Duration::from_secs(10);
//! let psap = Psap::bind(LOOPBACK).await?;
//! let vehicle = Vehicle::bind(LOOPBACK, VehicleConfig::sample(Some(Format::Msd))).await?;
//!
//! let in_the_car = vehicle.dial(Service::Automatic, &psap.uri("munich"))?;
//! let at_the_desk = psap.next_call(soon).await?;
//! assert_eq!(at_the_desk.data(soon).await?.report.unwrap().occupants, Some(2));
//! assert!(in_the_car.acknowledged(soon).await?);
//! in_the_car.hears(PSAP_TONE, soon).await?;
//! # Ok(()) }
//! ```

mod audio;
mod behaviour;
mod call;
pub mod cli;
mod engine;
mod error;
mod exchange;
mod ivs;
mod journal;
mod line;
mod observation;
mod party;
mod roles;
mod telematics;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

pub use audio::{PHONE_TONE, PSAP_TONE, Recording, VEHICLE_TONE, Voice};
pub use behaviour::{Behaviour, Reply};
pub use call::Call;
pub use error::Error;
pub use ivs::{Fault, Service, VehicleConfig};
pub use journal::Entry;
pub use observation::{End, Incoming, Observation, VehicleData};
pub use party::Party;
pub use roles::{Phone, Psap, Vehicle};
pub use telematics::Telematics;

/// Any free port on 127.0.0.1.
pub const LOOPBACK: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
