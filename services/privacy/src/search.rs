//! Finding all that is kept about one person.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::Duration;

use jiff::Timestamp;
use mayday_case::spellings::{international_forms, national_forms};
use mayday_case::{CaseState, Number, Subscriber};
use mayday_store::Name;
use serde::Serialize;
use tokio::time::{Instant, sleep};
use utoipa::ToSchema;

use crate::incident::Incident;
use crate::{Privacy, PrivacyError, Subject};

/// More than this is a gateway's or a test bench's, and not one person's.
const MAX_MATCHES: usize = 10_000;
const SPOOL_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = PersonalData)]
pub struct Found {
    /// With the cases that were merged with them, newest first.
    pub cases: Vec<FoundCase>,
    /// How many subscriber records.
    pub subscribers: usize,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = PersonalCase)]
pub struct FoundCase {
    pub id: String,
    pub opened_at: Timestamp,
    pub state: CaseState,
    /// It is on legal hold, or a case that it was merged with is.
    pub held: bool,
}

pub(crate) struct Holdings {
    pub incidents: Vec<Incident>,
    /// Documents, by VIN.
    pub subscribers: BTreeMap<String, String>,
}

fn bounded<T>(matches: Vec<T>) -> Result<Vec<T>, PrivacyError> {
    if matches.len() > MAX_MATCHES {
        let cause = format!("more than {MAX_MATCHES} records match, so they are not one person's");
        return Err(PrivacyError::Invalid(cause));
    }
    Ok(matches)
}

impl Privacy {
    pub async fn search(&self, subject: &Subject) -> Result<Found, PrivacyError> {
        let holdings = self.holdings(subject).await?;
        let mut cases = Vec::new();
        for incident in &holdings.incidents {
            cases.extend(incident.0.iter().map(|member| {
                FoundCase {
                    id: member.id.clone(),
                    opened_at: member.opened_at,
                    state: member
                        .closed_at
                        .map_or(CaseState::Open, |_| CaseState::Closed),
                    held: incident.is_held(),
                }
            }));
        }
        cases.sort_by(|a, b| (b.opened_at, &b.id).cmp(&(a.opened_at, &a.id)));
        Ok(Found {
            cases,
            subscribers: holdings.subscribers.len(),
        })
    }

    pub(crate) async fn holdings(&self, subject: &Subject) -> Result<Holdings, PrivacyError> {
        let (vin, number) = subject.read()?;
        self.catch_up().await?;
        let database = &self.0.database;
        let (exact, national) = match &number {
            Some(number) => self.spellings(number).await?,
            None => Default::default(),
        };

        let mut subscribers = BTreeMap::from_iter(bounded(
            database
                .subscribers_numbered(&exact, MAX_MATCHES + 1)
                .await?,
        )?);
        if let Some(vin) = &vin {
            subscribers.extend(
                database
                    .subscribers()
                    .get(vin)
                    .await?
                    .map(|record| (vin.clone(), record)),
            );
        }

        let numbers = exact
            .iter()
            .chain(&national)
            .map(|digits| Name::number(digits));
        let names: Vec<_> = numbers.chain(vin.as_deref().map(Name::vin)).collect();
        let matches = bounded(database.cases_named(&names, MAX_MATCHES + 1).await?)?;
        let mut incidents =
            Incident::load(database, matches.iter().map(|(_, id)| id.clone())).await?;
        // The national form of +1 202 555 0123 has the digits of a stranger's +20 2555 0123.
        let mut matches = BTreeSet::from_iter(matches);
        for member in incidents.iter().flat_map(|incident| &incident.0) {
            let digits = member
                .caller
                .as_deref()
                .and_then(|caller| caller.strip_prefix('+'));
            if let Some(digits) = digits.filter(|digits| national.iter().any(|form| form == digits))
            {
                matches.remove(&(Name::number(digits), member.id.clone()));
            }
        }
        let theirs: HashSet<_> = matches.into_iter().map(|(_, id)| id).collect();
        incidents.retain(|incident| incident.0.iter().any(|member| theirs.contains(&member.id)));
        Ok(Holdings {
            incidents,
            subscribers,
        })
    }

    /// The digits that are this number however they were given, and those that are if given without a `+`.
    async fn spellings(&self, number: &Number) -> Result<(Vec<String>, Vec<String>), PrivacyError> {
        let digits = number.digits().to_owned();
        if number.as_str().starts_with('+') {
            let national = national_forms(&digits);
            return Ok((vec![digits], national));
        }
        let (database, mut forms) = (&self.0.database, international_forms(&digits));
        let names: Vec<_> = forms.iter().map(|form| Name::number(form)).collect();
        let matches = bounded(database.cases_named(&names, MAX_MATCHES + 1).await?)?;
        let incidents = Incident::load(database, matches.iter().map(|(_, id)| id.clone())).await?;
        // A call that came from these very digits, without a `+`, tells of no country.
        let members = incidents.iter().flat_map(|incident| &incident.0);
        let bare = members.filter(|member| member.caller.as_ref() == Some(&digits));
        let bare: BTreeSet<_> = bare
            .map(|member| (Name::number(&digits), member.id.clone()))
            .collect();
        let callers = matches.into_iter().filter(|found| !bare.contains(found));
        let records = bounded(
            database
                .subscribers_numbered(&forms, MAX_MATCHES + 1)
                .await?,
        )?;
        let records = records
            .iter()
            .filter_map(|(_, record)| serde_json::from_str::<Subscriber>(record).ok()?.number);
        let known: BTreeSet<_> = (callers.map(|(name, _)| name))
            .chain(records.map(|number| Name::number(&number)))
            .collect();
        forms.retain(|form| known.contains(&Name::number(form)));
        match &forms[..] {
            [] => Ok((vec![digits], Vec::new())),
            [only] => Ok((vec![only.clone(), digits], national_forms(only))),
            _ => Err(PrivacyError::Invalid(
                "number: it is known in more than one country; give it with + and its country code"
                    .to_owned(),
            )),
        }
    }

    /// What is still in this node's spool would be missed.
    async fn catch_up(&self) -> Result<(), PrivacyError> {
        let (store, give_up) = (&self.0.store, Instant::now() + SPOOL_PATIENCE);
        store.flush().await.map_err(|_| PrivacyError::Behind)?;
        while store.health().spooled_bytes > 0 {
            if !store.health().database_up || Instant::now() >= give_up {
                return Err(PrivacyError::Behind);
            }
            sleep(Duration::from_millis(50)).await;
        }
        Ok(())
    }
}
