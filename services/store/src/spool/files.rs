//! The spool's files: numbered segments, appended to at one end and removed at the other.
//! Everything here blocks.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use crate::folder;

/// A segment is read into memory whole.
const SEGMENT_BYTES: u64 = 4 << 20;
const SEGMENT: &str = "spool";
const SET_ASIDE: &str = "aside";

pub(super) struct Files {
    folder: PathBuf,
    limit: u64,
    /// Each segment's size, by number.
    segments: BTreeMap<u64, u64>,
    /// The segment that takes appends. A file from an earlier run, which may be torn, never does.
    active: Option<(u64, File)>,
    next: u64,
    set_aside_bytes: u64,
}

pub(super) fn segment_path(folder: &Path, number: u64) -> PathBuf {
    folder.join(format!("{number:012}.{SEGMENT}"))
}

/// The sizes of the numbered files with this extension.
fn list(folder: &Path, extension: &str) -> io::Result<BTreeMap<u64, u64>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let number = path
            .file_stem()
            .and_then(|stem| stem.to_str()?.parse().ok());
        if let Some(number) = number
            && path == segment_path(folder, number).with_extension(extension)
        {
            files.insert(number, fs::metadata(path)?.len());
        }
    }
    Ok(files)
}

impl Files {
    pub fn open(folder: &Path, limit: u64) -> io::Result<Self> {
        let (segments, set_aside) = (list(folder, SEGMENT)?, list(folder, SET_ASIDE)?);
        let last = segments.keys().chain(set_aside.keys()).max();
        Ok(Self {
            folder: folder.to_owned(),
            limit,
            next: last.map_or(1, |last| last.saturating_add(1)),
            segments,
            active: None,
            set_aside_bytes: set_aside.values().sum(),
        })
    }

    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        self.segments.keys().copied()
    }

    pub fn spooled_bytes(&self) -> u64 {
        self.segments.values().sum()
    }

    pub fn set_aside_bytes(&self) -> u64 {
        self.set_aside_bytes
    }

    /// Appends and syncs, and returns the segment's number.
    pub fn append(&mut self, records: &[u8]) -> io::Result<u64> {
        let added = records.len() as u64;
        if self.spooled_bytes() + self.set_aside_bytes + added > self.limit {
            return Err(io::Error::other(format!(
                "the spool is at its limit of {} bytes",
                self.limit
            )));
        }
        let (number, mut file) = match self.active.take() {
            Some(active) => active,
            None => {
                self.next = self.next.saturating_add(1);
                (
                    self.next - 1,
                    folder::open_to_append(&segment_path(&self.folder, self.next - 1))?,
                )
            }
        };
        let size = self.segments.get(&number).copied().unwrap_or(0);
        let synced = file.write_all(records).and_then(|()| file.sync_data());
        let listed = synced.and_then(|()| {
            if size == 0 {
                folder::sync(&self.folder)
            } else {
                Ok(())
            }
        });
        if let Err(error) = listed {
            // The file is not used again, as a later sync could hide this failure. If the
            // clean-up fails too, the reader copes with what is left.
            let _ = match size {
                0 => fs::remove_file(segment_path(&self.folder, number)),
                _ => file.set_len(size),
            };
            return Err(error);
        }
        self.segments.insert(number, size + added);
        if size + added < SEGMENT_BYTES {
            self.active = Some((number, file));
        }
        Ok(number)
    }

    /// The oldest segment, which from now on takes no appends.
    pub fn seal_oldest(&mut self) -> Option<u64> {
        let oldest = self.numbers().next()?;
        self.active.take_if(|(number, _)| *number == oldest);
        Some(oldest)
    }

    /// Removes a drained segment, after saving those of its records that the database lacks.
    pub fn remove(&mut self, number: u64, leftovers: &[u8]) -> io::Result<()> {
        let path = segment_path(&self.folder, number);
        if !leftovers.is_empty() {
            let aside = path.with_extension(SET_ASIDE);
            let saved = folder::open_to_append(&aside).and_then(|mut file| {
                file.set_len(0)?;
                file.write_all(leftovers)?;
                file.sync_data()
            });
            // On a full disk the whole segment is set aside, which needs no room.
            saved.or_else(|_| fs::rename(&path, &aside))?;
            folder::sync(&self.folder)?;
        }
        match fs::remove_file(path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => self.segments.remove(&number),
        };
        self.recount_set_aside()
    }

    /// Sets aside a segment that the disk cannot read.
    pub fn give_up(&mut self, number: u64) -> io::Result<()> {
        let path = segment_path(&self.folder, number);
        if path.try_exists()? {
            fs::rename(&path, path.with_extension(SET_ASIDE))?;
        }
        self.remove(number, &[])
    }

    pub fn recount_set_aside(&mut self) -> io::Result<()> {
        self.set_aside_bytes = list(&self.folder, SET_ASIDE)?.values().sum();
        Ok(())
    }
}
