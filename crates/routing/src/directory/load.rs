//! From bytes to a directory: reads each feature, then checks how they fit together.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;

use super::areas::Areas;
use super::feature::{Coverage, Draft};
use super::geojson::{Collection, Lines};
use super::problem::Report;
use super::{Directory, DirectoryError, Entry, MAX_DIRECTORY_BYTES, swapped};
use crate::borders::Region;
use crate::psap::one_line;

const MAX_IDS_IN_MESSAGE: usize = 10;

pub(super) fn load(bytes: &[u8]) -> Result<Directory, DirectoryError> {
    if bytes.len() > MAX_DIRECTORY_BYTES {
        let cause = format!(
            "the file is larger than {} MiB; simplify its polygons, or write fewer decimals",
            MAX_DIRECTORY_BYTES >> 20
        );
        return Err(DirectoryError::new(None, cause));
    }
    let mut report = Report::default();
    let text = decode(bytes);
    let collection = Collection::parse(&text)?;
    if let Some(crs) = collection.foreign_crs() {
        report.warnings.add_for_file(format!(
            "the crs is {crs}, but coordinates are read as WGS 84"
        ));
    }
    let mut lines = Lines::of(&text);
    let drafts: Vec<Draft> = (1..)
        .zip(collection.features())
        .filter_map(|(number, raw)| Draft::read(raw, number, lines.locate(raw.get()), &mut report))
        .collect();

    let ids = index_ids(&drafts, &mut report);
    let fallbacks = link_fallbacks(&drafts, &ids, &mut report);
    let ranks = rank(&drafts, &fallbacks, &mut report);
    let default = find_default(&drafts, &mut report);
    let regions = index_regions(&drafts, &fallbacks, &ranks, &mut report);
    warn_of_unreachable(&drafts, &fallbacks, &mut report);
    swapped::check(&drafts, &mut report);

    let problems = report.errors.into_list();
    let (Some(default), true) = (default, problems.is_empty()) else {
        return Err(DirectoryError { problems });
    };
    // With no error, every draft has its PSAP, so the positions in the list stay as they are.
    let mut entries = Vec::with_capacity(drafts.len());
    let mut areas = Vec::new();
    for (index, draft) in drafts.into_iter().enumerate() {
        entries.extend(draft.psap.map(|psap| Entry {
            psap,
            fallback: fallbacks[index],
        }));
        if let Coverage::Area(polygons) = draft.coverage {
            areas.push((index, polygons));
        }
    }
    areas.sort_by_key(|(index, _)| ranks[*index]);
    Ok(Directory {
        entries,
        ids,
        areas: Areas::new(areas),
        regions,
        default,
        warnings: report.warnings.into_list(),
    })
}

/// Plain UTF-8, which a large directory nearly always is, is not copied.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) if text.starts_with('{') && !text.contains('\0') => Cow::Borrowed(text),
        _ => Cow::Owned(emergency_data::text::decode(bytes)),
    }
}

fn index_ids(drafts: &[Draft], report: &mut Report) -> HashMap<String, usize> {
    let mut ids = HashMap::with_capacity(drafts.len());
    for (index, draft) in drafts.iter().enumerate() {
        let Some(id) = &draft.id else { continue };
        let first = *ids.entry(id.clone()).or_insert(index);
        if first != index {
            let other = &drafts[first].origin;
            let cause = format!(
                "duplicate id: feature {} on line {} has it too",
                other.label, other.at.0
            );
            report.errors.add(&draft.origin, cause);
        }
    }
    ids
}

fn link_fallbacks(
    drafts: &[Draft],
    ids: &HashMap<String, usize>,
    report: &mut Report,
) -> Vec<Option<usize>> {
    let link = |draft: &Draft| {
        let id = draft.fallback.as_ref()?;
        let found = ids.get(id).copied();
        if found.is_none() {
            let cause = format!(
                "unknown fallback: no feature has the id \"{}\"",
                one_line(id)
            );
            report.errors.add(&draft.origin, cause);
        }
        found
    };
    drafts.iter().map(link).collect()
}

/// Settles ties between features that cover the same place: the lower rank wins. That is the order
/// of the file, except that a feature always comes before its fallbacks. Also reports loops, whose
/// members can have no such order.
fn rank(drafts: &[Draft], fallbacks: &[Option<usize>], report: &mut Report) -> Vec<usize> {
    const UNRANKED: usize = usize::MAX;
    let mut waiting_for = vec![0_usize; drafts.len()];
    for &fallback in fallbacks.iter().flatten() {
        waiting_for[fallback] += 1;
    }
    let mut ranks = vec![UNRANKED; drafts.len()];
    let mut ranked = 0;
    for start in 0..drafts.len() {
        let mut next = Some(start);
        while let Some(index) = next.filter(|&index| index <= start && waiting_for[index] == 0) {
            ranks[index] = ranked;
            ranked += 1;
            next = fallbacks[index].inspect(|&fallback| waiting_for[fallback] -= 1);
        }
    }

    for start in 0..drafts.len() {
        let mut ids = Vec::new();
        let mut next = Some(start);
        while let Some(index) = next.filter(|&index| ranks[index] == UNRANKED) {
            ranks[index] = ranked;
            ids.extend(drafts[index].id.as_deref());
            next = fallbacks[index];
        }
        if let Some(&first) = ids.first() {
            if ids.len() > MAX_IDS_IN_MESSAGE {
                ids.splice(MAX_IDS_IN_MESSAGE.., ["..."]);
            }
            let cause = format!("fallback loop: {} -> {first}", ids.join(" -> "));
            report.errors.add(&drafts[start].origin, cause);
        }
    }
    ranks
}

fn find_default(drafts: &[Draft], report: &mut Report) -> Option<usize> {
    let mut defaults = drafts
        .iter()
        .enumerate()
        .filter(|(_, draft)| draft.is_default);
    let Some((index, first)) = defaults.next() else {
        report.errors.add_for_file(
            "missing default: set \"default\": true on the feature that takes what no other covers",
        );
        return None;
    };
    for (_, draft) in defaults {
        let cause = format!(
            "a second default: feature {} is the default already",
            first.origin.label
        );
        report.errors.add(&draft.origin, cause);
    }
    Some(index)
}

fn index_regions(
    drafts: &[Draft],
    fallbacks: &[Option<usize>],
    ranks: &[usize],
    report: &mut Report,
) -> HashMap<Region, usize> {
    let mut order: Vec<usize> = (0..drafts.len()).collect();
    // A default that also names a country yields to that country's own entry.
    order.sort_by_key(|&index| {
        (
            drafts[index].is_default && fallbacks[index].is_none(),
            ranks[index],
        )
    });
    let is_fallback = fallback_marks(fallbacks);
    let mut regions = HashMap::new();
    for index in order {
        let draft = &drafts[index];
        let Coverage::Region(region) = draft.coverage else {
            continue;
        };
        match regions.entry(region) {
            Slot::Vacant(slot) => {
                slot.insert(index);
            }
            Slot::Occupied(_) if is_fallback[index] || draft.is_default => {}
            Slot::Occupied(winner) => {
                let winner = &drafts[*winner.get()].origin.label;
                let cause = format!(
                    "feature {winner} also covers {} and is chosen; make this one its fallback, or give it a polygon",
                    region.code()
                );
                report.warnings.add(&draft.origin, cause);
            }
        }
    }
    regions
}

fn warn_of_unreachable(drafts: &[Draft], fallbacks: &[Option<usize>], report: &mut Report) {
    for (draft, is_fallback) in drafts.iter().zip(fallback_marks(fallbacks)) {
        if matches!(draft.coverage, Coverage::Nothing) && !is_fallback && !draft.is_default {
            let cause = "it has no geometry or country and is no feature's fallback, so only an advisor's pick reaches it";
            report.warnings.add(&draft.origin, cause);
        }
    }
}

fn fallback_marks(fallbacks: &[Option<usize>]) -> Vec<bool> {
    let mut marks = vec![false; fallbacks.len()];
    for &fallback in fallbacks.iter().flatten() {
        marks[fallback] = true;
    }
    marks
}
