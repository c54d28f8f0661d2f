//! A session's events become the case's inputs.

use mayday_case::{Cause, Delivery, Destination, Input, LegId};
use mayday_sip::{Ending, Event, Io, Session};

use super::{SipLink, delivery};
use crate::{Action, Audio, Call, Host, offer};

impl Call {
    /// Acts on a leg's session, and queues whatever that has to tell the case.
    pub(crate) fn on_session(
        &mut self,
        leg: LegId,
        host: &mut Host,
        act: impl FnOnce(&mut Session, &mut Io),
    ) {
        let Some(link) = self.links.get_mut(&leg) else {
            return;
        };
        let (was_ended, was_moving) = (link.session.is_ended(), link.session.is_moving());
        let first = host.actions.len();
        host.sip(leg, link.declines_video, |io| act(&mut link.session, io));
        let is_ended = link.session.is_ended();
        // A session also hangs up by itself, as when its re-INVITE times out.
        if is_ended && !was_ended && host.actions.iter().skip(first).any(hangs_up) {
            host.actions
                .insert(first, Action::Fence { dials_psap: false });
        }
        if was_moving && !link.session.is_moving() && !is_ended {
            self.inputs.push_back(Input::Moved { leg });
        }
        let mut has_new_media = false;
        while let Some(event) = link.session.next_event() {
            has_new_media |= event == Event::Media;
            self.inputs.extend(link.input(leg, event, host));
        }
        if is_ended && std::mem::take(&mut link.has_port) {
            host.actions.push(Action::Audio(leg, Audio::Close));
        }
        if has_new_media && link.session.media().is_some_and(|it| it.video.is_some()) {
            self.follow_camera(leg, host);
        }
    }
}

impl SipLink {
    fn input(&mut self, leg: LegId, event: Event, host: &mut Host) -> Option<Input> {
        let destination = |uri: &String| Destination::look_up(uri, host.directory);
        Some(match event {
            Event::Media => {
                let agreed = self.session.media()?;
                host.actions
                    .push(Action::Audio(leg, Audio::Agree(offer::for_room(agreed))));
                let media = offer::for_case(agreed);
                Input::Negotiated { leg, media }
            }
            Event::InfoDone {
                status: 200..300, ..
            } => return None,
            Event::InfoDone { id, status } => Input::NotDelivered { leg, id, status },
            Event::Progress { .. } => Input::Reached { leg },
            Event::Answered { envelope } => {
                self.answered = true;
                Input::Answered {
                    leg,
                    delivery: delivery(envelope),
                }
            }
            Event::Refused { status, envelope } => Input::Refused {
                leg,
                status,
                declined: matches!(status, 486 | 600 | 603),
                delivery: delivery(envelope),
            },
            Event::Redirected { status, targets } => Input::Redirected {
                leg,
                status,
                to: targets.iter().map(destination).collect(),
            },
            Event::Referred { target } => Input::Referred {
                leg,
                to: destination(&target),
            },
            Event::Alive => Input::Alive { leg },
            Event::Data {
                envelope,
                awaits_answer,
            } => Input::Delivered {
                leg,
                delivery: delivery(envelope),
                awaits_answer,
            },
            Event::Key(key) => Input::Key { leg, key },
            Event::Ended(Ending::NoAudio) if !self.answered => Input::Refused {
                leg,
                status: 488,
                declined: false,
                delivery: Delivery::default(),
            },
            Event::Ended(Ending::Bye | Ending::Cancelled) => Input::Ended {
                leg,
                cause: Cause::HungUp,
            },
            Event::Ended(Ending::Lost | Ending::NoAudio) => Input::Ended {
                leg,
                cause: Cause::Lost,
            },
        })
    }
}

fn hangs_up(action: &Action) -> bool {
    matches!(action, Action::Transmit(sent) if sent.bytes.starts_with(b"BYE ") || sent.bytes.starts_with(b"CANCEL "))
}
