//! `mayday decode`.

use std::path::PathBuf;

use bytes::Bytes;
use emergency_data::{Explanation, MAX_INPUT, text};
use mayday_sip::{Saved, read_saved};

use super::print_as;
use crate::config::read_file;
use crate::error::{Context, Result};

#[derive(clap::Args)]
pub struct Decode {
    /// The file, or `-` for standard input. Its format is recognised
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Decode {
    pub fn run(self) -> Result<()> {
        let bytes = Bytes::from(read_file(&self.file, MAX_INPUT)?);
        // A message may hold binary, so it is decoded as text only if it can't be read as it is.
        let explanation =
            match read_saved(&bytes).or_else(|| read_saved(&text::decode(&bytes).into())) {
                Some(Saved {
                    start_line,
                    headers,
                    body,
                }) => Explanation::of_message(&start_line, headers.pairs(), &body),
                None if self.file.as_os_str() == "-" => {
                    Explanation::of_bytes(&bytes).at("standard input")?
                }
                None => Explanation::of_bytes(&bytes).at(self.file.display())?,
            };
        print_as(self.json, &explanation)
    }
}
