//! The case in words, and the language in which each party is spoken to.

use emergency_data::CrashReport;
use mayday_announcement::{Facts, Nearby, Utterance};

use crate::leg::Leg;
use crate::{Case, LegId, Role, Rules, Trigger};

impl Case {
    /// The data in words, in the PSAP's language, for an advisor to read.
    pub(crate) fn script(&self, rules: &Rules) -> Utterance {
        rules
            .phrasebooks
            .script(self.psap_language(), &self.facts(&self.report(), rules))
    }

    /// The same, as Mayday speaks it.
    pub(crate) fn announcement(&self, rules: &Rules) -> Utterance {
        rules
            .phrasebooks
            .announcement(self.psap_language(), &self.facts(&self.report(), rules))
    }

    pub(crate) fn facts<'a>(&'a self, report: &'a CrashReport, rules: &'a Rules) -> Facts<'a> {
        let town = self
            .bridge
            .route
            .as_ref()
            .and_then(|route| route.place.town.as_ref());
        Facts {
            provider: &rules.provider.name,
            automatic: self.trigger == Trigger::Automatic,
            report,
            address: self.address(),
            town: town.map(|town| Nearby {
                name: town.name.clone(),
                distance_m: town.distance_m,
                bearing: town.bearing,
            }),
            callback_number: self
                .caller
                .number
                .as_ref()
                .map(|number| number.as_str())
                .or_else(|| self.subscription.record.as_ref()?.number.as_deref()),
            voice_connected: self.has_occupants(),
        }
    }

    pub(crate) fn address(&self) -> Option<String> {
        let civic = || {
            self.data
                .locations
                .iter()
                .flatten()
                .find_map(|location| location.report().place.address)
        };
        self.data.report.place.address.clone().or_else(civic)
    }

    fn psap_language(&self) -> &str {
        let psap = self.current_psap().map(|call| &call.psap).or(self
            .bridge
            .route
            .as_ref()
            .map(|route| &route.psap));
        psap.and_then(|psap| psap.language.as_deref())
            .unwrap_or("en")
    }

    pub(crate) fn known_language(&self) -> Option<String> {
        let from_data = self
            .data
            .report
            .persons
            .iter()
            .find_map(|person| person.language.as_deref());
        from_data
            .into_iter()
            .chain(self.language.as_deref())
            .chain(
                self.subscription
                    .record
                    .iter()
                    .filter_map(|record| record.language.as_deref()),
            )
            .find_map(mayday_announcement::language_code)
    }

    pub(crate) fn language_of(&self, leg: LegId, rules: &Rules) -> String {
        let own = || rules.provider.languages.first().cloned();
        match self.leg(leg).map(Leg::role) {
            Some(Role::Psap) => self.psap_language().to_owned(),
            Some(Role::Vehicle) => self.known_language().or_else(own).unwrap_or_default(),
            _ => own().unwrap_or_default(),
        }
    }
}
