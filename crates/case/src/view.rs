//! A case as advisors and the API see it.

use std::collections::BTreeMap;

use emergency_data::additional::AdditionalData;
use emergency_data::control::Capabilities;
use emergency_data::{Assessment, CrashReport, Location, Position, Reference, assess};
use jiff::Timestamp;
use mayday_announcement::Utterance;
use mayday_routing::{Profile, Route, Rule};
use serde::Serialize;
use utoipa::ToSchema;

use crate::leg::Party;
use crate::{
    Case, Cause, DataStatus, LegId, LegMedia, LegState, LineView, Note, Priority, Quality,
    RequestView, Role, Rules, Subscriber, Trigger,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CaseState {
    Open,
    Closed,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = Case)]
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
    /// For each of those, what to add to the id of a leg there to get its id here.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub leg_offsets: BTreeMap<String, u32>,
    /// Who has taken the case.
    pub advisor: Option<String>,
    pub taken_at: Option<Timestamp>,
    /// It belongs in the queue of calls that nobody has taken.
    pub waiting: bool,
    /// The advisors whose browsers were lost a moment ago, and who are expected back.
    pub reconnecting: Vec<String>,
    /// When an advisor was first connected.
    pub answered_at: Option<Timestamp>,
    /// When a PSAP was first connected.
    pub psap_connected_at: Option<Timestamp>,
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
    /// The latest requests to the vehicle, oldest first.
    pub requests: Vec<RequestView>,
    /// The latest notes, oldest first.
    pub notes: Vec<Note>,
    /// The latest real-time text, oldest first.
    pub transcript: Vec<LineView>,
    /// The vehicle's video is arriving, and advisors may see it.
    pub camera: bool,
    pub subscriber: Option<Subscriber>,
    /// What the vehicle said, with its gaps filled from `subscriber`.
    pub report: CrashReport,
    pub locations: Vec<Location>,
    pub additional_data: Vec<AdditionalData>,
    pub references: Vec<Reference>,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub struct PsapView {
    pub id: String,
    pub name: String,
    pub profile: Profile,
    pub language: Option<String>,
    /// The rule that chose it; none for a fallback.
    pub rule: Option<Rule>,
    pub data: DataStatus,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = Leg)]
pub struct LegView {
    pub id: LegId,
    pub role: Role,
    pub state: LegState,
    pub since: Timestamp,
    /// The advisor's name or the PSAP's id.
    pub name: Option<String>,
    /// Why it ended.
    pub cause: Option<Cause>,
    pub via: Via,
    pub muted: bool,
    pub held: bool,
    pub media: Option<LegMedia>,
    pub quality: Option<Quality>,
    /// No media has come from it for a while.
    pub silent: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Via {
    Sip,
    Browser,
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
                cause: leg.cause,
                via: leg.browser().map_or(Via::Sip, |_| Via::Browser),
                muted: leg.controls.muted,
                held: leg.controls.held,
                media: leg.media.clone(),
                quality: leg.measurement.map(|measurement| measurement.quality),
                silent: leg.silence.is_some(),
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
            leg_offsets: self.leg_offsets.clone(),
            advisor: self.holder().map(str::to_owned),
            taken_at: self.desk.holder.as_ref().map(|holder| holder.since),
            waiting: self.is_waiting(),
            reconnecting: self
                .presence
                .away
                .iter()
                .map(|away| away.name.clone())
                .collect(),
            answered_at: self.desk.answered_at,
            psap_connected_at: self.desk.psap_connected_at,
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
            requests: self.requests.shown.clone(),
            notes: self.desk.notes.clone(),
            transcript: self.transcript.view(),
            camera: self.shows_camera(rules),
            subscriber: self.subscription.record.clone(),
            report,
            locations: data.locations.concat(),
            additional_data: data.others.iter().filter_map(read).collect(),
            references: data.references.clone(),
        }
    }
}
