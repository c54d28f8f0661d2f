//! The question put to the directory, and its answer.

use std::fmt;

use emergency_data::Position;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Psap;

/// What is known of where the vehicle is.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub position: Option<Position>,
    /// Whether the position's source vouches for it.
    pub trusted: bool,
    /// How far off the position may be.
    pub uncertainty_m: Option<f64>,
    /// From a civic address; used when there is no position.
    pub country: Option<String>,
    /// The id of the PSAP that an advisor picked.
    pub pick: Option<String>,
}

impl Query {
    /// A trusted position, and nothing else.
    pub fn at(position: Position) -> Self {
        Self {
            position: Some(position),
            trusted: true,
            ..Self::default()
        }
    }
}

/// What chose the PSAP, in order of precedence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    Pick,
    Lost,
    Area,
    Subdivision,
    Country,
    Default,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Place {
    /// ISO 3166-1 alpha-2. A territory with a code of its own has that one: `PR`, not `US`.
    pub country: Option<String>,
    /// ISO 3166-2, where the built-in borders have it.
    pub subdivision: Option<String>,
    pub town: Option<Town>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Town {
    pub name: String,
    pub distance_m: f64,
    /// Degrees clockwise from north, from the town to the position.
    pub bearing: f64,
}

/// A reason for an advisor to confirm the choice with the occupants.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Caution {
    NearBorder {
        /// The country or subdivision across the border; none at the edge of a service area.
        region: Option<String>,
        /// The directory's choice on the other side.
        psap: Psap,
        within_m: u32,
    },
    PositionUntrusted,
    PositionUnknown,
    /// The pick is not in the directory, which a reload can cause. The other rules chose.
    PickUnknown {
        id: String,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Route {
    /// Whom to dial first.
    pub psap: Psap,
    pub rule: Rule,
    /// Whom to dial next, in order and without repeats.
    pub fallbacks: Vec<Psap>,
    pub place: Place,
    pub cautions: Vec<Caution>,
    /// The rule's own choice, if that is down and `psap` stands in for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub instead_of: Option<Psap>,
    /// The ids that [`Route::demote`] moved behind a live PSAP.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub demoted: Vec<String>,
}

impl Route {
    /// Why this PSAP, in a sentence or two that hold no position.
    pub fn why(&self) -> String {
        let chosen = self.instead_of.as_ref().unwrap_or(&self.psap);
        let name = &chosen.name;
        let reason = match (self.rule, &chosen.country) {
            (Rule::Pick, _) => format!("An advisor picked {name}."),
            (Rule::Lost, _) => format!("The LoST server named {name} for the position."),
            (Rule::Area, _) => {
                format!("{name} has the smallest service area that contains the position.")
            }
            (Rule::Subdivision | Rule::Country, region) => {
                let region = region.as_deref().unwrap_or("the region");
                format!("The vehicle is in {region}, which {name} serves.")
            }
            (Rule::Default, _) if self.cautions.contains(&Caution::PositionUnknown) => {
                format!("The position is unknown, and {name} is the default.")
            }
            (Rule::Default, _) => {
                format!("No entry covers the position, and {name} is the default.")
            }
        };
        match self.instead_of {
            Some(_) => format!("{reason} It is down, so {} is tried first.", self.psap.name),
            None => reason,
        }
    }

    /// Moves PSAPs that are known to be down behind the live ones. None is dropped, because a probe
    /// can be wrong, and an advisor's pick stays first.
    pub fn demote(&mut self, is_down: impl Fn(&Psap) -> bool) {
        let first = (
            self.psap.clone(),
            self.rule != Rule::Pick && is_down(&self.psap),
        );
        let rest = self.fallbacks.drain(..).map(|psap| {
            let down = is_down(&psap);
            (psap, down)
        });
        let mut order: Vec<(Psap, bool)> = std::iter::once(first).chain(rest).collect();

        let last_live = order.iter().rposition(|(_, down)| !down).unwrap_or(0);
        for (psap, down) in order.iter().take(last_live) {
            if *down && !self.demoted.contains(&psap.id) {
                self.demoted.push(psap.id.clone());
            }
        }

        order.sort_by_key(|(_, down)| *down);
        let mut order = order.into_iter().map(|(psap, _)| psap);
        if let Some(first) = order.next() {
            let before = std::mem::replace(&mut self.psap, first);
            let chosen = self.instead_of.take().unwrap_or(before);
            self.instead_of = (chosen.id != self.psap.id).then_some(chosen);
        }
        self.fallbacks = order.collect();
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |psap: &Psap| {
            let down = if self.demoted.contains(&psap.id) {
                ", down"
            } else {
                ""
            };
            format!("{psap}, {}, {}{down}", psap.uri, psap.profile)
        };
        writeln!(f, "PSAP      {}", line(&self.psap))?;
        writeln!(f, "Why       {}", self.why())?;
        write!(f, "Place     {}", self.place)?;
        for psap in &self.fallbacks {
            write!(f, "\nFallback  {}", line(psap))?;
        }
        for caution in &self.cautions {
            write!(f, "\nCaution   {caution}")?;
        }
        Ok(())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let region = self.subdivision.as_ref().or(self.country.as_ref());
        f.write_str(region.map_or("no known country", String::as_str))?;
        match &self.town {
            Some(town) => write!(f, ", {town}"),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Town {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.distance_m < 100.0 {
            return write!(f, "at {}", self.name);
        }
        let point = emergency_data::compass_point(self.bearing);
        write!(
            f,
            "{:.1} km {point} of {}",
            self.distance_m / 1000.0,
            self.name
        )
    }
}

impl fmt::Display for Caution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NearBorder {
                region: Some(region),
                psap,
                within_m,
            } => write!(
                f,
                "The position is within {within_m} m of the border with {region}, where the PSAP is {psap}."
            ),
            Self::NearBorder {
                region: None,
                psap,
                within_m,
            } => write!(
                f,
                "The position is within {within_m} m of the border with the service area of {psap}."
            ),
            Self::PositionUntrusted => {
                f.write_str("The position is untrusted, and may be far off.")
            }
            Self::PositionUnknown => f.write_str("The position is unknown."),
            Self::PickUnknown { id } => {
                write!(f, "The picked PSAP {id:?} is not in the directory.")
            }
        }
    }
}
