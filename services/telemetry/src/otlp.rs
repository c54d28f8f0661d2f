//! Pushing to a collector, from threads of their own. A full queue drops spans and delays nobody.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use opentelemetry_otlp::{MetricExporter, Protocol, WithExportConfig, WithHttpConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::metrics::PeriodicReader;
use opentelemetry_sdk::trace::{
    BatchConfigBuilder, BatchSpanProcessor, SpanData, SpanExporter, SpanProcessor,
};

use crate::{Config, Endpoint, Error};

const TIMEOUT: Duration = Duration::from_secs(5);
/// Short, since a node that is killed loses what it has not sent.
const BATCH_DELAY: Duration = Duration::from_secs(1);
const MAX_QUEUED_SPANS: usize = 16_384;

pub(crate) fn metrics(
    endpoint: &Endpoint,
    config: &Config,
) -> Result<PeriodicReader<MetricExporter>, Error> {
    let exporter = MetricExporter::builder()
        .with_http()
        .with_protocol(Protocol::HttpBinary)
        .with_endpoint(endpoint.of("metrics"))
        .with_headers(config.otlp_headers.clone())
        .with_timeout(TIMEOUT);
    let reader = PeriodicReader::builder(exporter.build().map_err(Error::of)?);
    Ok(reader.with_interval(config.otlp_interval).build())
}

pub(crate) fn spans(
    endpoint: &Endpoint,
    config: &Config,
    resource: &Resource,
) -> Result<Box<dyn SpanProcessor>, Error> {
    let exporter = opentelemetry_otlp::SpanExporter::builder()
        .with_http()
        .with_protocol(Protocol::HttpBinary)
        .with_endpoint(endpoint.of("traces"))
        .with_headers(config.otlp_headers.clone())
        .with_timeout(TIMEOUT);
    let exporter = Reported {
        exporter: exporter.build().map_err(Error::of)?,
        is_away: AtomicBool::new(false),
    };
    let batches = BatchConfigBuilder::default()
        .with_scheduled_delay(BATCH_DELAY)
        .with_max_queue_size(MAX_QUEUED_SPANS);
    let mut processor = BatchSpanProcessor::builder(exporter)
        .with_batch_config(batches.build())
        .build();
    processor.set_resource(resource);
    Ok(Box::new(processor))
}

/// Logs when the collector goes and when it returns.
#[derive(Debug)]
struct Reported {
    exporter: opentelemetry_otlp::SpanExporter,
    is_away: AtomicBool,
}

impl SpanExporter for Reported {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let outcome = self.exporter.export(batch).await;
        // The library's error is left out, as it may quote the endpoint's password.
        match (
            self.is_away.swap(outcome.is_err(), Ordering::Relaxed),
            &outcome,
        ) {
            (false, Err(_)) => tracing::warn!("the OTLP collector does not take spans"),
            (true, Ok(())) => tracing::info!("the OTLP collector takes spans again"),
            _ => {}
        }
        outcome
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
    }
}
