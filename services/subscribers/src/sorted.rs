//! Rows in the order of their VINs, sorted on disk so that memory does not grow with the file.
//!
//! That order brings a VIN's rows together, and is the one in which a database takes them fastest.
//! The files have no name, so no personal data is left behind however the process ends.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Seek, Write},
};

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub vin: String,
    pub line: u64,
    /// JSON, on one line.
    pub document: String,
}

pub(crate) struct Sorter {
    run_bytes: usize,
    pending: Vec<Entry>,
    pending_bytes: usize,
    runs: Vec<File>,
}

impl Sorter {
    /// Each `run_bytes` of documents are sorted in memory, and become a file.
    pub fn new(run_bytes: usize) -> Self {
        Self {
            run_bytes,
            pending: Vec::new(),
            pending_bytes: 0,
            runs: Vec::new(),
        }
    }

    pub fn add(&mut self, mut entry: Entry) -> io::Result<()> {
        entry.document.shrink_to_fit();
        self.pending_bytes += entry.document.len();
        self.pending.push(entry);
        if self.pending_bytes >= self.run_bytes {
            self.spill()?;
        }
        Ok(())
    }

    /// All that was added, in order. It may be called again.
    pub fn entries(&mut self) -> io::Result<Entries<'_>> {
        if !self.pending.is_empty() {
            self.spill()?;
        }
        let mut entries = Entries {
            runs: Vec::new(),
            heads: BinaryHeap::new(),
        };
        for (run, mut file) in self.runs.iter().enumerate() {
            file.rewind()?;
            entries.runs.push(BufReader::new(file));
            entries.advance(run)?;
        }
        Ok(entries)
    }

    fn spill(&mut self) -> io::Result<()> {
        self.pending.sort_unstable();
        let mut file = BufWriter::with_capacity(1 << 16, tempfile::tempfile()?);
        for Entry {
            vin,
            line,
            document,
        } in self.pending.drain(..)
        {
            writeln!(file, "{vin} {line} {document}")?;
        }
        self.runs.push(file.into_inner()?);
        self.pending_bytes = 0;
        Ok(())
    }
}

pub(crate) struct Entries<'a> {
    runs: Vec<BufReader<&'a File>>,
    /// The next entry of each run.
    heads: BinaryHeap<Reverse<(Entry, usize)>>,
}

impl Entries<'_> {
    pub fn next_entry(&mut self) -> io::Result<Option<Entry>> {
        let Some(Reverse((entry, run))) = self.heads.pop() else {
            return Ok(None);
        };
        self.advance(run)?;
        Ok(Some(entry))
    }

    fn advance(&mut self, run: usize) -> io::Result<()> {
        if let Some(text) = self.runs.get_mut(run).and_then(|run| run.lines().next()) {
            let entry = parse(&text?).ok_or(io::ErrorKind::InvalidData)?;
            self.heads.push(Reverse((entry, run)));
        }
        Ok(())
    }
}

fn parse(text: &str) -> Option<Entry> {
    let mut parts = text.splitn(3, ' ');
    Some(Entry {
        vin: parts.next()?.to_owned(),
        line: parts.next()?.parse().ok()?,
        document: parts.next()?.to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_runs_come_back_in_order_and_again() {
        let entry = |line: u64| Entry {
            vin: format!("V{}", line * 37 % 101),
            line,
            document: format!("{{\"row\": {line}}}"),
        };
        let mut sorter = Sorter::new(500);
        (1..=300).for_each(|line| sorter.add(entry(line)).unwrap());
        assert!(sorter.runs.len() > 5);
        let mut expected: Vec<_> = (1..=300).map(entry).collect();
        expected.sort();
        for _ in 0..2 {
            let mut entries = sorter.entries().unwrap();
            let sorted: Vec<_> = std::iter::from_fn(|| entries.next_entry().unwrap()).collect();
            assert_eq!(sorted, expected);
        }
    }
}
