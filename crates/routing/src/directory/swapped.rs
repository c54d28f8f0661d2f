//! Catches polygons written latitude first. In much of the world both orders are in range, so the
//! evidence is where the polygon lands.

use std::collections::HashSet;

use super::feature::{Coverage, Draft};
use super::problem::Report;
use crate::borders::{Region, Regions};
use crate::geometry::{LonLat, Polygon};

const ADVICE: &str = "so the coordinates look swapped; GeoJSON puts longitude first";

pub(super) fn check(drafts: &[Draft], report: &mut Report) {
    let stated = |draft: &Draft| Region::country_in(draft.psap.as_ref()?.country.as_ref()?);
    let served: HashSet<Region> = drafts.iter().filter_map(stated).collect();
    for draft in drafts {
        let Coverage::Area(polygons) = &draft.coverage else {
            continue;
        };
        let as_written =
            |wanted: &dyn Fn(Region) -> bool| lands_in(polygons, |point| point, wanted);
        let swapped = |wanted: &dyn Fn(Region) -> bool| lands_in(polygons, LonLat::swapped, wanted);

        if let Some(country) = stated(draft) {
            let is_stated = |region| region == country;
            if as_written(&is_stated).is_some() {
                continue;
            }
            let outside = format!("the polygon lies outside its country {}", country.code());
            match swapped(&is_stated) {
                Some(_) => report.errors.add(
                    &draft.origin,
                    format!(
                        "{outside}, but inside it with latitude and longitude exchanged, {ADVICE}"
                    ),
                ),
                None => report.warnings.add(&draft.origin, outside),
            }
            continue;
        }

        // Without a stated country there is only a suspicion, which must not refuse a directory.
        let is_served = |region| served.contains(&region);
        let suspicion = match as_written(&|_| true) {
            None => swapped(&|_| true).map(|there| ("at sea".to_owned(), there)),
            Some(_) if served.is_empty() || as_written(&is_served).is_some() => None,
            Some(here) => swapped(&is_served).map(|there| (format!("in {}", here.code()), there)),
        };
        if let Some((here, there)) = suspicion {
            let cause = format!(
                "the polygon lies {here}, but in {} with latitude and longitude exchanged, {ADVICE}",
                there.code(),
            );
            report.warnings.add(&draft.origin, cause);
        }
    }
}

/// A wanted country that some part of the polygons lies in, when their points are read that way.
fn lands_in(
    polygons: &[Polygon],
    read: fn(LonLat) -> LonLat,
    wanted: &dyn Fn(Region) -> bool,
) -> Option<Region> {
    polygons
        .iter()
        .flat_map(Polygon::samples)
        .filter_map(|point| read(point).position())
        .find_map(|at| {
            Regions::at(at)
                .iter()
                .find(|&region| !region.is_subdivision() && wanted(region))
        })
}
