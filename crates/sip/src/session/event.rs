//! What a leg has to tell its user.

use emergency_data::Envelope;

#[cfg(doc)]
use super::Session;

#[derive(Debug, Clone, PartialEq)]
pub enum Event {
    /// Our INVITE got a provisional response.
    Progress { status: u16 },
    /// Our INVITE was accepted.
    Answered { envelope: Envelope },
    /// Our INVITE was refused, timed out (408) or could not be sent (503). The leg is over.
    Refused { status: u16, envelope: Envelope },
    /// Our INVITE was redirected to these URIs, the best first. The leg is over.
    Redirected { status: u16, targets: Vec<String> },
    /// [`Session::media`] has new SDP behind it.
    Media,
    /// Blocks came within the dialog. If `awaits_answer`, they came in a re-INVITE or an UPDATE,
    /// whose response waits up to 4 s for [`Session::answer`] so that it can acknowledge them.
    Data {
        envelope: Envelope,
        awaits_answer: bool,
    },
    /// A key press that came as an INFO rather than in the audio.
    Key(char),
    /// The final response to [`Session::send_info`].
    InfoDone { id: u32, status: u16 },
    /// The peer asks us to call this URI. Its REFER waits for [`Session::report_transfer`].
    Referred { target: String },
    /// The peer has answered [`Session::check_alive`].
    Alive,
    /// The leg is over, and not because its user hung up.
    Ended(Ending),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Bye,
    Cancelled,
    /// Our 200 was never acknowledged, or the peer no longer knows the dialog, answers or
    /// refreshes the session.
    Lost,
    /// The peer's answer had no audio that we speak.
    NoAudio,
}
