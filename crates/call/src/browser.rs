//! The browser adapter: an advisor's WebRTC leg gives the case the same inputs as a SIP phone.

use mayday_case::{Cause, Command, Encryption, Input, LegId, LegMedia, Refusal};
use mayday_room::OfferError;

use crate::{Action, Audio, Call, Host};

impl Call {
    /// Takes a browser's SDP offer, and returns its leg and the answer.
    pub fn voice(
        &mut self,
        offer: &str,
        actor: &str,
        host: &mut Host,
    ) -> Result<(LegId, String), Refusal> {
        self.case.may_take_voice(actor)?;
        let leg = self.case.next_leg();
        let answer = host
            .ports
            .answer_browser(leg, offer)
            .map_err(|error| match error {
                OfferError::NoPort => Refusal::NoPort,
                other => Refusal::Invalid(format!("sdp: {other}")),
            })?;
        self.browsers.insert(leg);
        if let Err(refusal) = self.command(Command::Voice, actor, host) {
            self.close_browser(leg, host);
            return Err(refusal);
        }
        let takes_video =
            |line: &str| line.starts_with("m=video ") && !line.starts_with("m=video 0 ");
        let media = LegMedia {
            codec: "opus".to_owned(),
            encryption: Some(Encryption::Dtls),
            video: answer.lines().any(takes_video),
            ..LegMedia::default()
        };
        self.input(Input::Negotiated { leg, media }, host);
        Ok((leg, answer))
    }

    fn close_browser(&mut self, leg: LegId, host: &mut Host) {
        if self.browsers.remove(&leg) {
            host.actions.push(Action::Audio(leg, Audio::Close));
        }
    }

    /// A browser has no signalling: however its leg has ended, all there is to do is close its port.
    pub(crate) fn close_ended_browsers(&mut self, host: &mut Host) {
        let has_ended = |leg: &&LegId| !self.case.is_live(**leg);
        for leg in self
            .browsers
            .iter()
            .filter(has_ended)
            .copied()
            .collect::<Vec<_>>()
        {
            self.close_browser(leg, host);
        }
    }

    /// A browser's keys and ICE state stay where they were made, so its leg can't move. The page
    /// sees it end, and offers again.
    pub(crate) fn lose_browsers(&mut self, legs: impl IntoIterator<Item = LegId>) {
        let cause = Cause::Lost;
        self.inputs
            .extend(legs.into_iter().map(|leg| Input::Ended { leg, cause }));
    }
}
