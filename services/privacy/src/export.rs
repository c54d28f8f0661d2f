//! One person's data as a ZIP file, sent as it is read.

use std::io::{self, Write};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use jiff::Timestamp;
use mayday_access::Entry;
use mayday_archive::{CaseFile, Reader};
use mayday_store::{Database, StoreError, StoredEvent};
use parking_lot::Mutex;
use rawzip::{ZipArchiveWriter, time::UtcDateTime};
use serde_json::{Value, json};
use tokio::sync::mpsc;

use crate::incident::Incident;
use crate::{Privacy, PrivacyError, Subject};

pub(crate) const AT_ONCE: usize = 2;
/// A client that takes nothing for this long is dropped.
const STALL: Duration = Duration::from_secs(60);

/// An event as the API shows it.
type ShowEvent = fn(&StoredEvent) -> Value;

impl Privacy {
    /// A failure on the way ends the stream with an error, and the file then has no directory.
    pub async fn export(
        &self,
        subject: &Subject,
        actor: &str,
        now: Timestamp,
        show: ShowEvent,
    ) -> Result<impl Stream<Item = io::Result<Bytes>> + Send + use<>, PrivacyError> {
        let turn = self.0.exports.clone().acquire_owned().await;
        let holdings = self.holdings(subject).await?;
        let cases: Vec<_> = holdings.incidents.iter().flat_map(Incident::ids).collect();
        for case in &cases {
            (self.0.audit)(Entry::new(actor, "cases.export").case(case));
        }
        let records = holdings.subscribers.values().map(|record| parsed(record));
        let index =
            json!({"exported_at": now, "cases": cases, "subscribers": Value::from_iter(records)});

        let (out, mut chunks) = mpsc::channel(2);
        let (database, mut zip) = (self.0.database.clone(), Zip::new(out.clone(), now));
        tokio::spawn(async move {
            let write = async {
                zip.add_json("index.json", &index).await?;
                for case in &cases {
                    add_case(&mut zip, &database, case, show).await?;
                }
                zip.finish().await
            };
            let outcome = write.await;
            drop(turn);
            if let Err(error) = outcome {
                tracing::warn!(%error, "an export was cut short");
                let _ = out.send(Err(error)).await;
            }
        });
        Ok(stream::poll_fn(move |context| chunks.poll_recv(context)))
    }
}

/// A damaged document is still the person's, and goes as text.
fn parsed(document: &str) -> Value {
    serde_json::from_str(document).unwrap_or_else(|_| document.into())
}

async fn add_case(zip: &mut Zip, database: &Database, id: &str, show: ShowEvent) -> io::Result<()> {
    let Some(document) = database.case(id).await.map_err(io::Error::other)? else {
        return Ok(());
    };
    zip.add_json(&format!("{id}/case.json"), &parsed(&document))
        .await?;
    let lines = stream::try_unfold(None, |after| async move {
        let page = database.events_after(id, after).await?;
        let lines: String = page
            .iter()
            .map(|event| format!("{}\n", show(event)))
            .collect();
        Ok(page
            .last()
            .map(|last| (Bytes::from(lines), Some((last.epoch, last.seq)))))
    });
    zip.add(&format!("{id}/events.jsonl"), lines).await?;

    // The cases that it absorbed have folders of their own.
    let file = CaseFile::parse(&document).or_else(|_| serde_json::from_value(json!({"id": id})));
    let (file, reader) = (file?.alone(), Reader::new(database.archive()));
    for track in reader.tracks(&file).await.map_err(io::Error::other)? {
        if let Some(wav) = reader
            .wav(&file, track.leg, None)
            .await
            .map_err(io::Error::other)?
        {
            let name = format!("{id}/leg-{}-{}.wav", track.leg, track.role.as_str());
            zip.add(&name, wav.stream(0..u64::MAX)).await?;
        }
    }
    let ladder = reader.ladder(&file).await.map_err(io::Error::other)?;
    if !ladder.messages.is_empty() {
        let capture = stream::iter([Ok(ladder.pcapng().into())]);
        zip.add(&format!("{id}/sip.pcapng"), capture).await?;
    }
    Ok(())
}

/// The ZIP writer can't wait, so it writes here, and what it has written is sent on.
#[derive(Clone)]
struct Outlet {
    written: Arc<Mutex<Vec<u8>>>,
    out: mpsc::Sender<io::Result<Bytes>>,
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.written.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Outlet {
    async fn send(&self) -> io::Result<()> {
        let bytes = std::mem::take(&mut *self.written.lock());
        let sent = self.out.send_timeout(Ok(bytes.into()), STALL).await;
        sent.map_err(|_| io::Error::other("the client has stopped reading"))
    }
}

struct Zip {
    writer: ZipArchiveWriter<Outlet>,
    outlet: Outlet,
    made_at: UtcDateTime,
}

impl Zip {
    fn new(out: mpsc::Sender<io::Result<Bytes>>, now: Timestamp) -> Self {
        let outlet = Outlet {
            written: Arc::default(),
            out,
        };
        Self {
            writer: ZipArchiveWriter::new(outlet.clone()),
            outlet,
            made_at: UtcDateTime::from_unix(now.as_second()),
        }
    }

    async fn add(
        &mut self,
        name: &str,
        chunks: impl Stream<Item = Result<Bytes, StoreError>>,
    ) -> io::Result<()> {
        let file = self.writer.new_file(name).last_modified(self.made_at);
        let (entry, config) = file.start().map_err(io::Error::other)?;
        let (mut data, mut chunks) = (config.wrap(entry), pin!(chunks));
        while let Some(chunk) = chunks.next().await {
            data.write_all(&chunk.map_err(io::Error::other)?)?;
            self.outlet.send().await?;
        }
        let (entry, descriptor) = data.finish().map_err(io::Error::other)?;
        entry.finish(descriptor).map(drop).map_err(io::Error::other)
    }

    async fn add_json(&mut self, name: &str, value: &Value) -> io::Result<()> {
        let text = Bytes::from(format!("{value:#}\n"));
        self.add(name, stream::iter([Ok(text)])).await
    }

    async fn finish(self) -> io::Result<()> {
        self.writer.finish().map_err(io::Error::other)?;
        self.outlet.send().await
    }
}
