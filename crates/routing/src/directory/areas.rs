//! The service areas, in a spatial index.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::geometry::{LonLat, Plane, Polygon};

#[derive(Debug, Clone)]
pub(super) struct Areas {
    /// Each polygon with its entry, those of the smallest service area first.
    parts: Vec<(Polygon, usize)>,
    index: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

/// The place where a polygon's edge comes nearest.
pub(super) struct Edge {
    pub distance_m: f64,
    /// Just across it.
    pub beyond: LonLat,
    /// The entry with the smallest area there.
    pub entry: Option<usize>,
}

impl Areas {
    /// Of two areas of the same size, the earlier one wins.
    pub fn new(mut areas: Vec<(usize, Vec<Polygon>)>) -> Self {
        let size = |polygons: &[Polygon]| polygons.iter().map(Polygon::area_m2).sum::<f64>();
        areas.sort_by_cached_key(|(_, polygons)| size(polygons).round() as u64);
        let parts: Vec<(Polygon, usize)> = areas
            .into_iter()
            .flat_map(|(entry, polygons)| polygons.into_iter().map(move |polygon| (polygon, entry)))
            .collect();
        let boxes = parts
            .iter()
            .enumerate()
            .map(|(part, (polygon, _))| GeomWithData::new(polygon.bounds().into(), part));
        Self {
            index: RTree::bulk_load(boxes.collect()),
            parts,
        }
    }

    pub fn of(&self, entry: usize) -> impl Iterator<Item = &Polygon> {
        let own = self.parts.iter().filter(move |(_, of)| *of == entry);
        own.map(|(polygon, _)| polygon)
    }

    /// The entry with the smallest area that contains the point.
    pub fn at(&self, point: LonLat) -> Option<usize> {
        self.containing(point).min().map(|part| self.parts[part].1)
    }

    fn containing(&self, point: LonLat) -> impl Iterator<Item = usize> {
        point
            .turns()
            .flat_map(|turn| self.index.locate_all_at_point([turn.lon, turn.lat]))
            .map(|found| found.data)
            .filter(move |&part| self.parts[part].0.contains(point))
    }

    /// The nearest edge of each polygon that has one within the radius.
    pub fn edges_near(&self, point: LonLat, radius_m: f64) -> impl Iterator<Item = Edge> {
        point.turns().map(Plane::around).flat_map(move |plane| {
            self.index
                .locate_in_envelope_intersecting(plane.bounds(radius_m))
                .filter_map(move |found| self.edge(found.data, point, &plane, radius_m))
        })
    }

    fn edge(&self, part: usize, point: LonLat, plane: &Plane, radius_m: f64) -> Option<Edge> {
        let polygon = &self.parts[part].0;
        let [east, north] = polygon.nearest_edge(plane, radius_m)?;
        let distance_m = east.hypot(north);
        let stretch = 1.0 + 1.0 / distance_m.max(f64::EPSILON);
        let beyond = LonLat::from(plane.point([east * stretch, north * stretch]).position()?);
        // A step past a sharp corner can miss the other side, so this polygon's part is not left to it.
        let entered = (!polygon.contains(point)).then_some(part);
        let smallest = self
            .containing(beyond)
            .filter(|&other| other != part)
            .chain(entered)
            .min();
        Some(Edge {
            distance_m,
            beyond,
            entry: smallest.map(|part| self.parts[part].1),
        })
    }
}
