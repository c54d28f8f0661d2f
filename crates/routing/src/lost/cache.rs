//! Mappings that may be used again (RFC 5222 sections 5.2 and 5.5).

use std::collections::VecDeque;

use jiff::Timestamp;

use super::Mapping;
use crate::borders::Regions;
use crate::geometry::Polygon;
use crate::{Psap, Query};

const MAX_MAPPINGS: usize = 1024;
/// About 17 MB.
const MAX_VERTICES: usize = 1_000_000;

/// When it is full, the oldest mapping goes.
#[derive(Debug, Clone, Default)]
pub struct Cache {
    /// Newest first, each with the regions of the position that it was asked for.
    mappings: VecDeque<(Mapping, Regions)>,
}

impl Cache {
    /// The newest unexpired answer for this very position, or whose service boundary contains it.
    /// None is used across a border, where another server may be the one to ask.
    pub fn get(&self, query: &Query, now: Timestamp) -> Option<Psap> {
        let position = query.position?;
        let here = Regions::at(position);
        let covers = |mapping: &Mapping| {
            mapping.asked == position
                || mapping
                    .boundary
                    .iter()
                    .any(|polygon| polygon.contains(position.into()))
        };
        self.mappings
            .iter()
            .find(|(mapping, regions)| {
                is_fresh(mapping, now) && *regions == here && covers(mapping)
            })
            .map(|(mapping, _)| mapping.psap.clone())
    }

    /// Keeps the mapping if its server allows that, in place of any for the same position or boundary.
    pub fn insert(&mut self, mapping: Mapping, now: Timestamp) {
        let regions = Regions::at(mapping.asked);
        self.mappings.retain(|(old, old_regions)| {
            let same_boundary = !old.boundary.is_empty()
                && *old_regions == regions
                && old.boundary == mapping.boundary;
            is_fresh(old, now) && old.asked != mapping.asked && !same_boundary
        });
        if is_fresh(&mapping, now) {
            self.mappings.push_front((mapping, regions));
        }
        let mut vertices = 0;
        let fitting = self
            .mappings
            .iter()
            .take(MAX_MAPPINGS)
            .take_while(|(mapping, _)| {
                vertices += mapping
                    .boundary
                    .iter()
                    .map(Polygon::vertices)
                    .sum::<usize>();
                vertices <= MAX_VERTICES
            });
        self.mappings.truncate(fitting.count());
    }
}

fn is_fresh(mapping: &Mapping, now: Timestamp) -> bool {
    mapping.expires.is_some_and(|expires| now < expires)
}
