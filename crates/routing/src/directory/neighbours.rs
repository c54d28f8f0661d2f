//! Finds the borders near enough that the vehicle may really be on their other side.

use std::collections::HashSet;

use emergency_data::Position;

use super::Directory;
use super::areas::Edge;
use crate::borders::{Region, Regions};
use crate::geometry::{LonLat, Plane};
use crate::{Caution, Query};

/// A position that an MSD calls trusted is this close to the truth (EN 15722).
const TRUSTED_M: f64 = 150.0;
/// Assumed of an untrusted position that states no uncertainty.
const UNTRUSTED_M: f64 = 1_000.0;
const MAX_UNCERTAINTY_M: f64 = 50_000.0;
/// Allows for the simplification of the built-in borders.
const BORDER_MARGIN_M: f64 = 1_850.0;
/// The built-in borders answer only for points, so they are tried on a web of rings and spokes.
const RINGS: u32 = 8;
const SPOKES: u32 = 16;
const FIRST_SEARCH_M: f64 = 2_000.0;
const MAX_NEIGHBOURS: usize = 4;

#[derive(Clone, Copy)]
struct Neighbour {
    distance_m: f64,
    region: Option<Region>,
    entry: usize,
}

impl Directory {
    /// The nearest neighbours of the `chosen` entry, and any other country close by.
    pub(super) fn near_borders(
        &self,
        query: &Query,
        position: Position,
        here: &Regions,
        chosen: usize,
    ) -> Vec<Caution> {
        let least = if query.trusted {
            TRUSTED_M
        } else {
            UNTRUSTED_M
        };
        let uncertainty_m = query
            .uncertainty_m
            .map_or(least, |given| given.max(TRUSTED_M))
            .min(MAX_UNCERTAINTY_M);
        let point = LonLat::from(position);

        let mut found = self.across_borders(point, uncertainty_m + BORDER_MARGIN_M, here, chosen);
        found.extend(self.across_edges(point, uncertainty_m, chosen));
        found.sort_by(|a, b| {
            a.distance_m
                .total_cmp(&b.distance_m)
                .then(a.entry.cmp(&b.entry))
        });

        let mut named: Vec<Neighbour> = Vec::new();
        for next in found {
            if named.len() == MAX_NEIGHBOURS {
                break;
            }
            let repeats = |known: &&mut Neighbour| match (known.region, next.region) {
                (Some(a), Some(b)) => a == b,
                _ => known.entry == next.entry,
            };
            match named.iter_mut().find(repeats) {
                Some(known) => known.region = known.region.or(next.region),
                None => named.push(next),
            }
        }
        let caution = |neighbour: Neighbour| Caution::NearBorder {
            region: neighbour.region.map(|region| region.code().to_owned()),
            psap: self.entries[neighbour.entry].psap.clone(),
            within_m: ((neighbour.distance_m / 10.0).ceil().max(1.0) * 10.0) as u32,
        };
        named.into_iter().map(caution).collect()
    }

    /// Searches outward, so that a vague position among many small areas stays cheap.
    fn across_edges(&self, point: LonLat, uncertainty_m: f64, chosen: usize) -> Vec<Neighbour> {
        let mut radius_m = uncertainty_m.min(FIRST_SEARCH_M);
        loop {
            let neighbour = |edge: Edge| {
                let there = edge.beyond.position().map(Regions::at).unwrap_or_default();
                let (entry, _) = self.choose(edge.entry, &there);
                (entry != chosen).then_some(Neighbour {
                    distance_m: edge.distance_m,
                    region: None,
                    entry,
                })
            };
            let found: Vec<Neighbour> = self
                .areas
                .edges_near(point, radius_m)
                .filter_map(neighbour)
                .collect();
            let entries: HashSet<usize> = found.iter().map(|neighbour| neighbour.entry).collect();
            if radius_m >= uncertainty_m || entries.len() >= MAX_NEIGHBOURS {
                return found;
            }
            radius_m = uncertainty_m.min(radius_m * 2.0);
        }
    }

    /// Another country always counts. Another subdivision counts if its PSAP differs.
    fn across_borders(
        &self,
        point: LonLat,
        radius_m: f64,
        here: &Regions,
        chosen: usize,
    ) -> Vec<Neighbour> {
        let plane = Plane::around(point);
        let web = (1..=RINGS).flat_map(|ring| (0..SPOKES).map(move |spoke| (ring, spoke)));
        let mut found: Vec<Neighbour> = Vec::new();
        for (ring, spoke) in web {
            let distance_m = radius_m * f64::from(ring) / f64::from(RINGS);
            // Odd rings are turned half a step, to halve the gaps between spokes.
            let turn = (f64::from(spoke) + f64::from(ring % 2) / 2.0) / f64::from(SPOKES);
            let (east, north) = (turn * std::f64::consts::TAU).sin_cos();
            let Some(probe) = plane
                .point([east * distance_m, north * distance_m])
                .position()
            else {
                continue;
            };
            let there = Regions::at(probe);
            let abroad = there
                .country()
                .filter(|&country| Some(country) != here.country());
            let region = abroad.or_else(|| there.iter().find(|&region| !here.contains(region)));
            if region.is_none() || found.iter().any(|known| known.region == region) {
                continue;
            }
            let (entry, _) = self.choose(self.areas.at(probe.into()), &there);
            if abroad.is_some() || entry != chosen {
                found.push(Neighbour {
                    distance_m,
                    region,
                    entry,
                });
            }
        }
        found
    }
}
