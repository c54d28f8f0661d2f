//! Whether a node may still act on a case, when another may have adopted it.
//!
//! A node saves a snapshot before it performs a step, and a save with an old epoch is refused.
//! When the live store does not answer, the parties are the witnesses: an adopter re-INVITEs
//! them, so those that go on sending audio here have not been adopted.

use std::time::Duration;

use jiff::Timestamp;

/// Longer than a party takes to follow a re-INVITE.
const PROOF: Duration = Duration::from_millis(600);
/// Longer than the pause between a codec's silence frames.
const QUIET: Duration = Duration::from_millis(400);

/// What the live store said to the last save.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Title {
    /// The case is ours, or no other node can have seen it.
    Held,
    /// The store did not answer, and our lease has run out.
    InDoubt,
    Lost,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Act,
    /// Ask again shortly.
    Wait,
    /// Drop the case, and tell its parties nothing.
    Yield,
}

/// What to do with the actions behind a [`Fence`](crate::Action::Fence) that was met at `since`.
/// `last_heard` is when RTP last came from a party that is still in the call. With no such party
/// there is no witness, and a call that gets through twice is better than one that does not.
pub fn verdict(title: Title, since: Timestamp, last_heard: Option<Timestamp>) -> Verdict {
    match title {
        Title::Held => Verdict::Act,
        Title::Lost => Verdict::Yield,
        Title::InDoubt if last_heard.is_none_or(|heard| heard >= since + PROOF) => Verdict::Act,
        Title::InDoubt => Verdict::Wait,
    }
}

/// Whether a node whose title is in doubt should stop sending audio.
pub fn has_gone_quiet(last_heard: Option<Timestamp>, now: Timestamp) -> bool {
    last_heard.is_some_and(|heard| heard + QUIET < now)
}
