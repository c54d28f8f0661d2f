//! The Vehicle Emergency Data Set of APCO and NENA. Versions 3.0 and 3.1 are read, and 3.1 written.

mod fields;
mod parties;
mod read;
mod write;

pub(crate) use read::{from_document, read};
pub(crate) use write::write;

pub(crate) const ROOT: &str = "AutomatedCrashNotification";
