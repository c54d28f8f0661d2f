//! From lines to a row's cells (RFC 4180).
//!
//! The `csv` crate accepts any quoting, so one stray quote would make the rows after it part of
//! a cell, and they would be lost without a word. Here that is an error.

use std::mem::take;

use super::MAX_ROW_BYTES;

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// Only spaces so far.
    Start,
    Plain,
    Quoted,
    /// After a quote that either ends the cell or is the first of two.
    Closing,
    Closed,
}

pub(super) struct Cells {
    delimiter: char,
    state: State,
    done: Vec<String>,
    cell: String,
    bytes: usize,
}

pub(super) const UNCLOSED: &str = "a quote that opens in this row is never closed";

impl Cells {
    pub fn new(delimiter: char) -> Self {
        Self {
            delimiter,
            state: State::Start,
            done: Vec::new(),
            cell: String::new(),
            bytes: 0,
        }
    }

    /// Takes the next line, and gives the cells if the row ends with it.
    pub fn push(&mut self, line: &str) -> Result<Option<Vec<String>>, &'static str> {
        use State::*;
        self.bytes += line.len() + 1;
        for c in line.chars() {
            self.state = match (self.state, c) {
                (Quoted, '"') => Closing,
                (Quoted, _) | (Closing, '"') => {
                    self.cell.push(c);
                    Quoted
                }
                _ if c == self.delimiter => {
                    self.done.push(take(&mut self.cell));
                    Start
                }
                (Start, '"') => Quoted,
                (Start, _) if c.is_whitespace() => Start,
                (Start | Plain, _) => {
                    self.cell.push(c);
                    Plain
                }
                (Closing | Closed, _) if c.is_whitespace() => Closed,
                (Closing | Closed, _) => {
                    return Err(
                        "a quote in this row is not closed, or is inside a quoted cell and not doubled",
                    );
                }
            };
        }
        if self.state != Quoted {
            self.done.push(take(&mut self.cell));
            Ok(Some(take(&mut self.done)))
        } else if self.bytes > MAX_ROW_BYTES {
            Err(UNCLOSED)
        } else {
            self.cell.push('\n');
            Ok(None)
        }
    }
}
