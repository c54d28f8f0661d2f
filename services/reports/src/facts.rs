//! What is counted of one case.

use jiff::Timestamp;
use mayday_case::{CaseView, DataStatus, OWN_OUTCOMES};
use mayday_store::Facts;

const OTHER: &str = "other";

/// None for a case that was merged into another, since the two are one emergency.
///
/// An outcome that is not among `outcomes` is somebody's own words, which might name a person.
pub fn facts(case: &CaseView, outcomes: &[String]) -> Option<Facts> {
    let category = |outcome: &str| {
        let mut known = outcomes.iter().map(|it| it.trim()).chain(OWN_OUTCOMES);
        known.find(|it| *it == outcome).unwrap_or(OTHER).to_owned()
    };
    let data = case.psap.as_ref().map(|psap| psap.data);
    case.merged_into.is_none().then(|| Facts {
        category: case.outcome.as_deref().map(category),
        answer_ms: milliseconds(case.opened_at, case.answered_at),
        psap_ms: milliseconds(case.opened_at, case.psap_connected_at),
        acknowledged: data == Some(DataStatus::Acknowledged),
    })
}

/// Never below zero, though two nodes' clocks may differ, and 49 days at most.
pub(crate) fn milliseconds(from: Timestamp, until: Option<Timestamp>) -> Option<u32> {
    let wait = until?.duration_since(from).as_millis().max(0);
    Some(wait.try_into().unwrap_or(u32::MAX))
}
