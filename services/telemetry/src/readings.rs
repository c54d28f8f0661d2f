//! What is read off the node when metrics are collected.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{AsyncInstrument, Meter};

#[derive(Debug, Clone, Default)]
pub struct Readings {
    pub calls: usize,
    pub max_calls: usize,
    /// How long each case in the advisors' queue has waited.
    pub waiting: Vec<Duration>,
    /// Every alarm, and whether it is raised.
    pub alarms: Vec<(&'static str, bool)>,
    pub draining: bool,
    pub nodes: usize,
    pub spooled_bytes: u64,
    pub psaps_down: usize,
    /// When each certificate expires, by its configuration key.
    pub certificates: Vec<(String, Timestamp)>,
    /// Totals since the start, by reason.
    pub packets_dropped: Vec<(&'static str, u64)>,
    pub sip_refused: Vec<(&'static str, u64)>,
}

type Read = Arc<dyn Fn() -> Option<Readings> + Send + Sync>;
type Points = Vec<(f64, Option<KeyValue>)>;
type Series = (
    &'static str,
    &'static str,
    &'static str,
    fn(Readings) -> Points,
);

fn one(value: usize) -> Points {
    vec![(value as f64, None)]
}

fn by_reason(totals: Vec<(&'static str, u64)>) -> Points {
    let point = |(reason, total)| (total as f64, Some(KeyValue::new("reason", reason)));
    totals.into_iter().map(point).collect()
}

/// Name, unit, description and value.
const GAUGES: [Series; 10] = [
    (
        "mayday.calls",
        "",
        "Cases with someone on the line",
        |node| one(node.calls),
    ),
    (
        "mayday.calls.limit",
        "",
        "Calls past which the node refuses new ones",
        |node| one(node.max_calls),
    ),
    (
        "mayday.queue.length",
        "",
        "Cases that no advisor has taken",
        |node| one(node.waiting.len()),
    ),
    (
        "mayday.queue.longest_wait",
        "s",
        "Age of the oldest case that no advisor has taken",
        |node| {
            let longest = node.waiting.into_iter().max().unwrap_or_default();
            vec![(longest.as_secs_f64(), None)]
        },
    ),
    ("mayday.alarm", "", "1 while the alarm is raised", |node| {
        let point = |(alarm, is_raised): (&'static str, bool)| {
            (f64::from(is_raised), Some(KeyValue::new("alarm", alarm)))
        };
        node.alarms.into_iter().map(point).collect()
    }),
    (
        "mayday.draining",
        "",
        "1 while the node hands over its calls",
        |node| one(node.draining.into()),
    ),
    (
        "mayday.cluster.nodes",
        "",
        "Nodes that this one knows to be alive",
        |node| one(node.nodes),
    ),
    (
        "mayday.spool",
        "By",
        "Writes on disk that wait for the database",
        |node| vec![(node.spooled_bytes as f64, None)],
    ),
    (
        "mayday.psaps.down",
        "",
        "PSAPs that do not answer probes",
        |node| one(node.psaps_down),
    ),
    (
        "mayday.certificate.expiry_timestamp",
        "s",
        "When a certificate in use expires",
        |node| {
            let point = |(key, at): (String, Timestamp)| {
                (at.as_second() as f64, Some(KeyValue::new("key", key)))
            };
            node.certificates.into_iter().map(point).collect()
        },
    ),
];

const COUNTERS: [Series; 2] = [
    (
        "mayday.media.dropped",
        "",
        "Media packets that were not used",
        |node| by_reason(node.packets_dropped),
    ),
    (
        "mayday.sip.refused",
        "",
        "Connections and messages past a source's limits",
        |node| by_reason(node.sip_refused),
    ),
];

pub(crate) fn observe(meter: &Meter, read: Read) {
    let callback = |points: fn(Readings) -> Points| {
        let read = read.clone();
        move |instrument: &dyn AsyncInstrument<f64>| {
            for (value, label) in read().map(points).unwrap_or_default() {
                instrument.observe(value, label.as_slice());
            }
        }
    };
    for (name, unit, help, points) in GAUGES {
        let gauge = meter.f64_observable_gauge(name).with_unit(unit);
        gauge
            .with_description(help)
            .with_callback(callback(points))
            .build();
    }
    for (name, unit, help, points) in COUNTERS {
        let counter = meter.f64_observable_counter(name).with_unit(unit);
        counter
            .with_description(help)
            .with_callback(callback(points))
            .build();
    }
}
