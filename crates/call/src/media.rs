//! The media adapter: what happens in the room becomes the case's inputs.

use mayday_case::{Cause, Delivery, Heard, Input, LegId, Quality};
use mayday_room::Event;

use crate::{Call, Host};

/// A room's measure, in the case's terms.
pub fn quality_of(quality: mayday_room::Quality) -> Quality {
    Quality {
        loss_percent: quality.loss_percent,
        jitter_ms: quality.jitter_ms,
        round_trip_ms: quality.round_trip_ms,
    }
}

impl Call {
    pub fn media(&mut self, event: Event, host: &mut Host) {
        let leg = LegId(event.party().0);
        let input = match event {
            Event::Key(_, key) => Input::Key { leg, key },
            Event::Played(_) => Input::Spoken { leg },
            Event::Connected(_) => Input::Answered {
                leg,
                delivery: Delivery::default(),
            },
            Event::Lost(_) => Input::Ended {
                leg,
                cause: Cause::Lost,
            },
            // A party that rings may leave its handshake until it answers.
            Event::Insecure(_) if self.links.get(&leg).is_none_or(|link| !link.answered) => return,
            Event::Insecure(_) => {
                self.unkeyed = Some(leg);
                Input::MediaFailed { leg }
            }
            Event::Stopped(_, heard) => Input::MediaStopped {
                leg,
                last: match heard {
                    mayday_room::Heard::Nothing => Heard::Nothing,
                    mayday_room::Heard::Rtp => Heard::Rtp,
                    mayday_room::Heard::Rtcp => Heard::Rtcp,
                },
            },
            Event::Resumed(_) => Input::MediaResumed { leg },
            Event::Quality(_, quality) => Input::Measured {
                leg,
                quality: quality_of(quality),
            },
            Event::Text(_, text) => Input::Text { leg, text },
            Event::Camera(_, flows) => Input::Camera { leg, flows },
        };
        self.input(input, host);
    }
}
