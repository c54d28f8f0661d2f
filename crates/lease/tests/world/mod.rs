//! Nodes and one registry on a fake clock.

use std::{collections::BTreeMap, time::Duration};

use bytes::Bytes;
use mayday_lease::{Event, Holder, MatchKey, NodeId, Op, Outcome, Registry, timing::millis};

pub const LEASE: Duration = Duration::from_millis(600);
const STEP: Duration = Duration::from_millis(10);

pub struct World {
    pub now: Duration,
    pub registry: Registry,
    /// What the registry's clock shows when `now` is zero.
    pub registry_origin: u64,
    pub nodes: Vec<Node>,
}

pub struct Node {
    pub id: NodeId,
    pub holder: Holder,
    /// Paused, or dead if it is never resumed.
    pub frozen: bool,
    pub cut_off: bool,
    /// The next batch is performed, and its answers are lost.
    pub lose_answers: bool,
    /// The cases that it acts on, and their epochs.
    pub running: BTreeMap<String, u64>,
    pub adopted: Vec<(String, Bytes)>,
    due: Duration,
}

impl World {
    /// Nodes that have been running for a while.
    pub fn with(nodes: usize) -> Self {
        let mut world = Self {
            now: Duration::ZERO,
            registry: Registry::default(),
            registry_origin: 1 << 40,
            nodes: Vec::new(),
        };
        (0..nodes).for_each(|_| world.boot());
        world.run(5000);
        world
    }

    pub fn boot(&mut self) {
        let id = NodeId::new("node", self.nodes.len() as u64);
        self.nodes.push(Node {
            holder: Holder::new(id.clone(), LEASE, 1),
            id,
            frozen: false,
            cut_off: false,
            lose_answers: false,
            running: BTreeMap::new(),
            adopted: Vec::new(),
            due: self.now,
        });
    }

    pub fn save(&mut self, node: usize, case: &str, snapshot: &'static str, urgent: bool) {
        let node = &mut self.nodes[node];
        let epoch = *node.running.entry(case.into()).or_insert(1);
        node.holder
            .save(case, epoch, snapshot.into(), urgent, self.now)
            .expect("an open epoch");
    }

    pub fn remove(&mut self, node: usize, case: &str) {
        let node = &mut self.nodes[node];
        node.holder.remove(
            case,
            node.running.remove(case).expect("a running case"),
            self.now,
        );
    }

    pub fn hand_over(&mut self, node: usize, case: &str) {
        let node = &mut self.nodes[node];
        node.holder
            .hand_over(case, node.running[case], "handed".into(), self.now);
    }

    pub fn cut_off_all(&mut self, cut_off: bool) {
        self.nodes
            .iter_mut()
            .for_each(|node| node.cut_off = cut_off);
    }

    pub fn runners(&self, case: &str) -> Vec<usize> {
        (0..self.nodes.len())
            .filter(|&node| self.nodes[node].running.contains_key(case))
            .collect()
    }

    pub fn holds_lease(&self, node: usize) -> bool {
        self.nodes[node].holder.holds_lease(self.now)
    }

    pub fn ask(&mut self, op: &Op) -> Outcome {
        self.registry.apply(
            &self.nodes[0].id,
            op,
            self.registry_origin + millis(self.now),
        )
    }

    pub fn find(&mut self, key: &str) -> Vec<(String, NodeId)> {
        match self.ask(&Op::Find { keys: keys(&[key]) }) {
            Outcome::Pointers(found) => found,
            other => panic!("{other:?}"),
        }
    }

    pub fn run(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / millis(STEP) {
            self.now += STEP;
            let clock = self.registry_origin + millis(self.now);
            for node in self.nodes.iter_mut().filter(|node| !node.frozen) {
                node.step(&mut self.registry, clock, self.now);
            }
        }
    }
}

impl Node {
    fn step(&mut self, registry: &mut Registry, clock: u64, now: Duration) {
        if now >= self.due {
            let view = match (!self.cut_off)
                .then(|| registry.apply(&self.id, &self.holder.renewal(), clock))
            {
                Some(Outcome::View(view)) => Some(view),
                _ => None,
            };
            self.due = self.holder.renewed(0, now, view);
        }
        let batch = self.holder.poll(0);
        if !batch.is_empty() {
            let outcomes = (!self.cut_off).then(|| {
                batch
                    .iter()
                    .map(|op| registry.apply(&self.id, op, clock))
                    .collect()
            });
            let heard = !std::mem::take(&mut self.lose_answers);
            self.holder
                .handle(0, batch, outcomes.filter(|_| heard), now);
        }
        while let Some(event) = self.holder.poll_event() {
            match event {
                Event::Adopted {
                    case,
                    epoch,
                    snapshot,
                } => {
                    assert_eq!(
                        self.running.insert(case.clone(), epoch),
                        None,
                        "{case} adopted twice"
                    );
                    self.adopted.push((case, snapshot));
                }
                Event::Gone { case } => {
                    assert!(self.running.remove(&case).is_some(), "{case} lost twice")
                }
                Event::Stored { .. } | Event::Gave { .. } => {}
            }
        }
    }
}

pub fn keys(names: &[&str]) -> Vec<MatchKey> {
    MatchKey::all(&names.iter().map(|&name| name.into()).collect::<Vec<_>>())
}
