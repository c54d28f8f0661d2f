//! A vehicle's call or report: whose case it is, and what kind of emergency.

use emergency_data::{CrashReport, Hazard, assess};
use jiff::Timestamp;

use crate::case::Turn;
use crate::event::GATEWAY;
use crate::leg::{Leg, Party};
use crate::vehicle_data::reports_in;
use crate::{
    Arrival, CallOrigin, Caller, Case, LegId, Number, Priority, Role, Service, Trigger, What,
};

/// Of data links, and of vehicles' calls in a merged case.
const MAX_VEHICLE_LEGS: usize = 8;

impl Arrival {
    /// The names under which to look for a case that it may belong to.
    pub fn keys(&self) -> Vec<String> {
        keys(self.caller.number.as_ref(), self.report().vin.as_deref())
    }

    fn report(&self) -> CrashReport {
        reports_in(&self.delivery).report.unwrap_or_default()
    }

    fn is_test(&self, report: &CrashReport) -> bool {
        self.service == Service::Test
            || self.service == Service::Number && report.test == Some(true)
    }

    /// A telephone call that says nothing of itself. Its carrier may have added a location.
    fn is_bare_call(&self) -> bool {
        let has_vehicle_data = self.delivery.facts.is_some()
            || self
                .delivery
                .blocks
                .iter()
                .any(|block| block.kind.format().is_some());
        self.voice && self.service == Service::Number && !has_vehicle_data
    }
}

fn keys(number: Option<&Number>, vin: Option<&str>) -> Vec<String> {
    vin_key(vin).into_iter().chain(number_key(number)).collect()
}

/// One character repeated is a placeholder, which many vehicles may share.
fn vin_key(vin: Option<&str>) -> Option<String> {
    let vin = vin?.to_ascii_uppercase();
    let first = vin.chars().next()?;
    vin.chars()
        .any(|c| c != first)
        .then(|| format!("vin:{vin}"))
}

fn number_key(number: Option<&Number>) -> Option<String> {
    Some(format!("number:{}", number?.digits()))
}

impl Case {
    /// The names under which an [`Arrival`] can find this case.
    pub fn keys(&self) -> Vec<String> {
        if self.closure.is_some() {
            return Vec::new();
        }
        let mut keys = keys(self.caller.number.as_ref(), self.data.report.vin.as_deref());
        for alias in &self.aliases {
            if !keys.contains(alias) {
                keys.push(alias.clone());
            }
        }
        keys
    }

    /// Whether the arrival is more of this emergency, and not a new one.
    pub fn admits(&self, arrival: &Arrival, now: Timestamp) -> bool {
        let report = arrival.report();
        if self.closure.is_some()
            || self.window_ended
            || self.window_ends_at.is_some_and(|end| end <= now)
        {
            return false;
        }
        // A test and an emergency never share a case. The two halves of one test do.
        let fits = match (self.trigger == Trigger::Test, arrival.is_test(&report)) {
            (true, false) => {
                arrival.is_bare_call() && !self.had_voice && self.halves_meet_by.is_some()
            }
            (false, true) => !arrival.voice && self.could_be_test(),
            _ => true,
        };
        let keys = self.keys();
        let is_known = |key: Option<String>| key.is_some_and(|key| keys.contains(&key));
        let calls = self.calls_of(&arrival.caller);
        let has_room = !arrival.voice
            || !self
                .legs
                .iter()
                .any(|leg| leg.has_occupants() && calls.contains(&leg.id));
        if is_known(vin_key(report.vin.as_deref())) {
            return fits && (has_room || self.trigger != Trigger::Test);
        }
        // A caller who rings again rejoins whatever the VIN, but a report has only its data to go by.
        let is_stranger = !arrival.voice && self.data.is_another_vehicle(&report);
        fits && has_room && !is_stranger && is_known(number_key(arrival.caller.number.as_ref()))
    }

    /// The calls that are this caller's. Only a merged case has those of several.
    fn calls_of(&self, caller: &Caller) -> Vec<LegId> {
        let is_theirs = |leg: &Leg| {
            self.merged.is_empty() || leg.caller().and_then(Caller::digits) == caller.digits()
        };
        self.leg_ids(|leg| leg.is_calling(Role::Vehicle) && is_theirs(leg))
    }

    /// A call to an ordinary number that has shown no vehicle data, and that nobody has taken up.
    pub(crate) fn could_be_test(&self) -> bool {
        self.trigger == Trigger::Manual
            && !self.declared_emergency
            && !self.data.has_vehicle_data()
            && self.bridge.has_not_begun()
            && !self.is_attended()
    }

    pub(crate) fn vehicle_arrives(&mut self, leg: LegId, arrival: Arrival, turn: &mut Turn) {
        let reports = reports_in(&arrival.delivery);
        let report = reports.report.clone().unwrap_or_default();
        let is_first = self.legs.is_empty();
        self.reopen(Role::Vehicle, turn);
        self.is_dormant = false;
        if arrival.is_test(&report) && self.could_be_test() {
            self.set_trigger(Trigger::Test, turn);
        } else if arrival.service == Service::Automatic || report.automatic == Some(true) {
            self.note_crash(turn);
        }
        if is_first {
            // Metrics measure from the event and reports from the case, and the two must agree.
            self.opened_at = turn.now;
            self.record(
                Role::Vehicle.as_str(),
                What::Opened {
                    trigger: self.trigger,
                },
                turn,
            );
        }
        let Arrival {
            service,
            caller,
            voice,
            takes_requests,
            format,
            language,
            delivery,
        } = arrival;
        self.declared_emergency |= matches!(service, Service::Automatic | Service::Manual);
        let known = std::mem::replace(&mut self.caller, caller.clone());
        self.caller.fill_from(&known);
        self.language = language.or(self.language.take());
        let own_format = delivery.blocks.iter().find_map(|block| block.kind.format());
        self.data.format = self.data.format.or(format);

        if voice {
            // One that still seems connected is dead, and one that rings is our own call-back.
            let earlier = self.calls_of(&caller);
            self.release(|other| earlier.contains(&other.id), turn);
            self.callback.reset();
            self.had_voice = true;
            self.call_format = format.or(own_format).or(self.call_format);
        } else {
            self.callback.take_heart();
        }
        let alike = self.leg_ids(|other| {
            other.is_live() && other.role() == Role::Vehicle && other.has_voice() == voice
        });
        self.release(
            |other| alike.len() >= MAX_VEHICLE_LEGS && alike.first() == Some(&other.id),
            turn,
        );
        self.bridge.rearm(turn.now);
        self.window_ends_at = None;
        self.add_leg(
            leg,
            Party::Vehicle {
                voice,
                takes_requests,
                caller,
            },
            CallOrigin::Incoming,
            turn,
        );
        self.record(
            Role::Vehicle.as_str(),
            What::Arrived {
                leg,
                role: Role::Vehicle,
                voice,
            },
            turn,
        );
        self.take_from_vehicle(leg, delivery, reports, true, turn);
        if !self.is_whole() {
            self.halves_meet_by
                .get_or_insert(turn.after(turn.rules.policy.data_wait));
        }
    }

    /// Both the voice call and its data have come. A report counts, however little it held.
    pub(crate) fn is_whole(&self) -> bool {
        self.has_occupants() && (!self.data.is_empty() || self.legs.iter().any(Leg::is_data_link))
    }

    /// The data or the service says that the vehicle crashed.
    pub(crate) fn note_crash(&mut self, turn: &mut Turn) {
        if self.trigger == Trigger::Manual {
            self.set_trigger(Trigger::Automatic, turn);
        }
    }

    pub(crate) fn set_trigger(&mut self, trigger: Trigger, turn: &mut Turn) {
        self.trigger = trigger;
        if trigger == Trigger::Test {
            self.callback.stop();
        }
        if !self.legs.is_empty() {
            self.record(
                Role::Vehicle.as_str(),
                What::TriggerChanged { trigger },
                turn,
            );
        }
    }

    /// Signs of a severe crash, a fire or a leak make a case critical. A battery or a gas tank is
    /// a hazard to rescuers, but says nothing of how bad the crash is, so it adds only one step.
    pub(crate) fn raise_priority(&mut self, turn: &mut Turn) {
        let assessment = assess(&self.report());
        let is_acute = !assessment.severity.is_empty()
            || assessment
                .hazards
                .iter()
                .any(|hazard| matches!(hazard.kind, Hazard::Fire | Hazard::FuelLeak));
        let priority = match self.trigger {
            Trigger::Test => return self.priority = Priority::Test,
            _ if is_acute => Priority::Critical,
            Trigger::Manual if assessment.hazards.is_empty() => Priority::Normal,
            _ => Priority::High,
        };
        if priority > self.priority {
            let was = std::mem::replace(&mut self.priority, priority);
            if was != Priority::Test {
                self.record(GATEWAY, What::PriorityRaised { priority }, turn);
            }
        }
    }
}
