//! A party's sockets and tasks, and what any kind of party can do.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use mayday_sip::Dial;
use mayday_transport::Listener;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::engine::{Engine, Settings, Wiring};
use crate::ivs::Ivs;
use crate::{Behaviour, Call, Error, Voice};

const RECORDING: Duration = Duration::from_secs(60);
/// Time for a BYE or a CANCEL to be repeated twice.
const CLEARING: Duration = Duration::from_secs(2);
/// Time for a last response or ACK, which nothing confirms, to leave a connection's queue.
const LINGER: Duration = Duration::from_millis(50);
/// A report past this is dropped, and its request times out instead.
const MAX_UNDELIVERED: usize = 1024;
const IDLE: Duration = Duration::from_secs(60);

/// What a [`Vehicle`](crate::Vehicle), a [`Psap`](crate::Psap) and a [`Phone`](crate::Phone) have
/// in common. Dropping it is a power cut: its ports close, and no peer is told.
pub struct Party {
    core: Arc<Core>,
    address: SocketAddr,
    changed: Arc<Notify>,
    _tasks: JoinSet<()>,
}

pub(crate) struct Core {
    engine: Mutex<Engine>,
    runtime: Handle,
}

impl Core {
    /// Works from any thread, although sending may start a task.
    pub fn with<T>(&self, action: impl FnOnce(&mut Engine) -> T) -> T {
        let _runtime = self.runtime.enter();
        action(&mut self.engine.lock())
    }
}

impl Party {
    pub(crate) async fn start(
        name: &'static str,
        address: SocketAddr,
        hertz: u32,
        ivs: Option<Ivs>,
    ) -> Result<Self, Error> {
        if address.ip().is_unspecified() {
            return Err(Error::invalid(
                address,
                "give one address of this host, as peers are told it in Contact and SDP",
            ));
        }
        let listener = Listener::bind(address)
            .await
            .map_err(Error::io(format!("listen on {address}")))?;
        let (report, mut undelivered) = mpsc::channel(MAX_UNDELIVERED);
        let (timer, changed) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
        let wiring = Wiring {
            sender: listener.sender(),
            undelivered: Arc::new(move |unsent| drop(report.try_send(unsent))),
            timer: timer.clone(),
            changed: changed.clone(),
        };
        let address = wiring.sender.address();
        let settings = Settings {
            voice: Voice::Tone(hertz),
            recording: RECORDING,
            behaviour: Behaviour::default(),
            behaviours: HashMap::new(),
        };
        let engine = Mutex::new(Engine::new(name, settings, ivs, wiring));
        let core = Arc::new(Core {
            engine,
            runtime: Handle::current(),
        });

        let weak = Arc::downgrade(&core);
        let mut tasks = listener.serve(move |message, source| {
            if let Some(core) = weak.upgrade() {
                core.with(|engine| engine.receive(message, source));
            }
        });
        let weak = Arc::downgrade(&core);
        tasks.spawn(async move {
            while let Some(next) = weak
                .upgrade()
                .map(|core| core.with(|engine| engine.wake(Timestamp::now())))
            {
                let until = |at: Timestamp| {
                    Timestamp::now()
                        .duration_until(at)
                        .try_into()
                        .unwrap_or_default()
                };
                tokio::select! {
                    () = sleep(next.map_or(IDLE, until)) => {}
                    () = timer.notified() => {}
                    Some(unsent) = undelivered.recv() => if let Some(core) = weak.upgrade() {
                        core.with(|engine| engine.undelivered(&unsent));
                    },
                }
            }
        });
        Ok(Self {
            core,
            address,
            changed,
            _tasks: tasks,
        })
    }

    /// Where it takes SIP, on both UDP and TCP.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A URI that reaches it. Add `;transport=tcp` or `;transport=udp` to choose one.
    pub fn uri(&self, user: &str) -> String {
        format!("sip:{user}@{}", self.address)
    }

    /// How it takes calls from now on.
    pub fn set_behaviour(&self, behaviour: impl Into<Behaviour>) {
        self.with(|engine| engine.settings.behaviour = behaviour.into());
    }

    /// How it takes calls to one [user](crate::Incoming::user) from now on.
    pub fn set_behaviour_for(&self, user: &str, behaviour: impl Into<Behaviour>) {
        self.with(|engine| {
            engine
                .settings
                .behaviours
                .insert(user.to_owned(), behaviour.into())
        });
    }

    /// What it says on calls that begin from now on.
    pub fn set_voice(&self, voice: Voice) {
        self.with(|engine| engine.settings.voice = voice);
    }

    /// How much of their latest audio the calls that begin from now on keep: a minute by default,
    /// at about 1 MB a minute, and never less than 3 s.
    pub fn set_recording_limit(&self, limit: Duration) {
        self.with(|engine| engine.settings.recording = limit);
    }

    /// The oldest incoming call that has not been asked for yet, however it was taken.
    pub async fn next_call(&self, within: Duration) -> Result<Call, Error> {
        let record = self
            .until(within, |engine| engine.arrivals.pop_front())
            .await;
        let record = record.ok_or_else(|| Error::Expected {
            expected: format!("a call to {} within {within:?}", self.address),
            instead: "none came".into(),
        })?;
        Ok(Call::new(record, Arc::downgrade(&self.core)))
    }

    /// Hangs up every call, and waits up to 2 s for the peers to confirm it.
    pub async fn hang_up_all(&self) {
        self.with(Engine::hang_up);
        self.until(CLEARING, |engine| (!engine.is_clearing()).then_some(()))
            .await;
        sleep(LINGER).await;
    }

    async fn until<T>(
        &self,
        within: Duration,
        check: impl Fn(&mut Engine) -> Option<T>,
    ) -> Option<T> {
        let wait = async {
            loop {
                let changed = self.changed.notified();
                match self.with(&check) {
                    Some(found) => return found,
                    None => changed.await,
                }
            }
        };
        timeout(within, wait).await.ok()
    }

    pub(crate) fn with<T>(&self, action: impl FnOnce(&mut Engine) -> T) -> T {
        self.core.with(action)
    }

    pub(crate) fn place(&self, user: &str, dial: Dial) -> Result<Call, Error> {
        let record = self.with(|engine| engine.dial(user.to_owned(), dial))?;
        Ok(Call::new(record, Arc::downgrade(&self.core)))
    }
}
