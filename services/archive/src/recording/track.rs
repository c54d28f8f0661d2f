//! What there is of each party's voice, and what is missing.

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::Timestamp;
use mayday_case::Role;
use mayday_store::{ArchiveKind, PieceFilter, StoreError};
use serde::Serialize;
use utoipa::ToSchema;

use super::{FRAME_MS, Label, Wav, frame_at, time_of};
use crate::reader::everything;
use crate::{CaseFile, Reader};

/// Over two days of one party.
const MAX_PIECES: usize = 100_000;

/// One party's voice.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
pub struct Track {
    pub leg: u32,
    pub role: Role,
    /// The advisor's name or the PSAP's id.
    pub name: Option<String>,
    pub started_at: Timestamp,
    pub ended_at: Timestamp,
    /// Where audio was lost, as in a failover.
    pub gaps: Vec<Stretch>,
    /// Where the party was muted or held, and so not recorded.
    pub pauses: Vec<Stretch>,
    #[serde(skip)]
    pub(super) rate: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
pub struct Stretch {
    pub from: Timestamp,
    pub to: Timestamp,
}

type Frames = Range<i64>;
type Index = Vec<(Frames, Label)>;

impl Reader {
    /// In the order of their legs.
    pub async fn tracks(&self, case: &CaseFile) -> Result<Vec<Track>, StoreError> {
        let legs = self.index(case, None).await?.into_iter();
        Ok(legs.filter_map(|(leg, index)| track(leg, &index)).collect())
    }

    /// The leg's track, or so many milliseconds of it, which stay the same while the call goes on.
    pub async fn wav(
        &self,
        case: &CaseFile,
        leg: u32,
        length_ms: Option<u32>,
    ) -> Result<Option<Wav>, StoreError> {
        let mut index = self
            .index(case, Some(leg))
            .await?
            .remove(&leg)
            .unwrap_or_default();
        let start = track(leg, &index).map_or(0, |track| frame_at(track.started_at));
        let end = length_ms.map_or(i64::MAX, |length| start + i64::from(length) / FRAME_MS);
        index.retain_mut(|(frames, _)| {
            frames.end = frames.end.min(end);
            !frames.is_empty()
        });
        let sources = case.sources().into_iter();
        let sources =
            sources.filter_map(|(id, offset)| Some((id.to_owned(), leg.checked_sub(offset)?)));
        Ok(track(leg, &index).map(|track| Wav::new(self.clone(), sources.collect(), &track)))
    }

    async fn index(
        &self,
        case: &CaseFile,
        leg: Option<u32>,
    ) -> Result<BTreeMap<u32, Index>, StoreError> {
        let mut legs = BTreeMap::<u32, Index>::new();
        for (id, offset) in case.sources() {
            let filter = PieceFilter {
                leg: leg.map(|leg| leg.saturating_sub(offset)),
                with_bytes: false,
                ..everything(ArchiveKind::Recording, id, MAX_PIECES)
            };
            for piece in self.0.pieces(&filter).await? {
                if let Ok(label) = serde_json::from_str(&piece.label) {
                    let frames = frame_at(piece.started_at)..frame_at(piece.ended_at);
                    legs.entry(piece.leg.saturating_add(offset))
                        .or_default()
                        .push((frames, label));
                }
            }
        }
        Ok(legs)
    }
}

/// It begins when the party was first heard. One that never was has no track.
fn track(leg: u32, index: &Index) -> Option<Track> {
    let heard = || index.iter().filter(|(_, label)| label.rate.is_some());
    let (first, label) = heard().min_by_key(|(frames, _)| frames.start)?;
    let whole = first.start..index.iter().map(|(frames, _)| frames.end).max()?;
    let gaps = uncovered(&whole, index.iter().map(|(frames, _)| frames));
    let pauses = uncovered(&whole, heard().map(|(frames, _)| frames).chain(&gaps));
    let stretches = |all: Vec<Frames>| {
        let stretch = |frames: Frames| Stretch {
            from: time_of(frames.start),
            to: time_of(frames.end),
        };
        all.into_iter().map(stretch).collect()
    };
    Some(Track {
        leg,
        role: label.speaker.role,
        name: label.speaker.name.clone(),
        started_at: time_of(whole.start),
        ended_at: time_of(whole.end),
        gaps: stretches(gaps),
        pauses: stretches(pauses),
        rate: heard().filter_map(|(_, label)| label.rate).max()?,
    })
}

fn uncovered<'a>(whole: &Frames, parts: impl Iterator<Item = &'a Frames>) -> Vec<Frames> {
    let mut parts: Vec<_> = parts.cloned().collect();
    parts.sort_by_key(|part| part.start);
    parts.push(whole.end..whole.end);
    let (mut holes, mut reached) = (Vec::new(), whole.start);
    for part in parts {
        if part.start > reached {
            holes.push(reached..part.start);
        }
        reached = reached.max(part.end);
    }
    holes
}
