//! One run: three nodes and the parties, through a plan, until all is well or it is too late.

use std::collections::BTreeMap;

use mayday_case::Command;
use mayday_lease::{NodeId, Op, Registry};
use rand::RngExt;

use crate::Bug;
use crate::env::{Env, Happening, read};
use crate::node::{Cue, Node, REDIS_PATIENCE, Write};
use crate::owner::Mail;
use crate::party::{Kind, Party};
use crate::plan::{Deed, Fault, NODES, Time, pick};
use crate::support::{PHONE, address};

/// How long a run goes on after its last fault: at least, and at most.
const AFTERMATH: (Time, Time) = (5000, 90_000);

pub struct Outcome {
    pub complaints: Vec<String>,
    pub counts: BTreeMap<String, u64>,
    pub trace: Vec<String>,
}

pub struct World {
    pub env: Env,
    pub nodes: [Option<Node>; NODES],
    pub spools: [Vec<Write>; NODES],
    /// The vehicles come first.
    pub parties: Vec<Party>,
}

pub fn run(seed: u64, bug: Option<Bug>, traced: bool) -> Outcome {
    let mut world = World::new(Env::new(seed, bug, traced));
    let calm_at = world.env.plan.calm_at;
    let mut end = calm_at + AFTERMATH.0;
    loop {
        while let Some(happening) = world.env.next_before(end) {
            world.happen(happening);
        }
        let findings = world.check();
        if findings.complaints.is_empty() && !findings.is_early || end >= calm_at + AFTERMATH.1 {
            findings
                .seen
                .iter()
                .for_each(|what| world.env.ledger.count(what));
            return Outcome {
                complaints: findings.complaints,
                counts: world.env.ledger.counts,
                trace: world.env.trace.unwrap_or_default(),
            };
        }
        end += 1000;
    }
}

impl World {
    fn new(mut env: Env) -> Self {
        let plan = format!("{:?}", env.plan);
        env.note(|| plan);
        for node in 0..NODES {
            let at = env.within(100);
            env.at(at, Happening::Boot(node));
        }
        for (at, vehicle, deed) in env.plan.deeds.clone() {
            env.at(at, Happening::Deed(vehicle, deed));
        }
        for (at, fault, lasts) in env.plan.faults.clone() {
            env.at(at, Happening::Fault(fault, lasts));
        }
        let vehicles = env.plan.crashes.iter();
        let parties = vehicles
            .map(|crash| (Kind::Vehicle(*crash), address(1, crash.vehicle + 1)))
            .chain([
                (Kind::Psap(0.15), address(2, 1)),
                (Kind::Psap(0.0), address(2, 2)),
                (Kind::Advisor, address(3, 1)),
            ]);
        Self {
            parties: (parties.enumerate())
                .map(|(index, (kind, address))| Party::new(index, kind, address))
                .collect(),
            nodes: Default::default(),
            spools: Default::default(),
            env,
        }
    }

    fn happen(&mut self, happening: Happening) {
        let env = &mut self.env;
        match happening {
            Happening::Datagram { from, to, bytes } => {
                let mut nodes = self.nodes.iter().flatten();
                if let Some(party) = self.parties.iter_mut().find(|party| party.address == to) {
                    let (message, source) = read(bytes, from);
                    party.receive(message, source, env);
                } else if let Some(node) = nodes.find(|node| node.shell.settings.address == to) {
                    let (message, source) = read(bytes, from);
                    node.shell.cue(env.now, Cue::Sip(message, source), env);
                }
            }
            Happening::Node(index, id, cue) => self.cue(index, &id, cue),
            Happening::Batch(index, id, batch) => self.batch(index, id, batch),
            Happening::Boot(index) => {
                env.note(|| format!("node{index} boots"));
                self.nodes[index] = Some(Node::boot(index, env));
            }
            Happening::Party(index) => self.parties[index].wake(env),
            Happening::Deed(vehicle, deed) => self.deed(vehicle, deed),
            Happening::Fault(fault, lasts) => self.fault(fault, lasts),
        }
    }

    fn cue(&mut self, index: usize, id: &NodeId, cue: Cue) {
        let Some(mut node) = self.nodes[index].take_if(|node| node.shell.id == *id) else {
            return;
        };
        let (env, wakes_at) = (&mut self.env, node.shell.paused_until());
        if wakes_at > env.now {
            // Its threads wake in any order.
            node.shell
                .cue(wakes_at + env.rng.random_range(0..3), cue, env);
        } else {
            node.heed(cue, &mut self.spools[index], &self.nodes, env);
        }
        match node.draining.filter(|_| node.has_drained) {
            Some((_, away)) => env.at(env.now + away, Happening::Boot(index)),
            None => self.nodes[index] = Some(node),
        }
    }

    fn batch(&mut self, index: usize, id: NodeId, batch: Vec<Op>) {
        let env = &mut self.env;
        // The link may have failed on the way there, or on the way back.
        let is_answered = env.reaches_redis(index);
        let mut outcomes = Vec::new();
        if is_answered || env.now >= env.redis_back_at && env.rng.random_bool(0.2) {
            for op in &batch {
                if let Op::Write(write) = op {
                    env.ledger.case(&write.case).has_copy = true;
                }
                outcomes.push(env.redis(&id, op));
            }
        }
        let at = env.within(if is_answered { 3 } else { REDIS_PATIENCE });
        let answers = Cue::Answers(batch, is_answered.then_some(outcomes));
        env.at(at, Happening::Node(index, id, answers));
    }

    fn deed(&mut self, vehicle: usize, deed: Deed) {
        let env = &mut self.env;
        env.note(|| format!("{deed:?} ({vehicle})"));
        let number = env.plan.crashes[vehicle].number();
        let own_line = self.parties[vehicle].line_with("");
        let mut psaps = self
            .parties
            .iter_mut()
            .filter(|party| matches!(party.kind, Kind::Psap(_)));
        let psap = psaps.find_map(|psap| Some((psap.line_with(&number)?, psap)));
        match (deed, own_line, psap) {
            (Deed::VehicleCalls, ..) => self.parties[vehicle].call(env),
            (Deed::VehicleSendsData, Some(line), _) => self.parties[vehicle].send_data(line, env),
            (Deed::VehicleHangsUp, Some(line), _) => self.parties[vehicle].hang_up(line, env),
            (Deed::PsapAsks, _, Some((line, psap))) => psap.ask(line, env),
            (Deed::PsapHangsUp, _, Some((line, psap))) => psap.hang_up(line, env),
            (Deed::AdvisorJoins, ..) => self.command(
                number,
                Command::Join {
                    phone: PHONE.into(),
                },
            ),
            (Deed::AdvisorBridges, ..) => self.command(number, Command::Bridge { psap: None }),
            (Deed::AdvisorCloses, ..) => {
                let outcome = "false-alarm".into();
                self.command(number, Command::Close { outcome })
            }
            _ => {}
        }
    }

    /// The advisor is on a node that runs the case, rightly or not.
    fn command(&mut self, number: String, command: Command) {
        let mut places = Vec::new();
        for node in self.nodes.iter().flatten() {
            let is_theirs = |case: &&String| self.env.ledger.cases[*case].number == number;
            places.extend(
                node.owners
                    .keys()
                    .filter(is_theirs)
                    .map(|case| (node, case)),
            );
        }
        if !places.is_empty() {
            let (node, case) = pick(&mut self.env.rng, &places);
            let mail = Cue::Mail(case.clone(), Mail::Command(command));
            node.shell.cue(self.env.now, mail, &mut self.env);
        }
    }

    fn fault(&mut self, fault: Fault, lasts: Time) {
        let env = &mut self.env;
        let running: Vec<&Node> = self.nodes.iter().flatten().collect();
        let rightful = running.iter().find(|node| {
            let mut owners = node.owners.values();
            owners.any(|owner| env.ledger.cases[&owner.id].latest.1 == owner.tenure)
        });
        let index = match rightful {
            Some(node) if env.rng.random_bool(0.85) => node.shell.index,
            _ => env.rng.random_range(0..NODES),
        };
        let until = env.now + lasts;
        let extend = |end: &mut Time| *end = until.max(*end);
        match (fault, &mut self.nodes[index]) {
            (Fault::Kill, node @ Some(_)) => {
                *node = None;
                env.at(until, Happening::Boot(index));
            }
            (Fault::Pause, Some(node)) if node.shell.paused_until() < env.now => {
                node.shell.pauses.push((env.now, until))
            }
            (Fault::Drain, Some(node)) if node.draining.is_none() => {
                node.draining = Some((env.now, lasts));
                node.shell.cue(env.now, Cue::Drain, env);
            }
            (Fault::Kill | Fault::Pause | Fault::Drain, _) => return,
            (Fault::CutOff, _) => extend(&mut env.cut_off_until[index]),
            (Fault::RedisAway, _) => extend(&mut env.redis_back_at),
            (Fault::RedisEmptied, _) => {
                extend(&mut env.redis_back_at);
                (env.registry, env.ledger.emptied_at) = (Registry::default(), Some(env.now));
                for (case, history) in &mut env.ledger.cases {
                    let mut spooled = self.spools.iter().flatten();
                    history.has_copy =
                        env.rows.contains_key(case) || spooled.any(|write| write.case == *case);
                }
            }
            (Fault::DatabaseAway, _) => extend(&mut env.database_back_at),
            (Fault::DiskFull, _) => [&mut env.database_back_at, &mut env.disk_full_until]
                .into_iter()
                .for_each(extend),
            (Fault::DiskHangs, _) => [&mut env.database_back_at, &mut env.disk_hangs_until]
                .into_iter()
                .for_each(extend),
        }
        env.ledger.count(&format!("{fault:?}"));
        env.note(|| format!("FAULT {fault:?} (node{index}) until {until}"));
    }
}
