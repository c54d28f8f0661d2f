//! The data of a vehicle's emergency call: MSD, VEDS, control blocks, PIDF-LO and RFC 7852 blocks.
//!
//! An [`Envelope`] takes [`Block`]s out of a SIP message and puts them into one, in a peer's
//! [`Dialect`]. Vehicle data of either [`Format`] is read into one [`CrashReport`], which is how it
//! is translated and [`assess`]ed. Readers save what they can and warn of the rest. Nothing here
//! does I/O or reads a clock.
//!
//! ```
//! use emergency_data::{CrashReport, Format, Position};
//!
//! let report = CrashReport {
//!     position: Some(Position::new(48.1372, 11.5756)?),
//!     fire: Some(true),
//!     ..CrashReport::default()
//! };
//! let msd = report.write(Format::Msd, 1);
//! assert_eq!(CrashReport::read(Format::Msd, &msd.bytes)?.value.position, report.position);
//! assert_eq!(msd.left_out[0], "Fire: yes");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod additional;
mod assess;
mod block;
pub mod control;
mod dialect;
mod envelope;
pub mod explain;
pub mod msd;
pub mod pidf;
mod position;
mod reading;
pub mod report;
mod stored;
pub mod text;
mod uri;
mod veds;
pub mod xml;

pub use assess::{Assessment, Finding, Hazard, Sign, assess};
pub use block::{Block, BlockKind, Format, Reference};
pub use dialect::{Dialect, Edition, is_emergency_package};
pub use envelope::{Carriage, Envelope, header};
pub use explain::Explanation;
pub use pidf::Location;
pub use position::{Position, PositionError, compass_point};
pub use reading::{MAX_INPUT, ReadError, Reading};
pub use report::{CrashReport, Translation};
