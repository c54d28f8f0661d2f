//! What the built-in data says about a place, whatever the directory.

use emergency_data::Position;

use crate::borders::{self, Regions};
use crate::{Place, Query, towns};

/// The country, subdivision and nearest town of a position.
pub fn locate(position: Position) -> Place {
    describe(&Regions::at(position), Some(position))
}

/// Loads the built-in borders, so that the first call need not.
pub fn warm_up() {
    borders::warm_up();
}

pub(crate) fn regions_of(query: &Query) -> Regions {
    match (query.position, &query.country) {
        (Some(position), _) => Regions::at(position),
        (None, Some(code)) => Regions::named(code),
        (None, None) => Regions::default(),
    }
}

pub(crate) fn describe(regions: &Regions, position: Option<Position>) -> Place {
    Place {
        country: regions.country().map(|region| region.code().to_owned()),
        subdivision: regions.subdivision().map(|region| region.code().to_owned()),
        town: position.and_then(|position| towns::nearest(position, regions.country())),
    }
}
