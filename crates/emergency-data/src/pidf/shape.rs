//! The shapes of RFC 5491 §5.2, and the point and radius that stand for each (RFC 7459 §5).

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Position;
use crate::position::wrap;

/// Angles are degrees clockwise from north. Altitudes are above the WGS 84 ellipsoid.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Shape {
    Point {
        position: Position,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        altitude_m: Option<f64>,
    },
    Circle {
        centre: Position,
        radius_m: f64,
    },
    Ellipse {
        centre: Position,
        semi_major_m: f64,
        semi_minor_m: f64,
        orientation: f64,
    },
    /// Part of a ring about `centre`, which is usually a mast and not the caller.
    ArcBand {
        centre: Position,
        inner_radius_m: f64,
        outer_radius_m: f64,
        start_angle: f64,
        opening_angle: f64,
    },
    Polygon {
        /// The first is not repeated at the end.
        vertices: Vec<Position>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        altitude_m: Option<f64>,
    },
    Sphere {
        centre: Position,
        altitude_m: f64,
        radius_m: f64,
    },
    Ellipsoid {
        centre: Position,
        altitude_m: f64,
        semi_major_m: f64,
        semi_minor_m: f64,
        vertical_m: f64,
        orientation: f64,
    },
    Prism {
        vertices: Vec<Position>,
        altitude_m: f64,
        height_m: f64,
    },
}

impl Shape {
    pub(super) fn centroid(&self) -> Option<Position> {
        match *self {
            Self::Point {
                position: centre, ..
            }
            | Self::Circle { centre, .. }
            | Self::Ellipse { centre, .. }
            | Self::Sphere { centre, .. }
            | Self::Ellipsoid { centre, .. } => Some(centre),
            Self::ArcBand {
                centre,
                inner_radius_m,
                outer_radius_m,
                start_angle,
                opening_angle,
            } => {
                let distance = arc_centroid_m(inner_radius_m, outer_radius_m, opening_angle);
                centre.moved(start_angle + opening_angle / 2.0, distance)
            }
            Self::Polygon { ref vertices, .. } | Self::Prism { ref vertices, .. } => {
                polygon_centroid(vertices)
            }
        }
    }

    /// On the ground: height is left aside.
    pub(super) fn uncertainty_m(&self) -> Option<f64> {
        match *self {
            Self::Point { .. } => None,
            Self::Circle { radius_m, .. } | Self::Sphere { radius_m, .. } => Some(radius_m),
            Self::Ellipse {
                semi_major_m,
                semi_minor_m,
                ..
            }
            | Self::Ellipsoid {
                semi_major_m,
                semi_minor_m,
                ..
            } => Some(semi_major_m.max(semi_minor_m)),
            Self::ArcBand {
                inner_radius_m,
                outer_radius_m,
                opening_angle,
                ..
            } => {
                let centroid = arc_centroid_m(inner_radius_m, outer_radius_m, opening_angle);
                let (across, along) = (opening_angle / 2.0).to_radians().sin_cos();
                let to_corner = |radius: f64| (radius * along - centroid).hypot(radius * across);
                Some(to_corner(inner_radius_m).max(to_corner(outer_radius_m)))
            }
            Self::Polygon { ref vertices, .. } | Self::Prism { ref vertices, .. } => {
                let centroid = polygon_centroid(vertices)?;
                vertices
                    .iter()
                    .map(|&vertex| centroid.distance_m(vertex))
                    .reduce(f64::max)
            }
        }
    }
}

/// How far an arc band's centroid is from its centre (RFC 7459 §5.1.1.1).
fn arc_centroid_m(inner: f64, outer: f64, opening_angle: f64) -> f64 {
    let half = (opening_angle / 2.0).to_radians();
    let narrowing = if half == 0.0 { 1.0 } else { half.sin() / half };
    if inner + outer == 0.0 {
        return 0.0;
    }
    narrowing * 2.0 * (outer * outer + outer * inner + inner * inner) / (3.0 * (outer + inner))
}

/// The centre of area, in a plane about the first vertex, which also carries it over the
/// antimeridian. A ring that has no area, or crosses itself so as to put that centre outside its
/// own bounds, gets the mean of its vertices.
fn polygon_centroid(vertices: &[Position]) -> Option<Position> {
    let origin = vertices.first()?;
    let offset = |at: &Position| {
        [
            wrap(at.longitude() - origin.longitude()),
            at.latitude() - origin.latitude(),
        ]
    };
    let points: Vec<_> = vertices.iter().map(offset).collect();
    let edges = || {
        points
            .iter()
            .zip(points.iter().skip(1))
            .map(|(a, b)| (a, b, a[0] * b[1] - b[0] * a[1]))
    };
    let twice_area: f64 = edges().map(|(_, _, cross)| cross).sum();
    let [east, north] = [0, 1].map(|axis| {
        let centre = edges()
            .map(|(a, b, cross)| (a[axis] + b[axis]) * cross)
            .sum::<f64>()
            / (3.0 * twice_area);
        let values = || points.iter().map(|point| point[axis]);
        let within = values().any(|value| value <= centre) && values().any(|value| value >= centre);
        if within && twice_area.abs() > 1e-14 {
            centre
        } else {
            values().sum::<f64>() / points.len() as f64
        }
    });
    Position::new(origin.latitude() + north, wrap(origin.longitude() + east)).ok()
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let altitude = match self {
            Self::Point { altitude_m, .. } => {
                f.write_str("point")?;
                *altitude_m
            }
            Self::Circle { radius_m, .. } => return write!(f, "circle of radius {radius_m} m"),
            Self::Ellipse {
                semi_major_m,
                semi_minor_m,
                orientation,
                ..
            } => {
                return write!(
                    f,
                    "ellipse with semi-axes of {semi_major_m} m and {semi_minor_m} m, turned {orientation}°"
                );
            }
            Self::ArcBand {
                centre,
                inner_radius_m,
                outer_radius_m,
                start_angle,
                opening_angle,
            } => {
                write!(
                    f,
                    "arc band {inner_radius_m} m to {outer_radius_m} m from {centre}, "
                )?;
                return write!(f, "{opening_angle}° wide from bearing {start_angle}°");
            }
            Self::Polygon {
                vertices,
                altitude_m,
            } => {
                write!(f, "polygon with {} corners", vertices.len())?;
                *altitude_m
            }
            Self::Sphere {
                altitude_m,
                radius_m,
                ..
            } => {
                write!(f, "sphere of radius {radius_m} m")?;
                Some(*altitude_m)
            }
            Self::Ellipsoid {
                altitude_m,
                semi_major_m,
                semi_minor_m,
                vertical_m,
                orientation,
                ..
            } => {
                write!(
                    f,
                    "ellipsoid with semi-axes of {semi_major_m} m, {semi_minor_m} m and "
                )?;
                write!(f, "{vertical_m} m (vertical), turned {orientation}°")?;
                Some(*altitude_m)
            }
            Self::Prism {
                vertices,
                altitude_m,
                height_m,
            } => {
                write!(
                    f,
                    "prism with {} corners, {height_m} m high",
                    vertices.len()
                )?;
                Some(*altitude_m)
            }
        };
        altitude.map_or(Ok(()), |metres| write!(f, ", at an altitude of {metres} m"))
    }
}
