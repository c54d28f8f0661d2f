//! The state machine of one emergency. All policy lives here, and only here.
//!
//! A [`Case`] is plain serialisable data. It is handed an [`Input`] and the time, and returns the
//! [`Effect`]s for someone else to perform. It knows nothing of SIP, sockets or stores, nor by
//! which kind of link a vehicle reached it.

mod advisor;
mod answers;
mod arrival;
mod audio;
mod bridge;
mod callback;
mod caller;
mod case;
mod dormancy;
mod effect;
mod event;
mod handover;
mod input;
mod intake;
mod leg;
mod lifecycle;
mod merge;
mod psap;
mod psap_data;
mod relay;
mod rules;
mod subscriber;
mod vehicle_data;
mod view;

pub use advisor::{Command, Refusal};
pub use caller::{Caller, Number};
pub use case::{Case, Priority, Trigger};
pub use effect::{Effect, Mix, Parcel, Target};
pub use event::{Event, What};
pub use input::{Arrival, Cause, Delivery, Input, Service};
pub use leg::{LegId, LegState, Role};
pub use psap_data::DataStatus;
pub use rules::{Asker, CallOrigin, Policy, Prohibition, Provider, Rules};
pub use subscriber::{EmergencyContact, Subscriber};
pub use view::{CaseState, CaseView, LegView, PsapView};
