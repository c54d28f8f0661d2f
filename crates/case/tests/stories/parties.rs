//! What the parties of a story do, and what can be seen of them.

use emergency_data::control::Request;
use emergency_data::{Block, Format};
use mayday_announcement::Prompt;
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::{Party, Sim};

impl Sim {
    pub fn admits(&self, arrival: &Arrival) -> bool {
        let is_found = arrival
            .keys()
            .iter()
            .any(|key| self.case.keys().contains(key));
        is_found && self.case.admits(arrival, self.now)
    }

    pub fn arrives(&mut self, arrival: Arrival) -> LegId {
        assert!(
            self.parties.is_empty() || self.admits(&arrival),
            "it belongs to another case"
        );
        let leg = self.case.next_leg();
        self.add_party(leg, Role::Vehicle, arrival.voice, None);
        self.input(Input::VehicleArrives {
            leg,
            arrival: Box::new(arrival),
        });
        leg
    }

    pub fn psap_calls_back(&mut self) -> LegId {
        let leg = self.case.next_leg();
        self.add_party(leg, Role::Psap, true, None);
        self.input(Input::PsapCallsBack {
            leg,
            delivery: Delivery::default(),
        });
        leg
    }

    pub fn answers(&mut self, leg: LegId, blocks: &[Block]) -> LegId {
        self.live(leg).state = LegState::Connected;
        self.input(Input::Answered {
            leg,
            delivery: carrying(blocks),
        });
        leg
    }

    pub fn refuses(&mut self, leg: LegId, status: u16, blocks: &[Block]) {
        self.live(leg).state = LegState::Ended;
        let declined = matches!(status, 486 | 600 | 603);
        self.input(Input::Refused {
            leg,
            status,
            declined,
            delivery: carrying(blocks),
        });
    }

    pub fn ends(&mut self, leg: LegId, cause: Cause) {
        self.live(leg).state = LegState::Ended;
        self.input(Input::Ended { leg, cause });
    }

    pub fn hangs_up(&mut self, leg: LegId) {
        self.ends(leg, Cause::HungUp);
    }

    pub fn delivers(&mut self, leg: LegId, delivery: Delivery) {
        let awaits_answer = !self.live(leg).voice;
        self.input(Input::Delivered {
            leg,
            delivery,
            awaits_answer,
        });
    }

    pub fn sends(&mut self, leg: LegId, blocks: &[Block]) {
        self.delivers(leg, carrying(blocks));
    }

    /// Returns the Content-ID of the block that asked.
    pub fn asks(&mut self, leg: LegId, requests: &[Request]) -> String {
        let block = asking(requests);
        self.sends(leg, std::slice::from_ref(&block));
        block.content_id
    }

    pub fn hears_to_the_end(&mut self, leg: LegId) {
        self.live(leg).hears = None;
        self.input(Input::Spoken { leg });
    }

    /// The ack for the vehicle data in a PSAP's INVITE.
    pub fn receipt(&self, psap: LegId, received: Option<bool>) -> Vec<Block> {
        let data = self
            .invite(psap)
            .blocks
            .iter()
            .filter(|block| block.kind.format().is_some());
        data.map(|block| ack(&block.content_id, received, &[]))
            .collect()
    }

    pub fn psap_answers(&mut self) -> LegId {
        let psap = self.ringing(Role::Psap);
        self.answers(psap, &self.receipt(psap, Some(true)))
    }

    pub fn psap_declines(&mut self) {
        let psap = self.ringing(Role::Psap);
        self.refuses(psap, 486, &self.receipt(psap, Some(true)));
    }

    pub fn vehicle_answers(&mut self) -> LegId {
        self.answers(self.ringing(Role::Vehicle), &[])
    }

    pub fn advisor_joins(&mut self) -> LegId {
        self.command(Command::Join {
            phone: "sip:ada@127.0.0.1".into(),
        });
        self.answers(self.ringing(Role::Advisor), &[])
    }

    pub fn bridge(&mut self, psap: Option<&str>) {
        self.command(Command::Bridge {
            psap: psap.map(Into::into),
        });
    }

    pub fn close(&mut self) {
        self.command(Command::Close {
            outcome: "false-alarm".into(),
        });
    }

    pub fn legs(&self, which: impl Fn(&Party) -> bool) -> Vec<LegId> {
        self.parties
            .iter()
            .filter(|(_, party)| which(party))
            .map(|(leg, _)| *leg)
            .collect()
    }

    pub fn dialled(&self, role: Role) -> Vec<LegId> {
        self.legs(|party| party.role == role && party.target.is_some())
    }

    pub fn all_ringing(&self, role: Role) -> Vec<LegId> {
        self.legs(|party| {
            party.role == role && party.target.is_some() && party.state == LegState::Ringing
        })
    }

    #[track_caller]
    pub fn ringing(&self, role: Role) -> LegId {
        let ringing = self.all_ringing(role);
        assert_eq!(ringing.len(), 1, "not one {role} is ringing");
        ringing[0]
    }

    /// The ids, in the order in which they were dialled.
    pub fn psaps_dialled(&self) -> Vec<&str> {
        let id = |leg| match &self[leg].target {
            Some(Target::Psap { psap, .. }) => psap.id.as_str(),
            _ => panic!("not a PSAP"),
        };
        self.dialled(Role::Psap).into_iter().map(id).collect()
    }

    pub fn invite(&self, psap: LegId) -> &Parcel {
        let Some(Target::Psap { parcel, .. }) = &self[psap].target else {
            panic!("not a PSAP that was dialled")
        };
        parcel
    }

    /// The INFO package that a call-back offered.
    pub fn package(&self, vehicle: LegId) -> Option<Format> {
        let Some(Target::Vehicle { format, .. }) = &self[vehicle].target else {
            panic!("not a call-back")
        };
        *format
    }

    #[track_caller]
    pub fn next_info(&mut self, leg: LegId) -> Parcel {
        self.parties
            .get_mut(&leg)
            .unwrap()
            .inbox
            .pop_front()
            .expect("nothing was sent")
            .1
    }

    pub fn is_quiet(&self, leg: LegId) -> bool {
        self[leg].inbox.is_empty()
    }

    pub fn has_ended(&self, leg: LegId) -> bool {
        self[leg].state == LegState::Ended
    }

    pub fn talk(&self, legs: &[LegId]) -> bool {
        legs.iter()
            .all(|leg| self[*leg].state == LegState::Connected && self[*leg].mix == Mix::Joined)
    }

    pub fn hears(&self, leg: LegId, language: &str, prompt: Prompt) -> bool {
        self[leg].hears == Some(self.rules.phrasebooks.prompt(language, prompt))
    }

    /// With the two lines about keys, which an advisor does not read.
    pub fn hears_the_script(&self, leg: LegId) -> bool {
        let (Some(heard), Some(script)) = (&self[leg].hears, self.view().script) else {
            return false;
        };
        let read: Vec<_> = script.text.lines().collect();
        let (same, keys): (Vec<_>, Vec<_>) =
            heard.text.lines().partition(|line| read.contains(line));
        heard.language == script.language && same == read && keys.len() == 2
    }

    pub fn view(&self) -> CaseView {
        self.case.view(&self.rules)
    }

    pub fn psap_data(&self) -> DataStatus {
        self.view().psap.unwrap().data
    }

    pub fn warns_of(&self, words: &str) -> bool {
        self.view()
            .warnings
            .iter()
            .any(|warning| warning.contains(words))
    }

    pub fn count(&self, which: impl Fn(&What) -> bool) -> usize {
        self.events
            .iter()
            .filter(|event| which(&event.what))
            .count()
    }

    pub fn has_on_record(&self, block: &Block) -> bool {
        self.events.iter().any(|event| event.blocks.contains(block))
    }
}
