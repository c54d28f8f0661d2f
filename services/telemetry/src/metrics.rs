//! What is counted and timed as it happens. `docs/observability.md` lists every metric.

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram, Meter};

const WAITS: &[f64] = &[
    0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 60.0, 120.0,
];
const DELAYS: &[f64] = &[0.005, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6, 1.2];
const SHARES: &[f64] = &[0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5];

pub(crate) struct Metrics {
    pub cases: Counter<u64>,
    pub refused: Counter<u64>,
    pub time_to_answer: Histogram<f64>,
    pub time_to_psap: Histogram<f64>,
    pub vehicle_acks: Counter<u64>,
    pub psap_acks: Counter<u64>,
    pub psap_calls: Counter<u64>,
    pub fallbacks: Counter<u64>,
    pub failovers: Counter<u64>,
    pub requests: Counter<u64>,
    pub legs_ended: Counter<u64>,
    pub loss: Histogram<f64>,
    pub jitter: Histogram<f64>,
    pub round_trip: Histogram<f64>,
}

impl Metrics {
    pub fn new(meter: &Meter) -> Self {
        let counter = |name, help| meter.u64_counter(name).with_description(help).build();
        let histogram = |name, unit, bounds: &[f64], help| {
            let histogram = meter.f64_histogram(name).with_unit(unit);
            histogram
                .with_description(help)
                .with_boundaries(bounds.to_vec())
                .build()
        };
        let metrics = Self {
            cases: counter("mayday.cases", "Cases opened"),
            refused: counter(
                "mayday.calls.refused",
                "New emergencies that were turned away to another node",
            ),
            time_to_answer: histogram(
                "mayday.time_to_answer",
                "s",
                WAITS,
                "From a case's opening until an advisor was first connected",
            ),
            time_to_psap: histogram(
                "mayday.time_to_psap",
                "s",
                WAITS,
                "From a case's opening until a PSAP first answered",
            ),
            vehicle_acks: counter(
                "mayday.vehicle.acks",
                "Acknowledgements of a vehicle's data",
            ),
            psap_acks: counter("mayday.psap.acks", "What PSAPs said of the data"),
            psap_calls: counter(
                "mayday.psap.calls",
                "Calls to each PSAP, by how the attempt ended",
            ),
            fallbacks: counter(
                "mayday.psap.fallbacks",
                "Calls to a PSAP other than the one that routing chose",
            ),
            failovers: counter(
                "mayday.failovers",
                "Cases that this node carried on from a snapshot",
            ),
            requests: counter("mayday.requests", "Answered requests to vehicles"),
            legs_ended: counter("mayday.legs.ended", "Legs that have ended"),
            loss: histogram(
                "mayday.audio.loss_ratio",
                "",
                SHARES,
                "Share of a party's audio packets that were lost, at each report",
            ),
            jitter: histogram(
                "mayday.audio.jitter",
                "s",
                DELAYS,
                "Jitter of a party's audio, at each report",
            ),
            round_trip: histogram(
                "mayday.audio.round_trip",
                "s",
                DELAYS,
                "Round trip to a party that sends RTCP, at each report",
            ),
        };
        metrics.start_at_zero();
        metrics
    }

    /// A series that appears with its first event shows no increase, so an alert would miss that event.
    fn start_at_zero(&self) {
        for counter in [&self.refused, &self.fallbacks, &self.failovers] {
            counter.add(0, &[]);
        }
        for (counter, label, values) in [
            (&self.cases, "trigger", &["automatic", "manual", "test"][..]),
            (&self.vehicle_acks, "received", &["true", "false"]),
            (
                &self.psap_acks,
                "data",
                &["acknowledged", "rejected", "unacknowledged"],
            ),
        ] {
            for value in values {
                counter.add(0, &[KeyValue::new(label, *value)]);
            }
        }
    }
}
