//! A streaming reader of subscribers from CSV, as spreadsheets and databases save it.

mod cells;
mod header;
mod lines;
mod row;
#[cfg(test)]
mod tests;

use std::{
    collections::VecDeque,
    io::{self, Read},
};

use mayday_case::Subscriber;

use self::{
    cells::{Cells, UNCLOSED},
    header::Header,
    lines::{Line, Lines},
};
use crate::{outcome::Fault, record::Field, value};

const MAX_ROW_BYTES: usize = 64 << 10;
/// The header must be among so many lines.
const TOP_LINES: usize = 50;

/// Why no more of a file can be read.
#[derive(Debug)]
pub(crate) enum Stop {
    Io(io::Error),
    Fault(Fault),
}

impl Stop {
    fn at(line: u64, cause: impl Into<String>) -> Self {
        Self::Fault(Fault::at(line, cause))
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

pub(crate) struct Row {
    pub line: u64,
    pub record: Result<Subscriber, Vec<Fault>>,
}

pub(crate) struct Reader<'a> {
    header: Header,
    /// Read in the search for the header, and below it.
    top: VecDeque<Line>,
    lines: Lines<'a>,
}

impl<'a> Reader<'a> {
    pub fn new(input: impl Read + 'a) -> Result<Self, Stop> {
        let mut lines = Lines::new(input)?;
        let mut top = Vec::new();
        while top.len() < TOP_LINES
            && let Some(line) = lines.next_line()?
        {
            top.push(line);
        }
        if top.is_empty() {
            return Err(Stop::at(1, "the file is empty"));
        }
        let header = Header::find(&top)?;
        let top = top.into_iter().skip(header.lines_used).collect();
        Ok(Self { header, top, lines })
    }

    /// Those that have a column.
    pub fn fields(&self) -> Vec<Field> {
        self.header.fields.iter().flatten().copied().collect()
    }

    pub fn ignored_columns(&self) -> Vec<String> {
        let ignored = (0..)
            .zip(&self.header.fields)
            .filter(|(_, field)| field.is_none());
        ignored.map(|(place, _)| self.header.label(place)).collect()
    }

    /// As far as the file has been read.
    pub fn encoding(&self) -> &'static str {
        self.lines.encoding()
    }

    pub fn fault(&self, line: u64, field: Field, cause: String) -> Fault {
        self.header.fault(line, field, cause)
    }

    pub fn next_row(&mut self) -> Result<Option<Row>, Stop> {
        while let Some(mut last) = self.next_line()? {
            let line = last.number;
            let mut cells = Cells::new(self.header.delimiter);
            let record = loop {
                match cells.push(&last.text) {
                    Ok(Some(cells)) if self.says_nothing(&cells) => break None,
                    Ok(Some(cells)) => {
                        break Some(row::read(&self.header, line, cells, last.ended));
                    }
                    Ok(None) => last = self.next_line()?.ok_or_else(|| Stop::at(line, UNCLOSED))?,
                    Err(cause) => break Some(Err(vec![Fault::at(line, cause)])),
                }
            };
            if let Some(record) = record {
                return Ok(Some(Row { line, record }));
            }
        }
        Ok(None)
    }

    /// An empty row, or the header again, as in files that were joined.
    fn says_nothing(&self, cells: &[String]) -> bool {
        cells.iter().all(|cell| value::tidy(cell).is_empty())
            || cells.starts_with(&self.header.headings)
    }

    fn next_line(&mut self) -> Result<Option<Line>, Stop> {
        match self.top.pop_front() {
            Some(line) => Ok(Some(line)),
            None => self.lines.next_line(),
        }
    }
}
