//! Which PSAP serves a position: the directory, the built-in borders and towns, and LoST.
//! Nothing here does I/O or reads a clock.
//!
//! ```
//! use emergency_data::Position;
//! use mayday_routing::{Directory, Query, Rule};
//!
//! let directory = Directory::parse(include_bytes!("../../../examples/psaps.geojson"))?;
//! let strasbourg = Position::new(48.5839, 7.7455)?;
//! let route = directory.route(&Query::at(strasbourg), None);
//! assert_eq!((route.psap.id.as_str(), route.rule), ("france", Rule::Country));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod borders;
mod directory;
mod geometry;
pub mod lost;
mod place;
mod psap;
mod route;
mod towns;

pub use directory::{Directory, DirectoryError, Document, MAX_DIRECTORY_BYTES, Problem};
pub use place::{locate, warm_up};
pub use psap::{Profile, Psap};
pub use route::{Caution, Place, Query, Route, Rule, Town};
pub use towns::towns_within;
