//! What a seed decides before its run begins: the emergencies, what the parties do, and the faults.

use rand::{RngExt, rngs::StdRng};

use crate::support::{Crash, DENVER, MUNICH, PARIS};

/// Milliseconds of true time since the run began.
pub type Time = u64;

pub const NODES: usize = 3;
/// The nodes have met by then.
const FIRST_CALL: Time = 1000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Deed {
    VehicleCalls,
    VehicleSendsData,
    VehicleHangsUp,
    PsapAsks,
    PsapHangsUp,
    AdvisorJoins,
    AdvisorBridges,
    AdvisorCloses,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    Kill,
    Pause,
    Drain,
    /// From Redis alone. Its SIP and its audio still flow.
    CutOff,
    RedisAway,
    RedisEmptied,
    DatabaseAway,
    /// The database is away, and the spool's disk is full.
    DiskFull,
    /// The database is away, and the spool's disk does not answer.
    DiskHangs,
}

impl Fault {
    pub const ALL: [Self; 9] = [
        Self::Kill,
        Self::Pause,
        Self::Drain,
        Self::CutOff,
        Self::RedisAway,
        Self::RedisEmptied,
        Self::DatabaseAway,
        Self::DiskFull,
        Self::DiskHangs,
    ];
}

#[derive(Debug)]
pub struct Plan {
    pub crashes: Vec<Crash>,
    pub deeds: Vec<(Time, usize, Deed)>,
    /// When each begins, and how long it lasts.
    pub faults: Vec<(Time, Fault, Time)>,
    /// The share of datagrams that is lost. As many are repeated, and as many held back.
    pub loss: f64,
    /// How far each node's clock is ahead, in milliseconds.
    pub skews: [i64; NODES],
    /// From then on nothing new goes wrong, and no datagram is lost.
    pub calm_at: Time,
}

pub fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())]
}

impl Plan {
    pub fn draw(rng: &mut StdRng) -> Self {
        use Deed::*;
        let (mut crashes, mut deeds) = (Vec::new(), Vec::new());
        for vehicle in 0..pick(rng, &[1, 1, 1, 1, 1, 1, 1, 2]) {
            crashes.push(Crash {
                vehicle,
                place: pick(rng, &[MUNICH, MUNICH, MUNICH, DENVER, PARIS]),
                automatic: rng.random_bool(0.8),
            });
            let mut at = FIRST_CALL + rng.random_range(0..2000);
            deeds.push((at, vehicle.into(), VehicleCalls));
            for (deed, chance) in [
                (AdvisorJoins, 0.3),
                (AdvisorBridges, 0.15),
                (PsapAsks, 0.7),
                (VehicleSendsData, 0.4),
                (VehicleHangsUp, 0.3),
                (PsapAsks, 0.4),
                (PsapHangsUp, 0.25),
                (AdvisorCloses, 0.1),
            ] {
                if rng.random_bool(chance) {
                    at += rng.random_range(300..3000);
                    deeds.push((at, vehicle.into(), deed));
                }
            }
        }
        let mut faults: Vec<(Time, Fault, Time)> = Vec::new();
        for _ in 0..rng.random_range(1..=4) {
            // Harm is done in the moments around a step, or around the adoption that a fault causes.
            let (deed, ..) = pick(rng, &deeds);
            let at = match (rng.random_range(0..4), faults.last()) {
                (0, Some((earlier, ..))) => earlier + rng.random_range(0..900),
                (1, _) => deed - rng.random_range(0..FIRST_CALL),
                (2, _) => deed + rng.random_range(0..2000),
                _ => deed + rng.random_range(0..25),
            };
            let fault = match rng.random_bool(0.5) {
                true => pick(rng, &[Fault::Kill, Fault::Pause, Fault::CutOff]),
                false => pick(rng, &Fault::ALL),
            };
            let longest = pick(rng, &[1000, 5000, 9000]);
            faults.push((at, fault, rng.random_range(100..longest)));
        }
        let ends = faults.iter().map(|(at, _, lasts)| at + lasts);
        let skew = pick(rng, &[0, 50, 3000]);
        Self {
            calm_at: ends.chain(deeds.iter().map(|deed| deed.0)).max().unwrap() + 1,
            loss: pick(rng, &[0.0, 0.03, 0.15]),
            skews: [(); NODES].map(|()| rng.random_range(-skew..=skew)),
            crashes,
            deeds,
            faults,
        }
    }
}
