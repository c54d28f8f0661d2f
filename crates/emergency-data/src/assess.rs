//! What rescuers need at a glance. These are flags on what the vehicle reported, not a medical
//! model: an empty list says nothing about injuries, and must never lower a case's priority.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::CrashReport;
use crate::report::{FinalRest, Impact, Measure, Propulsion, Pulse};

// Jones and Champion, "Trauma triage: vehicle damage as an estimate of injury severity", J Trauma
// 1989;29(5):646-53. These changes in velocity captured 90% of patients with an ISS of 16 or more.
const FRONTAL_MPH: f64 = 20.0;
const SIDE_MPH: f64 = 15.0;

/// Each kind is found at most once.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Assessment {
    pub hazards: Vec<Finding<Hazard>>,
    pub severity: Vec<Finding<Sign>>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Finding<T> {
    #[schema(inline)]
    pub kind: T,
    pub reason: String,
}

/// A danger to occupants and rescuers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Hazard {
    Fire,
    FuelLeak,
    HighVoltage,
    /// Compressed natural gas or liquefied petroleum gas.
    Gas,
    Hydrogen,
}

/// A sign of a severe crash.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Sign {
    /// The sender's own estimate.
    SevereInjury,
    Rollover,
    HighDeltaV,
    MultipleImpacts,
    Unbelted,
}

impl fmt::Display for Hazard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fire => "fire",
            Self::FuelLeak => "fuel leak",
            Self::HighVoltage => "high voltage",
            Self::Gas => "gas",
            Self::Hydrogen => "hydrogen",
        })
    }
}

impl fmt::Display for Sign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SevereInjury => "severe injury",
            Self::Rollover => "rollover",
            Self::HighDeltaV => "high delta-v",
            Self::MultipleImpacts => "multiple impacts",
            Self::Unbelted => "unbelted occupant",
        })
    }
}

pub fn assess(report: &CrashReport) -> Assessment {
    let carries = |store| report.vehicle.propulsion.contains(&store);
    let gases = [Propulsion::Cng, Propulsion::Lpg]
        .into_iter()
        .filter(|&gas| carries(gas));
    let gases: Vec<_> = gases.map(|gas| gas.to_string()).collect();
    Assessment {
        hazards: findings([
            (Hazard::Fire, reported(report.fire, "a fire")),
            (Hazard::FuelLeak, reported(report.fuel_leak, "leaking fuel")),
            (
                Hazard::HighVoltage,
                carries(Propulsion::Electric)
                    .then(|| "the vehicle stores electric energy for propulsion".into()),
            ),
            (
                Hazard::Gas,
                (!gases.is_empty()).then(|| format!("the vehicle carries {}", gases.join(" and "))),
            ),
            (
                Hazard::Hydrogen,
                carries(Propulsion::Hydrogen).then(|| "the vehicle carries hydrogen".into()),
            ),
        ]),
        severity: findings([
            (
                Sign::SevereInjury,
                reported(report.severe_injury, "that a severe injury is likely"),
            ),
            (Sign::Rollover, rollover(report)),
            (
                Sign::HighDeltaV,
                report
                    .pulses
                    .iter()
                    .filter_map(high_delta_v)
                    .max_by(|a, b| a.0.total_cmp(&b.0))
                    .map(|worst| worst.1),
            ),
            (Sign::MultipleImpacts, multiple_impacts(report)),
            (Sign::Unbelted, unbelted(report)),
        ]),
    }
}

fn findings<T>(candidates: impl IntoIterator<Item = (T, Option<String>)>) -> Vec<Finding<T>> {
    candidates
        .into_iter()
        .filter_map(|(kind, reason)| {
            Some(Finding {
                kind,
                reason: reason?,
            })
        })
        .collect()
}

fn reported(flag: Option<bool>, what: &str) -> Option<String> {
    flag?.then(|| format!("the vehicle reports {what}"))
}

fn rollover(report: &CrashReport) -> Option<String> {
    let turns = report
        .pulses
        .iter()
        .filter_map(|pulse| pulse.rollover_quarter_turns)
        .max();
    let turns = turns.filter(|&turns| turns > 0).map(|turns| {
        format!(
            "the vehicle rolled {turns} quarter turn{}",
            if turns == 1 { "" } else { "s" }
        )
    });
    let rest = report
        .final_rest
        .filter(|rest| !matches!(rest, FinalRest::Normal | FinalRest::Unknown));
    match (turns, rest) {
        (Some(turns), Some(rest)) => Some(format!("{turns} and came to rest {rest}")),
        (Some(turns), None) => Some(turns),
        (None, Some(rest)) => Some(format!("the vehicle came to rest {rest}")),
        (None, None) => reported(report.rollover, "a rollover"),
    }
}

/// The change in velocity in km/h and the reason, if it reaches the threshold.
fn high_delta_v(pulse: &Pulse) -> Option<(f64, String)> {
    let measure = pulse
        .delta_v
        .clone()
        .or_else(|| Some(pulse.components?.magnitude()))?;
    // A value without a known unit is at least this much, km/h being the smallest in use.
    let kmh = measure.kmh().unwrap_or(measure.value).abs();
    let side = matches!(pulse.impact, Some(Impact::DriverSide | Impact::OtherSide))
        || matches!(pulse.direction, Some(2..=4 | 8..=10));
    let (mph, of) = if side {
        (SIDE_MPH, " for a side impact")
    } else {
        (FRONTAL_MPH, "")
    };
    let threshold = mph * Measure::KMH_PER_MPH;
    let size = Measure {
        value: measure.value.abs(),
        ..measure
    };
    (kmh >= threshold).then(|| {
        (
            kmh,
            format!(
                "delta-v of {size} reaches the threshold{of} of {mph} mph ({threshold:.1} km/h)"
            ),
        )
    })
}

fn multiple_impacts(report: &CrashReport) -> Option<String> {
    let pulses = report.pulses.len();
    reported(report.multiple_impacts, "more than one impact")
        .or_else(|| (pulses > 1).then(|| format!("the vehicle reports {pulses} crash pulses")))
}

fn unbelted(report: &CrashReport) -> Option<String> {
    // A belt without a sensor reads as unfastened, which says nothing.
    let seats = report.seats.iter().filter(|seat| {
        seat.occupied == Some(true)
            && seat.belt_fastened == Some(false)
            && seat.belt_monitored != Some(false)
    });
    let seats: Vec<_> = seats
        .map(|seat| {
            seat.position
                .map_or("unnamed seat".into(), |at| at.to_string())
        })
        .collect();
    (!seats.is_empty())
        .then(|| format!("occupied with the belt not fastened: {}", seats.join(", ")))
}
