//! What lies between the nodes and the parties: time, the network, Redis and the database.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use bytes::Bytes;
use mayday_lease::{NodeId, Op, Outcome, Registry};
use mayday_sip::{Message, Source, Transmit, Transport};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::Bug;
use crate::ledger::Ledger;
use crate::node::Cue;
use crate::plan::{Deed, Fault, NODES, Plan, Time};

pub enum Happening {
    Datagram {
        from: SocketAddr,
        to: SocketAddr,
        bytes: Bytes,
    },
    /// For one run of a node. It waits while that is paused, and is dropped if that is dead.
    Node(usize, NodeId, Cue),
    /// A batch reaches Redis, whatever has become of its sender.
    Batch(usize, NodeId, Vec<Op>),
    Boot(usize),
    Party(usize),
    Deed(usize, Deed),
    Fault(Fault, Time),
}

/// A case in the database. It has no snapshot once it is over.
pub struct Row {
    pub node: String,
    pub version: (u64, u64),
    pub snapshot: Option<Bytes>,
}

pub struct Env {
    pub now: Time,
    pub rng: StdRng,
    pub plan: Plan,
    pub bug: Option<Bug>,
    pub registry: Registry,
    pub redis_back_at: Time,
    pub cut_off_until: [Time; NODES],
    pub database_back_at: Time,
    pub disk_full_until: Time,
    pub disk_hangs_until: Time,
    pub rows: BTreeMap<String, Row>,
    /// The Content-IDs of each event's blocks, by its case, epoch and number.
    pub events: BTreeMap<(String, u64, u64), Vec<String>>,
    /// When a party began to send audio to each port, and when it stopped.
    pub audio: BTreeMap<SocketAddr, (Time, Option<Time>)>,
    pub ledger: Ledger,
    pub trace: Option<Vec<String>>,
    agenda: BTreeMap<(Time, u64), Happening>,
    serial: u64,
}

impl Env {
    pub fn new(seed: u64, bug: Option<Bug>, traced: bool) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        Self {
            now: 0,
            plan: Plan::draw(&mut rng),
            rng,
            bug,
            registry: Registry::default(),
            redis_back_at: 0,
            cut_off_until: [0; NODES],
            database_back_at: 0,
            disk_full_until: 0,
            disk_hangs_until: 0,
            rows: BTreeMap::new(),
            events: BTreeMap::new(),
            audio: BTreeMap::new(),
            ledger: Ledger::default(),
            trace: traced.then(Vec::new),
            agenda: BTreeMap::new(),
            serial: 0,
        }
    }

    pub fn serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub fn at(&mut self, time: Time, happening: Happening) {
        let place = (time.max(self.now), self.serial());
        self.agenda.insert(place, happening);
    }

    /// A random time, at most this many milliseconds from now.
    pub fn within(&mut self, longest: Time) -> Time {
        self.now + self.rng.random_range(1..=longest)
    }

    pub fn next_before(&mut self, end: Time) -> Option<Happening> {
        let next = self.agenda.first_entry().filter(|next| next.key().0 < end);
        self.now = next.as_ref().map_or(end, |next| next.key().0);
        next.map(|next| next.remove())
    }

    pub fn note(&mut self, line: impl FnOnce() -> String) {
        if let Some(trace) = &mut self.trace {
            trace.push(format!("{:6} {}", self.now, line()));
        }
    }

    /// Everyone listens on UDP alone, so a large request is refused its connection and tries again.
    /// Returns the branch of one that was.
    pub fn send(&mut self, from: SocketAddr, transmit: Transmit) -> Option<String> {
        let Transmit { to, bytes, branch } = transmit;
        if to.transport == Transport::Tcp {
            return branch;
        }
        let to = SocketAddr::new(to.host.parse().unwrap(), to.port);
        let is_calm = self.now >= self.plan.calm_at;
        let loss = if is_calm { 0.0 } else { self.plan.loss };
        let mut befalls = |what| {
            let does = self.rng.random_bool(loss);
            self.ledger.count_if(does, what);
            does
        };
        let (lost, repeated, late) = (befalls("lost"), befalls("repeated"), befalls("reordered"));
        self.note(|| {
            let fate = if lost { " (lost)" } else { "" };
            format!("{} > {} {}{fate}", from.ip(), to.ip(), gist(&bytes))
        });
        for _ in 0..usize::from(!lost) + usize::from(repeated && !lost) {
            let (at, bytes) = (self.within(if late { 700 } else { 10 }), bytes.clone());
            self.at(at, Happening::Datagram { from, to, bytes });
        }
        None
    }

    pub fn reaches_redis(&self, node: usize) -> bool {
        self.now >= self.redis_back_at.max(self.cut_off_until[node])
    }

    pub fn redis(&mut self, by: &NodeId, op: &Op) -> Outcome {
        self.registry.apply(by, op, (1 << 40) + self.now)
    }

    pub fn is_overtaken(&self, case: &str, epoch: u64) -> bool {
        let row = self.rows.get(case);
        row.is_some_and(|row| row.snapshot.is_none() || row.version.0 > epoch)
    }

    pub fn database_is_up(&self) -> bool {
        self.now >= self.database_back_at
    }
}

pub fn read(bytes: Bytes, from: SocketAddr) -> (Message, Source) {
    let source = Source {
        transport: Transport::Udp,
        address: from,
    };
    (mayday_sip::parse(bytes, source).unwrap(), source)
}

fn gist(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let field = |name| text.lines().find_map(|line| line.strip_prefix(name));
    let status = field("SIP/2.0 ").map_or(String::new(), |status| format!("{status} to "));
    let (sequence, call) = (field("CSeq: ").unwrap(), field("Call-ID: ").unwrap());
    format!("{status}{sequence} of {call:.6}, {} bytes", bytes.len())
}
