//! A case with those that it was merged with, and whether they may go.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use jiff::Timestamp;
use mayday_store::{Database, KeptCase, StoreError};
use serde::Deserialize;

/// Documents are large, and only these few of their fields are kept.
const READ_AT_ONCE: usize = 64;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Document {
    closed_at: Option<Timestamp>,
    caller: Option<String>,
    merged_into: Option<String>,
    merged: Vec<String>,
}

pub(crate) struct Member {
    pub id: String,
    pub opened_at: Timestamp,
    /// None while it is open.
    pub closed_at: Option<Timestamp>,
    pub caller: Option<String>,
    is_live: bool,
    is_held: bool,
    relatives: Vec<String>,
}

impl From<KeptCase> for Member {
    fn from(case: KeptCase) -> Self {
        let document: Document = serde_json::from_str(&case.document).unwrap_or_default();
        Self {
            id: case.id,
            opened_at: case.opened_at,
            // A damaged document must not keep a finished case for ever.
            closed_at: document
                .closed_at
                .or((!case.is_live).then_some(case.opened_at)),
            caller: document.caller,
            is_live: case.is_live,
            is_held: case.is_held,
            relatives: document
                .merged
                .into_iter()
                .chain(document.merged_into)
                .collect(),
        }
    }
}

/// A survivor has the data of the cases that it absorbed, so none can go without the others.
pub(crate) struct Incident(pub Vec<Member>);

impl Incident {
    /// The incidents of those of these cases that exist.
    pub async fn load(
        database: &Database,
        ids: impl IntoIterator<Item = String>,
    ) -> Result<Vec<Self>, StoreError> {
        let mut seen = HashSet::new();
        let mut wanted: Vec<_> = ids
            .into_iter()
            .filter(|id| seen.insert(id.clone()))
            .collect();
        let mut members = BTreeMap::new();
        while !wanted.is_empty() {
            let some = wanted.split_off(wanted.len().saturating_sub(READ_AT_ONCE));
            for member in database
                .kept_cases(&some)
                .await?
                .into_iter()
                .map(Member::from)
            {
                wanted.extend(
                    member
                        .relatives
                        .iter()
                        .filter(|id| seen.insert((*id).clone()))
                        .cloned(),
                );
                members.insert(member.id.clone(), member);
            }
        }
        Ok(group(members))
    }

    pub fn ids(&self) -> Vec<String> {
        self.0.iter().map(|member| member.id.clone()).collect()
    }

    pub fn is_held(&self) -> bool {
        self.0.iter().any(|member| member.is_held)
    }

    /// Why this case of it can't be deleted now.
    pub fn why_kept(&self, case: &str) -> Option<String> {
        let why = |member: &Member| match member {
            Member { is_held: true, .. } => Some("is on legal hold"),
            Member {
                closed_at: None, ..
            } => Some("is open"),
            Member { is_live: true, .. } => Some(
                "is closed, but its calls are still ending or its PSAP may call back; ask again later",
            ),
            _ => None,
        };
        let own = self.0.iter().find(|member| member.id == case).and_then(why);
        own.map(|why| format!("it {why}")).or_else(|| {
            let (other, why) = self
                .0
                .iter()
                .find_map(|member| Some((&member.id, why(member)?)))?;
            Some(format!("it is merged with {other}, which {why}"))
        })
    }

    /// Whether all of it had closed by then, and nothing keeps it.
    pub fn has_expired(&self, cutoff: Timestamp) -> bool {
        let is_over =
            |member: &Member| member.closed_at.is_some_and(|at| at <= cutoff) && !member.is_live;
        self.0.iter().all(is_over) && !self.is_held()
    }
}

/// A link counts in both directions, since its two ends are written by different owners.
fn group(mut members: BTreeMap<String, Member>) -> Vec<Incident> {
    let mut links = BTreeMap::<String, BTreeSet<String>>::new();
    for member in members.values() {
        for other in &member.relatives {
            links
                .entry(member.id.clone())
                .or_default()
                .insert(other.clone());
            links
                .entry(other.clone())
                .or_default()
                .insert(member.id.clone());
        }
    }
    let mut incidents = Vec::new();
    while let Some((first, member)) = members.pop_first() {
        let (mut found, mut next) = (vec![member], vec![first]);
        while let Some(id) = next.pop() {
            for other in links.remove(&id).unwrap_or_default() {
                found.extend(members.remove(&other));
                next.push(other);
            }
        }
        incidents.push(Incident(found));
    }
    incidents
}
