//! An import's two steps: the whole file is checked, and only then is the database touched.

use std::{io::Read, path::Path};

use mayday_store::SubscriberTable;
use tokio::{sync::mpsc, task::spawn_blocking};

use crate::{
    csv::{Reader, Row, Stop},
    outcome::{Error, Fault, FaultList, Summary},
    record::{self, Field},
    sorted::{Entry, Sorter},
};

const RUN_BYTES: usize = 16 << 20;
/// This bounds the sorter's open files too.
const MAX_ROWS: u64 = 20_000_000;
const BATCH_ROWS: usize = 1000;

/// A file with no fault in it.
pub(crate) struct Checked {
    sorter: Sorter,
    fields: Vec<Field>,
    summary: Summary,
    pub records: u64,
}

/// Reads all of `input`, and blocks while it does. `file` is its name in errors.
pub(crate) fn check(input: impl Read, file: &Path) -> Result<Checked, Error> {
    let stopped = |stop, mut faults: FaultList| match stop {
        Stop::Io(cause) => Error::File {
            file: file.into(),
            cause,
        },
        Stop::Fault(fault) => {
            faults.add(fault);
            faults.into_error(file.into())
        }
    };
    let mut reader = Reader::new(input).map_err(|stop| stopped(stop, FaultList::default()))?;
    let (mut sorter, mut faults, mut rows) = (Sorter::new(RUN_BYTES), FaultList::default(), 0);
    loop {
        match reader.next_row() {
            Ok(None) => break,
            Ok(Some(Row { line, .. })) if rows == MAX_ROWS => {
                let cause = format!("a file can have {MAX_ROWS} rows; split it");
                return Err(stopped(Stop::Fault(Fault::at(line, cause)), faults));
            }
            Ok(Some(Row {
                line,
                record: Ok(record),
            })) => {
                let document = record::document(&record)?;
                let vin = record.vin.unwrap_or_default();
                sorter
                    .add(Entry {
                        vin,
                        line,
                        document,
                    })
                    .map_err(Error::Scratch)?;
                rows += 1;
            }
            Ok(Some(Row {
                record: Err(found), ..
            })) => found.into_iter().for_each(|fault| faults.add(fault)),
            Err(stop) => return Err(stopped(stop, faults)),
        }
    }

    let mut entries = sorter.entries().map_err(Error::Scratch)?;
    let (mut previous, mut repeated) = (None::<Entry>, 0);
    while let Some(entry) = entries.next_entry().map_err(Error::Scratch)? {
        match previous.as_ref().filter(|first| first.vin == entry.vin) {
            None => previous = Some(entry),
            Some(first) if first.document == entry.document => repeated += 1,
            Some(first) => {
                let cause = format!("is on line {} too, with different data", first.line);
                faults.add(reader.fault(entry.line, Field::Vin, cause));
            }
        }
    }
    if !faults.is_empty() {
        return Err(faults.into_error(file.into()));
    }
    Ok(Checked {
        sorter,
        fields: reader.fields(),
        records: rows - repeated,
        summary: Summary {
            repeated,
            encoding: reader.encoding(),
            ignored_columns: reader.ignored_columns(),
            ..Summary::default()
        },
    })
}

/// Compares the records with those stored and, unless it is a dry run, keeps all that differ.
/// `progress` is told the size of each batch.
pub(crate) async fn apply(
    checked: Checked,
    table: &SubscriberTable,
    dry_run: bool,
    progress: impl Fn(u64),
) -> Result<Summary, Error> {
    let Checked {
        sorter,
        fields,
        summary,
        ..
    } = checked;
    let mut summary = Summary { dry_run, ..summary };
    let mut import = if dry_run {
        None
    } else {
        Some(table.import().await?)
    };
    let (sender, mut batches) = mpsc::channel(2);
    let reading = spawn_blocking(move || send_batches(sorter, &sender));
    while let Some(batch) = batches.recv().await {
        let vins: Vec<_> = batch.iter().map(|entry| entry.vin.as_str()).collect();
        let stored = match &mut import {
            Some(import) => import.get_many(&vins).await?,
            None => table.get_many(&vins).await?,
        };
        let mut changed = Vec::new();
        for entry in &batch {
            let given = record::read(&entry.document)?;
            let Some(stored) = stored.get(&entry.vin) else {
                summary.added += 1;
                changed.push(record::row(&given)?);
                continue;
            };
            let stored = record::read(stored)?;
            let merged = record::merge(&stored, &given, &fields);
            if merged == stored {
                summary.unchanged += 1;
            } else {
                summary.updated += 1;
                changed.push(record::row(&merged)?);
            }
        }
        if let Some(import) = import.as_mut().filter(|_| !changed.is_empty()) {
            import.put_many(&changed).await?;
        }
        progress(batch.len() as u64);
    }
    // The batches also end when reading them fails, and a part must not be committed.
    reading
        .await
        .unwrap_or_else(|ended| Err(ended.into()))
        .map_err(Error::Scratch)?;
    if let Some(import) = import {
        import.commit().await.map_err(Error::Unconfirmed)?;
    }
    Ok(summary)
}

/// Sends each VIN's first entry, until nobody receives.
fn send_batches(mut sorter: Sorter, sender: &mpsc::Sender<Vec<Entry>>) -> std::io::Result<()> {
    let (mut entries, mut last_vin) = (sorter.entries()?, String::new());
    loop {
        let mut batch = Vec::with_capacity(BATCH_ROWS);
        while batch.len() < BATCH_ROWS
            && let Some(entry) = entries.next_entry()?
        {
            if entry.vin != last_vin {
                last_vin.clone_from(&entry.vin);
                batch.push(entry);
            }
        }
        if batch.is_empty() || sender.blocking_send(batch).is_err() {
            return Ok(());
        }
    }
}
