//! Volumes, outcomes and times, for each day, country or PSAP.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use mayday_store::{Grouping, Tally, TallyFilter};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::sheet::{BYTE_ORDER_MARK, Cell, Dialect};

const DAY: &str = "day";

#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Question {
    /// What a row stands for: `day` by default.
    #[param(inline)]
    by: Option<By>,
    /// Opened at or after this time, which is rounded down to a quarter hour.
    since: Option<Timestamp>,
    /// Opened before this time, which is rounded up to a quarter hour.
    until: Option<Timestamp>,
    /// ISO 3166-1 alpha-2.
    country: Option<String>,
    /// The id of the PSAP that was dialled last.
    psap: Option<String>,
}

#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum By {
    Day,
    Country,
    Psap,
}

impl Question {
    pub(crate) fn read(&self, zone: TimeZone) -> (TallyFilter, Grouping) {
        // A form sends its empty boxes too.
        let given = |text: &Option<String>| {
            Some(text.as_ref()?.trim().to_owned()).filter(|text| !text.is_empty())
        };
        let filter = TallyFilter {
            since: self.since,
            until: self.until,
            country: given(&self.country).map(|code| code.to_ascii_uppercase()),
            psap: given(&self.psap),
        };
        let by = match self.by {
            None | Some(By::Day) => Grouping::Day(zone),
            Some(By::Country) => Grouping::Country,
            Some(By::Psap) => Grouping::Psap,
        };
        (filter, by)
    }

    pub(crate) fn key_heading(&self) -> &'static str {
        match self.by {
            None | Some(By::Day) => DAY,
            Some(By::Country) => "country",
            Some(By::Psap) => "psap",
        }
    }
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = ReportSummary)]
pub struct Summary {
    /// Those that have a case, in the order of their keys.
    rows: Vec<Row>,
    total: Row,
}

/// From `answered` on, the figures leave out test calls.
#[derive(Debug, Default, Serialize, ToSchema)]
#[schema(as = ReportRow)]
struct Row {
    /// A date, a country or a PSAP's id. Null for the cases that have none, and in the total.
    key: Option<String>,
    cases: u64,
    automatic: u64,
    manual: u64,
    test: u64,
    /// Of the cases that are closed.
    outcomes: BTreeMap<String, u64>,
    /// An advisor was connected.
    answered: u64,
    /// A PSAP answered.
    reached_psap: u64,
    /// The PSAP confirmed the data.
    acknowledged: u64,
    seconds_to_answer: Option<Times>,
    seconds_to_psap: Option<Times>,
}

#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
#[schema(as = ReportTimes)]
struct Times {
    median: f64,
    p90: f64,
}

impl Times {
    /// Between ranks it interpolates, as a spreadsheet's `MEDIAN` and `PERCENTILE` do.
    fn of(mut milliseconds: Vec<u32>) -> Option<Self> {
        milliseconds.sort_unstable();
        let last = milliseconds.len().checked_sub(1)?;
        let percentile = |percent: usize| {
            let (rank, beyond) = (last * percent / 100, last * percent % 100);
            let low = f64::from(milliseconds[rank]);
            let high = f64::from(milliseconds[last.min(rank + 1)]);
            (low + (high - low) * beyond as f64 / 100.0).round() / 1000.0
        };
        Some(Self {
            median: percentile(50),
            p90: percentile(90),
        })
    }
}

impl Row {
    fn of(key: Option<String>, tallies: &[Tally]) -> Self {
        let mut row = Self {
            key,
            ..Self::default()
        };
        let (mut to_answer, mut to_psap) = (Vec::new(), Vec::new());
        for tally in tallies {
            row.cases += tally.cases;
            if let Some(outcome) = &tally.category {
                *row.outcomes.entry(outcome.clone()).or_default() += tally.cases;
            }
            match tally.trigger.as_str() {
                "test" => {
                    row.test += tally.cases;
                    continue;
                }
                "automatic" => row.automatic += tally.cases,
                _ => row.manual += tally.cases,
            }
            row.acknowledged += tally.acknowledged;
            to_answer.extend_from_slice(&tally.answer_ms);
            to_psap.extend_from_slice(&tally.psap_ms);
        }
        Self {
            answered: to_answer.len() as u64,
            reached_psap: to_psap.len() as u64,
            seconds_to_answer: Times::of(to_answer),
            seconds_to_psap: Times::of(to_psap),
            ..row
        }
    }

    fn figures(&self) -> [(&'static str, Cell); 11] {
        let count = |cases: u64| Cell::Number(cases as f64);
        let median = |times: Option<Times>| Cell::number(times.map(|times| times.median));
        let p90 = |times: Option<Times>| Cell::number(times.map(|times| times.p90));
        [
            ("cases", count(self.cases)),
            ("automatic", count(self.automatic)),
            ("manual", count(self.manual)),
            ("test", count(self.test)),
            ("answered", count(self.answered)),
            ("reached_psap", count(self.reached_psap)),
            ("acknowledged", count(self.acknowledged)),
            ("seconds_to_answer_median", median(self.seconds_to_answer)),
            ("seconds_to_answer_p90", p90(self.seconds_to_answer)),
            ("seconds_to_psap_median", median(self.seconds_to_psap)),
            ("seconds_to_psap_p90", p90(self.seconds_to_psap)),
        ]
    }
}

impl Summary {
    pub fn of(mut tallies: Vec<Tally>) -> Self {
        tallies.sort_by(|a, b| a.key.cmp(&b.key));
        let groups = tallies.chunk_by(|a, b| a.key == b.key);
        Self {
            rows: groups
                .map(|group| Row::of(group[0].key.clone(), group))
                .collect(),
            total: Row::of(None, &tallies),
        }
    }

    /// Without the total, which would spoil a sum or a chart of the columns.
    pub(crate) fn to_csv(&self, key_heading: &str, dialect: Dialect) -> String {
        let outcomes = || self.total.outcomes.keys();
        let figures = self.total.figures().map(|(heading, _)| heading);
        let headings = [key_heading].into_iter().chain(figures).map(str::to_owned);
        let headings = headings.chain(outcomes().map(|outcome| format!("outcome_{outcome}")));
        let mut file = BYTE_ORDER_MARK.to_owned();
        dialect.write_row(&mut file, headings.map(Cell::Text));
        for row in &self.rows {
            let key = match &row.key {
                Some(day) if key_heading == DAY => Cell::Date(day.clone()),
                key => Cell::text(key.as_deref()),
            };
            let count = |outcome| row.outcomes.get(outcome).copied().unwrap_or(0) as f64;
            let cells = [key].into_iter().chain(row.figures().map(|(_, cell)| cell));
            dialect.write_row(
                &mut file,
                cells.chain(outcomes().map(count).map(Cell::Number)),
            );
        }
        file
    }
}
