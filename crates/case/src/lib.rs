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
mod controls;
mod desk;
mod destination;
mod dormancy;
mod effect;
mod event;
mod handover;
mod input;
mod intake;
mod leg;
mod lifecycle;
mod liveness;
mod media;
mod merge;
mod presence;
mod psap;
mod psap_data;
mod reader;
mod redirect;
mod relay;
mod request_log;
mod rules;
mod script;
pub mod spellings;
mod subscriber;
mod transcript;
mod transfer;
mod vehicle_data;
mod view;

pub use advisor::{Command, Refusal, read_outcome};
pub use caller::{Caller, Number};
pub use case::{Case, OWN_OUTCOMES, Priority, Trigger};
pub use desk::Note;
pub use destination::Destination;
pub use effect::{Effect, Mix, Parcel, Target};
pub use event::{Event, What};
pub use input::{Arrival, Cause, Delivery, Input, Service};
pub use leg::{LegId, LegState, Role};
pub use liveness::Heard;
pub use media::{Encryption, LegMedia, Quality, Streams};
pub use psap_data::DataStatus;
pub use request_log::{RequestState, RequestView};
pub use rules::{Asker, CallOrigin, Policy, Prohibition, Provider, Rules};
pub use subscriber::{EmergencyContact, Subscriber};
pub use transcript::LineView;
pub use transfer::Transfer;
pub use view::{CaseState, CaseView, LegView, PsapView, Via};
