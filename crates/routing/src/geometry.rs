//! Polygons whose edges are straight in longitude and latitude, as RFC 7946 section 3.1.1 has them.

use emergency_data::Position;
use rstar::{AABB, Envelope};

const METRES_PER_DEGREE: f64 = 111_195.0;
/// Edges that share a bounding box, so that a test skips most of a detailed ring.
const RUN: usize = 32;
/// The longitudes at which a point may meet a polygon that runs past the 180th meridian.
const TURNS: [f64; 3] = [0.0, 360.0, -360.0];

pub(crate) type Bounds = AABB<[f64; 2]>;

/// A point in GeoJSON's order. Unlike a [`Position`], its longitude may run past ±180°.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct LonLat {
    pub lon: f64,
    pub lat: f64,
}

impl From<Position> for LonLat {
    fn from(position: Position) -> Self {
        Self {
            lon: position.longitude(),
            lat: position.latitude(),
        }
    }
}

impl LonLat {
    pub fn position(self) -> Option<Position> {
        let lon = if self.lon.abs() <= 180.0 {
            self.lon
        } else {
            wrapped(self.lon)
        };
        Position::new(self.lat, lon).ok()
    }

    pub fn swapped(self) -> Self {
        Self {
            lon: self.lat,
            lat: self.lon,
        }
    }

    /// The same place, and the same place one turn of the earth either way.
    pub fn turns(self) -> impl Iterator<Item = Self> {
        TURNS.into_iter().map(move |turn| Self {
            lon: self.lon + turn,
            ..self
        })
    }

    fn array(self) -> [f64; 2] {
        [self.lon, self.lat]
    }
}

fn wrapped(degrees: f64) -> f64 {
    (degrees + 180.0).rem_euclid(360.0) - 180.0
}

/// A flat map in metres around one point, good for the short distances of a border check.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Plane {
    origin: LonLat,
    metres_per_degree_east: f64,
}

impl Plane {
    pub fn around(origin: LonLat) -> Self {
        let narrowing = origin.lat.to_radians().cos().max(0.01);
        Self {
            origin,
            metres_per_degree_east: METRES_PER_DEGREE * narrowing,
        }
    }

    /// Metres east and north of the origin.
    pub fn offset(&self, point: LonLat) -> [f64; 2] {
        [
            (point.lon - self.origin.lon) * self.metres_per_degree_east,
            (point.lat - self.origin.lat) * METRES_PER_DEGREE,
        ]
    }

    pub fn point(&self, [east, north]: [f64; 2]) -> LonLat {
        LonLat {
            lon: self.origin.lon + east / self.metres_per_degree_east,
            lat: self.origin.lat + north / METRES_PER_DEGREE,
        }
    }

    pub fn bounds(&self, radius_m: f64) -> Bounds {
        AABB::from_corners(
            self.point([-radius_m; 2]).array(),
            self.point([radius_m; 2]).array(),
        )
    }
}

/// A closed ring that encloses something.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ring {
    points: Box<[LonLat]>,
    runs: Box<[Bounds]>,
    bounds: Bounds,
    area_m2: f64,
}

impl Ring {
    /// Closes the ring if it is open. Either winding will do.
    pub fn new(mut points: Vec<LonLat>) -> Option<Self> {
        let first = *points.first()?;
        if points.last() != Some(&first) {
            points.push(first);
        }
        Self::measured(across_antimeridian(&points).unwrap_or(points))
    }

    fn measured(points: Vec<LonLat>) -> Option<Self> {
        let first = *points.first()?;
        let height = |point: &LonLat| point.lat.to_radians().sin();
        let base = height(&first);
        let mut twice_area = 0.0;
        let mut last = (first.lon, 0.0);
        for point in &points {
            let next = (point.lon, height(point) - base);
            twice_area += (next.0 - last.0) * (next.1 + last.1);
            last = next;
        }
        let area_m2 = (twice_area / 2.0).abs().to_degrees() * METRES_PER_DEGREE.powi(2);
        let runs: Box<[Bounds]> = runs(&points)
            .map(|run| merged(run.iter().map(|point| AABB::from_point(point.array()))))
            .collect();
        (area_m2 >= 1.0).then(|| Self {
            bounds: merged(runs.iter().copied()),
            points: points.into(),
            runs,
            area_m2,
        })
    }

    /// The edges that may touch `window`.
    fn edges(&self, window: Bounds) -> impl Iterator<Item = (LonLat, LonLat)> {
        runs(&self.points)
            .zip(&self.runs)
            .filter(move |(_, bounds)| bounds.intersects(&window))
            .flat_map(|(run, _)| run.iter().copied().zip(run.iter().copied().skip(1)))
    }

    /// Whether the point is inside, or `None` if it is on the ring itself.
    fn encloses(&self, point: LonLat) -> Option<bool> {
        let mut inside = false;
        if self.bounds.contains_point(&point.array()) {
            let eastward = AABB::from_corners(point.array(), [f64::MAX, point.lat]);
            for (a, b) in self.edges(eastward) {
                // Neighbours draw a shared edge in opposite directions, and must round it alike.
                let (a, b) = if a.lat <= b.lat { (a, b) } else { (b, a) };
                if !(a.lat..=b.lat).contains(&point.lat) {
                    continue;
                }
                let side =
                    (b.lon - a.lon) * (point.lat - a.lat) - (b.lat - a.lat) * (point.lon - a.lon);
                if side == 0.0 && (a.lon.min(b.lon)..=a.lon.max(b.lon)).contains(&point.lon) {
                    return None;
                }
                inside ^= point.lat < b.lat && side > 0.0;
            }
        }
        Some(inside)
    }
}

fn runs(points: &[LonLat]) -> impl Iterator<Item = &[LonLat]> {
    (0..points.len().saturating_sub(1))
        .step_by(RUN)
        .filter_map(|start| points.get(start..points.len().min(start + RUN + 1)))
}

fn merged(boxes: impl Iterator<Item = Bounds>) -> Bounds {
    boxes.fold(Bounds::new_empty(), |all, one| all.merged(&one))
}

/// Redraws a ring that jumps from, say, 179° to -179° as one that runs on to 181°. A ring that would
/// then not close, or have no width, really does go around the earth, and stays as it is.
fn across_antimeridian(points: &[LonLat]) -> Option<Vec<LonLat>> {
    let jumps = |pair: &[LonLat]| matches!(pair, [a, b] if (b.lon - a.lon).abs() > 180.0);
    if !points.windows(2).any(jumps) {
        return None;
    }
    let first = *points.first()?;
    let mut last = first.lon;
    let unrolled: Vec<LonLat> = points
        .iter()
        .map(|point| {
            last = point.lon + 360.0 * ((last - point.lon) / 360.0).round();
            LonLat {
                lon: last,
                ..*point
            }
        })
        .collect();
    (last == first.lon && unrolled.iter().any(|point| point.lon != first.lon)).then_some(unrolled)
}

/// An outline and its holes. A point on an edge is inside.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Polygon {
    rings: Vec<Ring>,
    bounds: Bounds,
    area_m2: f64,
}

impl Polygon {
    /// Rings count by the even-odd rule, as a GIS draws them, so their order does not matter.
    pub fn new(mut rings: Vec<Ring>) -> Option<Self> {
        rings.sort_by(|a, b| b.area_m2.total_cmp(&a.area_m2));
        let (outline, others) = rings.split_first_mut()?;
        let mut area_m2 = outline.area_m2;
        for ring in others {
            // A hole in an area across the 180th meridian may be written on its other side.
            let turns = ((outline.bounds.center()[0] - ring.bounds.center()[0]) / 360.0).round();
            if turns != 0.0 {
                let moved = |p: &LonLat| LonLat {
                    lon: p.lon + 360.0 * turns,
                    ..*p
                };
                *ring = Ring::measured(ring.points.iter().map(moved).collect())?;
            }
            let is_hole = outline.bounds.contains_envelope(&ring.bounds);
            area_m2 += if is_hole { -ring.area_m2 } else { ring.area_m2 };
        }
        Some(Self {
            bounds: merged(rings.iter().map(|ring| ring.bounds)),
            rings,
            area_m2,
        })
    }

    /// The outline comes first (RFC 7946 section 3.1.6).
    pub fn coordinates(&self) -> Vec<Vec<[f64; 2]>> {
        let points = |ring: &Ring| ring.points.iter().map(|point| point.array()).collect();
        self.rings.iter().map(points).collect()
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    pub fn area_m2(&self) -> f64 {
        self.area_m2
    }

    pub fn vertices(&self) -> usize {
        self.rings.iter().map(|ring| ring.points.len()).sum()
    }

    pub fn contains(&self, point: LonLat) -> bool {
        point.turns().any(|point| {
            self.rings
                .iter()
                .try_fold(false, |inside, ring| Some(inside ^ ring.encloses(point)?))
                .unwrap_or(true)
        })
    }

    /// The nearest point on an edge, in metres east and north of the plane's origin.
    pub fn nearest_edge(&self, plane: &Plane, radius_m: f64) -> Option<[f64; 2]> {
        let window = plane.bounds(radius_m);
        let square = |[x, y]: &[f64; 2]| x * x + y * y;
        self.rings
            .iter()
            .flat_map(|ring| ring.edges(window))
            .map(|(a, b)| {
                let ([ax, ay], [bx, by]) = (plane.offset(a), plane.offset(b));
                let [dx, dy] = [bx - ax, by - ay];
                let along = -(ax * dx + ay * dy) / square(&[dx, dy]).max(f64::MIN_POSITIVE);
                let along = along.clamp(0.0, 1.0);
                [ax + along * dx, ay + along * dy]
            })
            .filter(|nearest| square(nearest) <= radius_m * radius_m)
            .min_by(|a, b| square(a).total_cmp(&square(b)))
    }

    /// Points spread over the polygon and along its outline, for asking where on earth it lies.
    pub fn samples(&self) -> impl Iterator<Item = LonLat> + Clone {
        const STEPS: [f64; 5] = [0.5, 0.3, 0.7, 0.1, 0.9];
        let ([west, south], [east, north]) = (self.bounds.lower(), self.bounds.upper());
        let grid = STEPS.into_iter().flat_map(move |x| {
            STEPS.map(|y| LonLat {
                lon: west + x * (east - west),
                lat: south + y * (north - south),
            })
        });
        let outline = self.rings.iter().take(1).flat_map(|ring| {
            ring.points
                .iter()
                .copied()
                .step_by(ring.points.len().div_ceil(16))
        });
        grid.filter(|&point| self.contains(point)).chain(outline)
    }
}
