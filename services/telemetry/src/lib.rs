//! Traces, metrics and logs.
//!
//! Traces and a case's metrics are derived from its events by a [`CaseWatch`], so the code that
//! handles a call knows nothing of them. Only ids, kinds and codes get this far: an attribute is
//! never text that a vehicle, a PSAP or a user wrote.

mod config;
mod logs;
mod metrics;
mod otlp;
mod readings;
mod trace;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Meter, MeterProvider};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::SpanProcessor;

pub use config::{Config, Endpoint, LogFormat};
pub use logs::log_to_stderr;
pub use readings::Readings;
pub use watch::CaseWatch;

/// How long a stopping node waits for the collector to take what is queued.
const FLUSH_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn of(cause: impl std::fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

pub struct Telemetry {
    registry: prometheus::Registry,
    provider: SdkMeterProvider,
    meter: Meter,
    metrics: metrics::Metrics,
    /// Absent without a collector, and then no span is made.
    spans: Option<Box<dyn SpanProcessor>>,
}

impl Telemetry {
    pub fn start(config: &Config, node: &str) -> Result<Self, Error> {
        let resource = Resource::builder()
            .with_service_name("mayday")
            .with_attributes([
                KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
                KeyValue::new("service.instance.id", node.to_owned()),
            ])
            .build();
        let registry = prometheus::Registry::new();
        let scraped = opentelemetry_prometheus::exporter()
            .with_registry(registry.clone())
            .scope_info_enabled(false);
        let mut provider = SdkMeterProvider::builder()
            .with_resource(resource.clone())
            .with_reader(scraped.build().map_err(Error::of)?);
        let mut spans = None;
        if let Some(endpoint) = &config.otlp_endpoint {
            provider = provider.with_reader(otlp::metrics(endpoint, config)?);
            spans = Some(otlp::spans(endpoint, config, &resource)?);
        }
        let provider = provider.build();
        let meter = provider.meter("mayday");
        Ok(Self {
            metrics: metrics::Metrics::new(&meter),
            registry,
            provider,
            meter,
            spans,
        })
    }

    /// `read` is called whenever metrics are collected.
    pub fn observe(&self, read: impl Fn() -> Option<Readings> + Send + Sync + 'static) {
        readings::observe(&self.meter, Arc::new(read));
    }

    /// A new emergency was answered with 503.
    pub fn count_refused_call(&self) {
        self.metrics.refused.add(1, &[]);
    }

    /// Every metric, in Prometheus's text format.
    pub fn scrape(&self) -> Result<String, Error> {
        prometheus::TextEncoder::new()
            .encode_to_string(&self.registry.gather())
            .map_err(Error::of)
    }

    /// Offers the collector what is queued. It blocks, for a second at most.
    pub fn stop(self: &Arc<Self>) {
        let (telemetry, (done, flushed)) = (self.clone(), std::sync::mpsc::channel());
        // On a thread of its own, since the library's time-outs are longer than a deploy should wait.
        let flushing = std::thread::Builder::new().spawn(move || {
            if let Some(spans) = &telemetry.spans {
                let _ = spans.shutdown();
            }
            let _ = telemetry.provider.shutdown();
            let _ = done.send(());
        });
        if flushing.is_ok() {
            let _ = flushed.recv_timeout(FLUSH_PATIENCE);
        }
    }
}
