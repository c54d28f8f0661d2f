//! The directory's file, and what is odd about a directory.

use std::time::SystemTime;

use bytes::Bytes;
use mayday_call::can_dial;
use mayday_routing::{Directory, Document, MAX_DIRECTORY_BYTES};
use sha2::{Digest, Sha256};

use crate::config::{Config, read_file};
use crate::error::{Context, Error, Result};

const MAX_IDS_IN_MESSAGE: usize = 20;

/// The directory file as it was read.
pub struct Source {
    pub(super) bytes: Bytes,
    pub(super) sha256: String,
    pub(super) stamp: Stamp,
}

pub(super) type Stamp = Option<(SystemTime, u64)>;

pub(super) fn stamp(config: &Config) -> Stamp {
    let metadata = std::fs::metadata(&config.routing.directory).ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

pub fn read(config: &Config) -> Result<(Directory, Source)> {
    let (path, stamp) = (&config.routing.directory, stamp(config));
    let bytes =
        Bytes::from(read_file(path, MAX_DIRECTORY_BYTES).at(config.key("routing.directory"))?);
    let directory = Directory::parse(&bytes).at(path.display())?;
    Ok((
        directory,
        Source {
            sha256: hex::encode(Sha256::digest(&bytes)),
            bytes,
            stamp,
        },
    ))
}

/// What is odd about a directory, or keeps this node from dialling one of its PSAPs.
pub fn warnings(directory: &Directory, config: &Config) -> Vec<String> {
    let undialable = directory.psaps().filter_map(|psap| {
        let cause = can_dial(psap, config.sip.trunk.as_ref()).err()?;
        Some(format!(
            "{psap} can't be dialled, so its calls go to its fallback: {cause}"
        ))
    });
    directory
        .warnings()
        .iter()
        .map(ToString::to_string)
        .chain(undialable)
        .collect()
}

/// The new file with the edits that were made to the old one.
pub(super) fn merge(file: &[u8], old_file: &[u8], edited: &[u8]) -> Result<(Directory, Bytes)> {
    let place = "the file, with the edits made through the API";
    let [file, old_file, edited] =
        [file, old_file, edited].map(|bytes| Document::parse(bytes).at(place));
    let merged = file?.merge(&old_file?, &edited?).map_err(|mut ids| {
        if ids.len() > MAX_IDS_IN_MESSAGE {
            ids.splice(MAX_IDS_IN_MESSAGE.., ["...".to_owned()]);
        }
        Error(format!(
            "the file changes entries that were also edited through the API: {}; make each the same in both",
            ids.join(", ")
        ))
    })?;
    let bytes = Bytes::from(merged.to_geojson());
    Ok((Directory::parse(&bytes).at(place)?, bytes))
}
