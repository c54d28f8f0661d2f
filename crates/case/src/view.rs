//! A case as advisors and the API see it.

use emergency_data::additional::AdditionalData;
use emergency_data::control::Capabilities;
use emergency_data::{Assessment, CrashReport, Location, Position, Reference, assess};
use jiff::Timestamp;
use mayday_announcement::Utterance;
use mayday_routing::{Profile, Route, Rule};
use serde::Serialize;

use crate::leg::Party;
use crate::{Case, DataStatus, LegId, LegState, Priority, Role, Rules, Subscriber, Trigger};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CaseState {
    Open,
    Closed,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct CaseView {
    pub id: String,
    pub state: CaseState,
    pub trigger: Trigger,
    pub priority: Priority,
    pub opened_at: Timestamp,
    pub closed_at: Option<Timestamp>,
    pub outcome: Option<String>,
    /// The case that absorbed this one.
    pub merged_into: Option<String>,
    /// The cases that this one absorbed. Their events up to then are theirs.
    pub merged: Vec<String>,
    pub caller: Option<String>,
    pub vin: Option<String>,
    pub position: Option<Position>,
    pub heading: Option<f64>,
    pub occupants: Option<u8>,
    pub address: Option<String>,
    pub language: Option<String>,
    /// `hazards` and `severity`.
    #[serde(flatten)]
    pub assessment: Assessment,
    pub warnings: Vec<String>,
    /// What a supervisor has to act on now.
    pub alert: Option<String>,
    /// When the PSAP will be dialled if nobody acts first.
    pub bridges_at: Option<Timestamp>,
    pub route: Option<Route>,
    pub psap: Option<PsapView>,
    /// What to tell a PSAP that lacks the data.
    pub script: Option<Utterance>,
    pub legs: Vec<LegView>,
    pub calling_back: bool,
    pub capabilities: Capabilities,
    pub subscriber: Option<Subscriber>,
    /// What the vehicle said, with its gaps filled from `subscriber`.
    pub report: CrashReport,
    pub locations: Vec<Location>,
    pub additional_data: Vec<AdditionalData>,
    pub references: Vec<Reference>,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct PsapView {
    pub id: String,
    pub name: String,
    pub profile: Profile,
    pub language: Option<String>,
    /// The rule that chose it; none for a fallback.
    pub rule: Option<Rule>,
    pub data: DataStatus,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct LegView {
    pub id: LegId,
    pub role: Role,
    pub state: LegState,
    pub since: Timestamp,
    /// The advisor's name or the PSAP's id.
    pub name: Option<String>,
}

impl Case {
    pub fn view(&self, rules: &Rules) -> CaseView {
        let (data, route) = (&self.data, self.bridge.route.as_ref());
        let report = self.report();
        let cautions = route
            .iter()
            .flat_map(|route| &route.cautions)
            .map(ToString::to_string);
        let read = |block: &emergency_data::Block| {
            Some(AdditionalData::read(&block.kind, &block.bytes).ok()?.value)
        };
        let leg = |leg: &crate::leg::Leg| {
            let name = match &leg.party {
                Party::Vehicle { .. } => None,
                Party::Advisor { name, .. } => Some(name.clone()),
                Party::Psap(call) => Some(call.psap.id.clone()),
            };
            LegView {
                id: leg.id,
                role: leg.role(),
                state: leg.state,
                since: leg.since,
                name,
            }
        };
        CaseView {
            id: self.id.clone(),
            state: if self.closure.is_some() {
                CaseState::Closed
            } else {
                CaseState::Open
            },
            trigger: self.trigger,
            priority: self.priority,
            opened_at: self.opened_at,
            closed_at: self.closure.as_ref().map(|closure| closure.at),
            outcome: self.closure.as_ref().map(|closure| closure.outcome.clone()),
            merged_into: self.survivor().map(str::to_owned),
            merged: self.merged.clone(),
            caller: self
                .caller
                .number
                .as_ref()
                .map(|number| number.as_str().to_owned()),
            vin: report.vin.clone(),
            position: report.position,
            heading: report.heading,
            occupants: report.occupants,
            address: self.address(),
            language: self.known_language(),
            assessment: assess(&report),
            warnings: self.warnings.iter().cloned().chain(cautions).collect(),
            alert: self.alert.clone(),
            bridges_at: self.bridges_at(rules),
            route: route.cloned(),
            psap: self.current_psap().map(|call| PsapView {
                id: call.psap.id.clone(),
                name: call.psap.name.clone(),
                profile: call.psap.profile,
                language: call.psap.language.clone(),
                rule: call.rule,
                data: call.data,
            }),
            script: (self.trigger != Trigger::Test).then(|| self.script(rules)),
            legs: self
                .legs
                .iter()
                .filter(|leg| leg.has_voice())
                .map(leg)
                .collect(),
            calling_back: self.callback.is_under_way(),
            capabilities: data.abilities(),
            subscriber: self.subscription.record.clone(),
            report,
            locations: data.locations.concat(),
            additional_data: data.others.iter().filter_map(read).collect(),
            references: data.references.clone(),
        }
    }
}
