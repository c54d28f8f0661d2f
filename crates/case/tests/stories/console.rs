//! What advisors do at the console, and what a party's media does.

use mayday_case::*;

use crate::sim::{DIRECTORY, Sim};

pub const TAKE: Command = Command::Take { force: false };

pub fn to(uri: &str) -> Destination {
    Destination::look_up(uri, &DIRECTORY)
}

pub fn audio() -> LegMedia {
    LegMedia {
        codec: "PCMA".into(),
        ..LegMedia::default()
    }
}

impl Sim {
    pub fn try_as(&mut self, actor: &str, command: Command) -> Result<(), Refusal> {
        let (before, leg) = (self.case.clone(), self.case.next_leg());
        let is_voice = command == Command::Voice;
        let outcome = self.case.command(command, actor, self.now, &self.rules);
        let effects = outcome.inspect_err(|_| assert_eq!(self.case, before))?;
        if is_voice {
            self.add_party(leg, Role::Advisor, true, None);
            self.live(leg).is_browser = true;
        }
        self.perform(effects);
        Ok(())
    }

    pub fn browser_offers(&mut self, advisor: &str) -> LegId {
        let leg = self.case.next_leg();
        self.try_as(advisor, Command::Voice).unwrap();
        leg
    }

    pub fn browser_joins(&mut self, advisor: &str) -> LegId {
        let leg = self.browser_offers(advisor);
        self.answers(leg, &[])
    }

    pub fn mute(&mut self, leg: LegId, muted: bool) {
        self.command(Command::Mute { leg, muted });
    }

    pub fn hold(&mut self, leg: LegId, held: bool) {
        self.command(Command::Hold { leg, held });
    }

    pub fn drop_leg(&mut self, leg: LegId) {
        self.command(Command::Drop { leg });
    }

    pub fn negotiates(&mut self, leg: LegId, media: LegMedia) {
        self.input(Input::Negotiated { leg, media });
    }

    pub fn takes_text(&mut self, leg: LegId) {
        self.negotiates(
            leg,
            LegMedia {
                text: true,
                ..audio()
            },
        );
    }

    pub fn offers_video(&mut self, leg: LegId) {
        self.negotiates(
            leg,
            LegMedia {
                video: true,
                ..audio()
            },
        );
    }

    pub fn types(&mut self, leg: LegId, text: &str) {
        let text = text.into();
        self.input(Input::Text { leg, text });
    }

    pub fn advisor_types(&mut self, text: &str) {
        self.command(Command::Text { text: text.into() });
    }

    pub fn refers(&mut self, leg: LegId, uri: &str) {
        self.input(Input::Referred { leg, to: to(uri) });
    }

    pub fn redirects(&mut self, leg: LegId, uris: &[&str]) {
        self.live(leg).state = LegState::Ended;
        let (status, to) = (302, uris.iter().map(|uri| to(uri)).collect());
        self.input(Input::Redirected { leg, status, to });
    }

    /// What a terminal shows once it has carried out the erasures.
    pub fn screen(&self, leg: LegId) -> String {
        let mut screen = String::new();
        for key in self[leg].text.chars() {
            match key {
                '\u{8}' => assert!(screen.pop().is_some_and(|erased| erased != '\n')),
                '\u{2028}' => screen.push('\n'),
                _ => screen.push(key),
            }
        }
        screen
    }

    pub fn shown(&self, leg: LegId) -> LegView {
        let mut legs = self.view().legs.into_iter();
        legs.find(|shown| shown.id == leg).unwrap()
    }

    pub fn advisor(&self) -> Option<String> {
        self.view().advisor
    }
}
