//! A point on the earth.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The mean radius.
const EARTH_RADIUS_M: f64 = 6_371_008.8;

/// WGS 84 degrees, always in range. Latitude comes first, as in GML; GeoJSON has the other order.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "Unchecked")]
pub struct Position {
    #[schema(minimum = -90, maximum = 90)]
    latitude: f64,
    #[schema(minimum = -180, maximum = 180)]
    longitude: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum PositionError {
    #[error("latitude is not between -90 and 90 degrees")]
    Latitude,
    #[error("longitude is not between -180 and 180 degrees")]
    Longitude,
}

impl Position {
    pub fn new(latitude: f64, longitude: f64) -> Result<Self, PositionError> {
        if !(-90.0..=90.0).contains(&latitude) {
            return Err(PositionError::Latitude);
        }
        if !(-180.0..=180.0).contains(&longitude) {
            return Err(PositionError::Longitude);
        }
        Ok(Self {
            latitude,
            longitude,
        })
    }

    pub fn latitude(self) -> f64 {
        self.latitude
    }

    pub fn longitude(self) -> f64 {
        self.longitude
    }

    /// The great-circle distance in metres, on a sphere: within 0.6% of the distance on WGS 84.
    pub fn distance_m(self, other: Self) -> f64 {
        let (from, to) = (self.latitude.to_radians(), other.latitude.to_radians());
        let east = (other.longitude - self.longitude).to_radians();
        let haversine =
            ((to - from) / 2.0).sin().powi(2) + from.cos() * to.cos() * (east / 2.0).sin().powi(2);
        2.0 * EARTH_RADIUS_M * haversine.sqrt().min(1.0).asin()
    }

    /// The direction in which to set out for `other`: degrees clockwise from north, below 360.
    pub fn bearing_to(self, other: Self) -> f64 {
        let (from, to) = (self.latitude.to_radians(), other.latitude.to_radians());
        let east = (other.longitude - self.longitude).to_radians();
        let north = from.cos() * to.sin() - from.sin() * to.cos() * east.cos();
        ((east.sin() * to.cos()).atan2(north).to_degrees() + 360.0) % 360.0
    }

    /// Where a great circle that sets out on `bearing` is after `metres`.
    pub(crate) fn moved(self, bearing: f64, metres: f64) -> Option<Self> {
        let (from, arc) = (self.latitude.to_radians(), metres / EARTH_RADIUS_M);
        let (east, north) = bearing.to_radians().sin_cos();
        let to = (from.sin() * arc.cos() + from.cos() * arc.sin() * north).asin();
        let turn = (east * arc.sin() * from.cos()).atan2(arc.cos() - from.sin() * to.sin());
        Self::new(to.to_degrees(), wrap(self.longitude + turn.to_degrees())).ok()
    }

    /// A position that a device reports. Receivers without a fix report zero for both.
    pub(crate) fn reported(latitude: f64, longitude: f64) -> Result<Self, String> {
        if latitude == 0.0 && longitude == 0.0 {
            return Err("latitude and longitude are both zero".into());
        }
        Self::new(latitude, longitude).map_err(|error| error.to_string())
    }
}

/// Brings a longitude, or a difference of two, back across the antimeridian.
pub(crate) fn wrap(degrees: f64) -> f64 {
    if degrees.abs() <= 180.0 {
        degrees
    } else {
        degrees - 360.0_f64.copysign(degrees)
    }
}

/// A heading from 0 up to 360. More than a turn either way is a code for "unknown", not an angle.
pub(crate) fn compass(degrees: f64) -> Option<f64> {
    let turned = if degrees < 0.0 {
        degrees + 360.0
    } else {
        degrees
    };
    (degrees.abs() <= 360.0).then_some(turned % 360.0)
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "latitude {:.6}°, longitude {:.6}°",
            self.latitude, self.longitude
        )
    }
}

/// The nearest of eight compass points to a bearing, in English.
pub fn compass_point(degrees: f64) -> &'static str {
    const POINTS: [&str; 8] = [
        "north",
        "north-east",
        "east",
        "south-east",
        "south",
        "south-west",
        "west",
        "north-west",
    ];
    POINTS[(degrees.rem_euclid(360.0) / 45.0).round() as usize % POINTS.len()]
}

#[derive(Deserialize)]
struct Unchecked {
    latitude: f64,
    longitude: f64,
}

impl TryFrom<Unchecked> for Position {
    type Error = PositionError;

    fn try_from(given: Unchecked) -> Result<Self, PositionError> {
        Self::new(given.latitude, given.longitude)
    }
}
