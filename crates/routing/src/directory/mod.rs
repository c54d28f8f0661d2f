//! The PSAP directory, and the order of choice.

mod areas;
mod document;
mod feature;
mod geojson;
mod load;
mod neighbours;
mod problem;
mod swapped;

use std::collections::HashMap;

pub use document::Document;
pub use problem::{DirectoryError, Problem};

use self::areas::Areas;
use crate::borders::{Region, Regions};
use crate::geometry::Polygon;
use crate::psap::one_line;
use crate::{Caution, Psap, Query, Route, Rule, place};

/// The largest file that [`Directory::parse`] accepts.
pub const MAX_DIRECTORY_BYTES: usize = 256 << 20;

/// A checked set of PSAPs with what each covers. It has a default, so every query has an answer.
#[derive(Debug, Clone)]
pub struct Directory {
    /// Every `usize` below is a position in this list.
    entries: Vec<Entry>,
    ids: HashMap<String, usize>,
    areas: Areas,
    regions: HashMap<Region, usize>,
    default: usize,
    warnings: Vec<Problem>,
}

#[derive(Debug, Clone)]
struct Entry {
    psap: Psap,
    fallback: Option<usize>,
}

impl Directory {
    /// Reads a GeoJSON FeatureCollection. Time and memory grow in step with its size.
    pub fn parse(bytes: &[u8]) -> Result<Self, DirectoryError> {
        load::load(bytes)
    }

    /// What loaded, but may not be what its author meant.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    pub fn get(&self, id: &str) -> Option<&Psap> {
        self.ids.get(id).map(|&index| &self.entries[index].psap)
    }

    /// The entry's service area as it is used, in the coordinates of a GeoJSON MultiPolygon. Empty if
    /// it has none.
    pub fn area(&self, id: &str) -> Vec<Vec<Vec<[f64; 2]>>> {
        let entry = self.ids.get(id).into_iter();
        let polygons = entry.flat_map(|&entry| self.areas.of(entry));
        polygons.map(Polygon::coordinates).collect()
    }

    /// In the order of the file.
    pub fn psaps(&self) -> impl ExactSizeIterator<Item = &Psap> {
        self.entries.iter().map(|entry| &entry.psap)
    }

    /// Chooses by the advisor's pick, the LoST answer, the smallest polygon, the subdivision, the
    /// country or the default: the first of these that applies.
    pub fn route(&self, query: &Query, lost: Option<Psap>) -> Route {
        let regions = place::regions_of(query);
        let area = query
            .position
            .and_then(|position| self.areas.at(position.into()));
        let (own, own_rule) = self.choose(area, &regions);

        let mut cautions = Vec::new();
        match query.position {
            Some(position) => {
                cautions.extend((!query.trusted).then_some(Caution::PositionUntrusted));
                cautions.extend(self.near_borders(query, position, &regions, own));
            }
            None => cautions.push(Caution::PositionUnknown),
        }

        let picked = query.pick.as_ref().and_then(|id| self.ids.get(id));
        let from_directory = |index: usize, rule| {
            (
                self.entries[index].psap.clone(),
                rule,
                self.chain(index).skip(1).cloned().collect(),
            )
        };
        let (psap, rule, fallbacks) = match (picked, lost) {
            (Some(&picked), _) => from_directory(picked, Rule::Pick),
            (None, Some(lost)) => {
                let is_picked = query.pick.as_ref() == Some(&lost.id);
                let default = &self.entries[self.default].psap;
                let is_new =
                    |psap: &&Psap| psap.id != lost.id && (psap.uri != lost.uri || *psap == default);
                let fallbacks = self.chain(own).filter(is_new).cloned().collect();
                (
                    lost,
                    if is_picked { Rule::Pick } else { Rule::Lost },
                    fallbacks,
                )
            }
            (None, None) => from_directory(own, own_rule),
        };
        if let Some(id) = query.pick.as_ref().filter(|_| rule != Rule::Pick) {
            cautions.push(Caution::PickUnknown { id: one_line(id) });
        }

        Route {
            psap,
            rule,
            fallbacks,
            place: place::describe(&regions, query.position),
            cautions,
            instead_of: None,
            demoted: Vec::new(),
        }
    }

    /// The directory's own choice, given the smallest area at a place and the regions there.
    fn choose(&self, area: Option<usize>, regions: &Regions) -> (usize, Rule) {
        let by_region = || {
            regions.iter().find_map(|region| {
                let rule = if region.is_subdivision() {
                    Rule::Subdivision
                } else {
                    Rule::Country
                };
                Some((*self.regions.get(&region)?, rule))
            })
        };
        area.map(|entry| (entry, Rule::Area))
            .or_else(by_region)
            .unwrap_or((self.default, Rule::Default))
    }

    /// An entry and its fallbacks. The default comes last, unless it is the entry itself.
    fn chain(&self, first: usize) -> impl Iterator<Item = &Psap> {
        let fallback = |&index: &usize| self.entries[index].fallback;
        let fallbacks = std::iter::successors(fallback(&first), fallback);
        std::iter::once(first)
            .chain(fallbacks.filter(|&index| index != self.default))
            .chain((first != self.default).then_some(self.default))
            .map(|index| &self.entries[index].psap)
    }
}
