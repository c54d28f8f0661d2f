//! Pieces that wait on disk for the database: a file for each batch, whole or absent.
//! All of it blocks.

use std::collections::BTreeMap;
use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::PathBuf;

use bytes::{Buf, BufMut, Bytes};
use jiff::Timestamp;
use mayday_store::{ArchiveKind, Piece};
use parking_lot::Mutex;

const MAGIC: &[u8] = b"mayday archive 1\n";
const EXTENSION: &str = "pieces";
const UNFINISHED: &str = "unfinished";
/// What even the smallest file takes of a disk.
const BLOCK: u64 = 4096;

pub struct Spool {
    folder: PathBuf,
    limit: u64,
    files: Mutex<Files>,
}

#[derive(Default)]
struct Files {
    /// By their numbers, which are the times when they were written.
    sizes: BTreeMap<u64, u64>,
    total: u64,
    /// The last batch was not kept, and that has been logged.
    is_failing: bool,
}

impl Files {
    fn add(&mut self, number: u64, size: u64) {
        let size = size.next_multiple_of(BLOCK);
        if self.sizes.insert(number, size).is_none() {
            self.total += size;
        }
    }
}

impl Spool {
    pub fn new(folder: PathBuf, limit: u64) -> Self {
        let files = Mutex::default();
        Self {
            folder,
            limit,
            files,
        }
    }

    /// Finds what an earlier run left.
    pub fn open(&self) {
        let mut files = self.files.lock();
        let _ = fs::remove_file(self.folder.join(UNFINISHED));
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let path = entry.path();
            let number = path
                .file_stem()
                .and_then(|stem| stem.to_str()?.parse().ok());
            if let Some(number) = number.filter(|number| self.path(*number) == path) {
                files.add(number, entry.metadata().map_or(0, |file| file.len()));
            }
        }
    }

    /// Whether the batch is on disk.
    pub fn push(&self, batch: &[Piece]) -> bool {
        let (bytes, mut files) = (encode(batch), self.files.lock());
        let after_last = files
            .sizes
            .last_key_value()
            .map_or(0, |(last, _)| last.saturating_add(1));
        let number = after_last.max(Timestamp::now().as_microsecond().unsigned_abs());
        let written = match files.total + bytes.len() as u64 {
            total if total > self.limit => Err(io::Error::other("recording.spool_mib is used up")),
            _ => self.write(number, &bytes),
        };
        match &written {
            Ok(()) => files.add(number, bytes.len() as u64),
            Err(_) if files.is_failing => {}
            Err(error) => {
                let folder = self.folder.display();
                tracing::error!(%error, %folder, "recordings and SIP messages are being lost");
            }
        }
        files.is_failing = written.is_err();
        written.is_ok()
    }

    fn write(&self, number: u64, bytes: &[u8]) -> io::Result<()> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.folder)?;
        let unfinished = self.folder.join(UNFINISHED);
        let written = || {
            let mut options = OpenOptions::new();
            let mut file = options
                .write(true)
                .create(true)
                .truncate(true)
                .mode(0o600)
                .open(&unfinished)?;
            file.write_all(bytes)?;
            file.sync_data()?;
            fs::rename(&unfinished, self.path(number))
        };
        written().inspect_err(|_| drop(fs::remove_file(&unfinished)))
    }

    /// The oldest file's number, and its batch unless it is damaged.
    pub fn oldest(&self) -> Option<(u64, Option<Vec<Piece>>)> {
        let number = *self.files.lock().sizes.first_key_value()?.0;
        let path = self.path(number);
        let batch = fs::read(&path).ok().and_then(|bytes| decode(bytes.into()));
        if batch.is_none() {
            // To set it aside would put it out of an erasure's reach.
            tracing::error!(file = %path.display(), "a file of recordings or SIP messages is unreadable, and is deleted");
        }
        Some((number, batch))
    }

    pub fn remove(&self, number: u64) {
        if let Err(error) = fs::remove_file(self.path(number)) {
            tracing::warn!(%error, folder = %self.folder.display(), "cannot delete a file");
        }
        let mut files = self.files.lock();
        files.total -= files.sizes.remove(&number).unwrap_or(0);
    }

    fn path(&self, number: u64) -> PathBuf {
        self.folder.join(format!("{number:020}.{EXTENSION}"))
    }
}

fn encode(batch: &[Piece]) -> Vec<u8> {
    let mut file = MAGIC.to_vec();
    file.put_u32(batch.len() as u32);
    for piece in batch {
        file.put_u8((piece.kind == ArchiveKind::Sip).into());
        file.put_u32(piece.leg);
        file.put_i64(piece.started_at.as_microsecond());
        file.put_i64(piece.ended_at.as_microsecond());
        for field in [
            piece.case.as_bytes(),
            piece.node.as_bytes(),
            piece.label.as_bytes(),
            &piece.bytes,
        ] {
            put_field(&mut file, field);
        }
    }
    file
}

fn decode(mut file: Bytes) -> Option<Vec<Piece>> {
    file.starts_with(MAGIC).then(|| file.advance(MAGIC.len()))?;
    let count = file.try_get_u32().ok()?;
    let text = |file: &mut Bytes| String::from_utf8(get_field(file)?.into()).ok();
    let piece = |_| {
        Some(Piece {
            kind: match file.try_get_u8().ok()? {
                0 => ArchiveKind::Recording,
                _ => ArchiveKind::Sip,
            },
            leg: file.try_get_u32().ok()?,
            started_at: get_time(&mut file)?,
            ended_at: get_time(&mut file)?,
            case: text(&mut file)?,
            node: text(&mut file)?,
            label: text(&mut file)?,
            bytes: get_field(&mut file)?,
        })
    };
    (0..count).map(piece).collect()
}

pub fn put_field(out: &mut Vec<u8>, field: &[u8]) {
    out.put_u32(field.len() as u32);
    out.put_slice(field);
}

pub fn get_field(from: &mut Bytes) -> Option<Bytes> {
    let length = from.try_get_u32().ok()? as usize;
    (length <= from.len()).then(|| from.split_to(length))
}

pub fn get_time(from: &mut Bytes) -> Option<Timestamp> {
    Timestamp::from_microsecond(from.try_get_i64().ok()?).ok()
}
