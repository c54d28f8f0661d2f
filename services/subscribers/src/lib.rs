//! Subscriber records: the look-up for a call, the REST routes, and the import of CSV files.
//!
//! `docs/subscribers.md` has the record, the routes and the file format.

pub mod cli;
mod csv;
mod import;
mod outcome;
mod record;
mod routes;
mod sorted;
mod value;

use mayday_case::{Number, Subscriber};
use mayday_store::{Store, SubscriberTable};

pub use routes::routes;
pub use value::{plate_key, vin_key};

/// Cheap to clone. It works for as long as its store is open.
#[derive(Debug, Clone)]
pub struct Subscribers(SubscriberTable);

impl Subscribers {
    pub fn new(store: &Store) -> Self {
        Self(store.subscribers())
    }

    /// The record with this VIN, or else the only one with this number.
    ///
    /// It takes half a second at most. A failure is logged and finds none, as the call goes on.
    pub async fn find(&self, vin: Option<&str>, number: Option<&Number>) -> Option<Subscriber> {
        let vin = vin.and_then(|vin| value::vin(vin).ok());
        if vin.is_none() && number.is_none() {
            return None;
        }
        let found = self.0.find(vin.as_deref(), number.map(Number::digits));
        let document = found
            .await
            .inspect_err(|error| tracing::warn!(%error, "a subscriber could not be looked up"))
            .ok()??;
        record::read(&document)
            .inspect_err(|error| tracing::warn!(%error, "a subscriber could not be looked up"))
            .ok()
    }
}
