//! The handle on one party's side of a call.

use std::fmt;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use emergency_data::control::{ActionResult, Request};
use mayday_sip::Io;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::audio::{Audio, EVIDENCE, Tape};
use crate::ivs::Ivs;
use crate::journal::Journal;
use crate::line::Line;
use crate::party::Core;
use crate::{End, Entry, Error, Incoming, Observation, Recording, VehicleData, Voice};

const LISTEN_EVERY: Duration = Duration::from_millis(100);

/// What a call leaves behind, for as long as anyone has a handle on it.
pub(crate) struct Record {
    party: &'static str,
    tag: String,
    began: Instant,
    pub incoming: Option<Incoming>,
    pub tape: Mutex<Tape>,
    journal: Mutex<Journal>,
    changed: Notify,
}

impl Record {
    pub fn new(
        party: &'static str,
        tag: String,
        incoming: Option<Incoming>,
        recording: Duration,
    ) -> Self {
        Self {
            party,
            tag,
            began: Instant::now(),
            incoming,
            tape: Mutex::new(Tape::new(recording)),
            journal: Mutex::default(),
            changed: Notify::new(),
        }
    }

    /// They appear together, so whoever sees the answer also sees whether it held an ack.
    pub fn note(&self, observations: impl IntoIterator<Item = Observation>) {
        let (mut journal, now) = (self.journal.lock(), Instant::now());
        for observation in observations {
            if journal.end().is_none() {
                journal.add(now, observation);
            }
        }
        self.changed.notify_waiters();
    }
}

/// One party's side of a call. Dropping the handle leaves the call up.
///
/// Waits look at the whole call so far, so none can miss what came before it began. They fail as
/// soon as the call has ended without what they wait for, and their error holds the timeline.
#[derive(Clone)]
pub struct Call {
    record: Arc<Record>,
    core: Weak<Core>,
    /// Where [`Call::next`] is.
    cursor: usize,
}

/// Acting.
impl Call {
    pub(crate) fn new(record: Arc<Record>, core: Weak<Core>) -> Self {
        Self {
            record,
            core,
            cursor: 0,
        }
    }

    /// Sends BYE or CANCEL, or refuses a call that still rings. Does nothing once it is over.
    pub fn hang_up(&self) {
        if let Some(core) = self.core.upgrade() {
            core.with(|engine| engine.act(&self.record.tag, |line, _, io| line.hang_up(io)));
        }
    }

    /// Stops the audio and forgets the call without telling the peer, as when coverage is lost.
    pub fn vanish(&self) {
        if let Some(core) = self.core.upgrade() {
            core.with(|engine| engine.vanish(&self.record.tag));
        }
    }

    /// Sends these requests in one control block, as they are.
    pub fn request(&self, requests: impl IntoIterator<Item = Request>) -> Result<(), Error> {
        let requests = requests.into_iter().collect();
        self.act(|line, _, io| {
            line.request(requests, io);
            Ok(())
        })
    }

    /// Sends a vehicle's fresh data unasked.
    pub fn send_data(&self) -> Result<(), Error> {
        self.act(|line, ivs, io| {
            let fresh = ivs.and_then(|ivs| ivs.fresh(io.now));
            let fresh =
                fresh.ok_or_else(|| Error::invalid(self.record.party, "it has no data to send"))?;
            let blocks = line.exchange.data(fresh);
            line.send_info(blocks, io);
            Ok(())
        })
    }

    /// Presses keys one after another, as RFC 4733 events.
    pub fn press(&self, keys: &str) -> Result<(), Error> {
        self.audio()?.press(keys)
    }

    /// Changes what this party says on this call.
    pub fn say(&self, voice: &Voice) -> Result<(), Error> {
        self.audio().map(|audio| audio.say(voice))
    }

    fn audio(&self) -> Result<Arc<Audio>, Error> {
        self.act(|line, _, _| line.audio.clone().ok_or(Error::Over))
    }

    fn act<T>(
        &self,
        action: impl FnOnce(&mut Line, Option<&mut Ivs>, &mut Io) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let core = self.core.upgrade().ok_or(Error::Over)?;
        let outcome = core.with(|engine| {
            engine.act(&self.record.tag, |line, ivs, io| {
                match line.session.is_ended() {
                    true => Err(Error::Over),
                    false => action(line, ivs, io),
                }
            })
        });
        outcome.unwrap_or(Err(Error::Over))
    }
}

/// Observing.
impl Call {
    /// The INVITE, if the call came in.
    pub fn incoming(&self) -> Option<&Incoming> {
        self.record.incoming.as_ref()
    }

    pub fn began(&self) -> Instant {
        self.record.began
    }

    /// How it ended, if it has.
    pub fn end(&self) -> Option<End> {
        self.record.journal.lock().end()
    }

    /// The observations so far, up to the latest 4096.
    pub fn timeline(&self) -> Vec<Entry> {
        self.record.journal.lock().entries().cloned().collect()
    }

    /// Every observation in turn, and `None` after the call's end. Each clone keeps its own
    /// place, and waits do not move it. Safe to cancel.
    pub async fn next(&mut self) -> Option<Entry> {
        let mut cursor = self.cursor;
        let entry = self.watch(|journal| journal.read(&mut cursor)).await;
        self.cursor = cursor;
        entry
    }

    /// Takes the first observation that `pick` wants. Each is taken once, so waiting for the same
    /// thing again waits for another. `expected` names it in the error. `pick` must not use
    /// the call or its party, which wait for it.
    pub async fn wait_for<T>(
        &self,
        expected: &str,
        within: Duration,
        mut pick: impl FnMut(&Observation) -> Option<T>,
    ) -> Result<T, Error> {
        self.wait(expected, within, |journal| journal.take(&mut pick))
            .await
    }

    /// Waits until the call is, or has been, up.
    pub async fn connected(&self, within: Duration) -> Result<(), Error> {
        let check = |journal: &mut Journal| {
            journal
                .entries()
                .any(|entry| entry.what == Observation::Connected)
                .then_some(())
        };
        self.wait("an answer", within, check).await
    }

    pub async fn ended(&self, within: Duration) -> Result<End, Error> {
        self.wait("the call's end", within, |journal| journal.end())
            .await
    }

    /// The `received` of the next ack of this party's data.
    pub async fn acknowledged(&self, within: Duration) -> Result<bool, Error> {
        self.wait_for("an ack of the data", within, |seen| match seen {
            Observation::Acknowledged { received } => Some(*received),
            _ => None,
        })
        .await
    }

    /// The next vehicle data, beginning with that in the INVITE.
    pub async fn data(&self, within: Duration) -> Result<VehicleData, Error> {
        self.wait_for("vehicle data", within, |seen| match seen {
            Observation::Data(data) => Some(VehicleData::clone(data)),
            _ => None,
        })
        .await
    }

    /// The next request that this party was sent.
    pub async fn requested(&self, within: Duration) -> Result<Request, Error> {
        self.wait_for("a request", within, |seen| match seen {
            Observation::Requested(request) => Some(request.clone()),
            _ => None,
        })
        .await
    }

    /// The next result of a request that this party sent.
    pub async fn result(&self, within: Duration) -> Result<ActionResult, Error> {
        self.wait_for("the result of a request", within, |seen| match seen {
            Observation::Result(result) => Some(result.clone()),
            _ => None,
        })
        .await
    }

    async fn wait<T>(
        &self,
        expected: &str,
        within: Duration,
        check: impl FnMut(&mut Journal) -> Option<T>,
    ) -> Result<T, Error> {
        let found = timeout(within, self.watch(check)).await.ok().flatten();
        found.ok_or_else(|| self.missed(expected, within, ""))
    }

    /// `None` if the call has ended and `check` still finds nothing.
    async fn watch<T>(&self, mut check: impl FnMut(&mut Journal) -> Option<T>) -> Option<T> {
        loop {
            let changed = self.record.changed.notified();
            {
                let mut journal = self.record.journal.lock();
                let found = check(&mut journal);
                if found.is_some() || journal.end().is_some() {
                    return found;
                }
            }
            changed.await;
        }
    }

    fn missed(&self, expected: &str, within: Duration, heard: &str) -> Error {
        Error::Expected {
            expected: format!("{expected} at the {} within {within:?}", self.record.party),
            instead: format!("{heard}its call went like this:{self:?}"),
        }
    }
}

/// Listening.
impl Call {
    /// Waits to hear a steady tone. Only audio from now on counts, and it takes about 0.5 s.
    pub async fn hears(&self, hertz: u32, within: Duration) -> Result<(), Error> {
        self.listen(&format!("a tone of {hertz} Hz"), within, |heard| {
            heard.has_tone(hertz)
        })
        .await
    }

    /// Waits to hear speech. Only audio from now on counts; for the past, ask the recording.
    pub async fn hears_speech(&self, within: Duration) -> Result<(), Error> {
        self.listen("speech", within, Recording::has_speech).await
    }

    /// All that this party has heard, up to its recording limit.
    pub fn recording(&self) -> Recording {
        self.recording_since(self.record.began)
    }

    pub fn recording_since(&self, since: Instant) -> Recording {
        self.record.tape.lock().cut(since, Instant::now())
    }

    /// The longest time without the tone from `since` until now. See [`Recording::longest_gap`].
    pub fn longest_gap(&self, hertz: u32, since: Instant) -> Result<Duration, Error> {
        self.recording_since(since).longest_gap(hertz)
    }

    async fn listen(
        &self,
        expected: &str,
        within: Duration,
        check: impl Fn(&Recording) -> bool,
    ) -> Result<(), Error> {
        let began = Instant::now();
        let mut from = began;
        loop {
            sleep(LISTEN_EVERY.min(within)).await;
            let now = Instant::now();
            if check(&self.recording_since(from)) {
                return Ok(());
            }
            if now - began >= within || self.end().is_some() {
                let heard = format!("it heard {}, and ", self.recording_since(began));
                return Err(self.missed(expected, within, &heard));
            }
            from = from.max(now.checked_sub(EVIDENCE).unwrap_or(from));
        }
    }
}

/// The timeline, one observation to a line.
impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.timeline().iter().try_for_each(|Entry { at, what }| {
            let seconds = at.duration_since(self.record.began).as_secs_f64();
            write!(f, "\n{seconds:8.3} s  the {} {what}", self.record.party)
        })
    }
}
