//! Making one call of two. The absorbed call's legs move as they do in a failover, so it makes no
//! difference whether the two are on one node.

use mayday_case::Refusal;

use crate::{Action, Audio, Call, Host};

/// Among the survivor's [`keys`](Call::keys), so that a tag or a Contact which names an absorbed
/// case still leads somewhere.
pub fn merged_key(case: &str) -> String {
    format!("merged:{case}")
}

impl Call {
    /// Takes over a copy of `other`. Doing so twice changes nothing.
    pub fn absorb(&mut self, mut other: Call, actor: &str, host: &mut Host) -> Result<(), Refusal> {
        if self.case.merged().iter().any(|id| id == other.case.id()) {
            return Ok(());
        }
        self.case.may_absorb(&other.case)?;
        let (moved, effects) = self
            .case
            .absorb(other.case, actor, host.now, &host.settings.rules);
        self.vehicle_dialect = self.vehicle_dialect.take().or(other.vehicle_dialect);
        self.vehicle_proxy = self.vehicle_proxy.take().or(other.vehicle_proxy);
        self.psap_contacts.extend(other.psap_contacts);
        for (there, here) in moved {
            self.channels
                .extend(other.channels.remove(&there).map(|channel| (here, channel)));
            self.links
                .extend(other.links.remove(&there).map(|link| (here, link)));
            self.lose_browsers(other.browsers.contains(&there).then_some(here));
            self.resume_leg(here, host);
        }
        self.perform_all(effects, host);
        Ok(())
    }

    /// Lets go of the legs, which `survivor` has taken over, and tells their parties nothing.
    pub fn merged_into(&mut self, survivor: &str, actor: &str, host: &mut Host) {
        self.channels.clear();
        host.actions.extend(
            std::mem::take(&mut self.links)
                .into_keys()
                .map(|leg| Action::Audio(leg, Audio::Close)),
        );
        let effects = self
            .case
            .merged_into(survivor, actor, host.now, &host.settings.rules);
        self.perform_all(effects, host);
    }
}
