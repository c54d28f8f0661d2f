//! A track as 16-bit PCM in a WAV file, any part of which is made when it is asked for.

use std::ops::Range;

use bytes::{BufMut, Bytes};
use futures_util::Stream;
use mayday_media::{Codec, Decoder};
use mayday_store::{ArchiveKind, Piece, PieceFilter, StoreError};

use super::{FRAMES_A_PIECE, Label, Track, frame_at, samples_a_frame, time_of};
use crate::Reader;
use crate::reader::everything;

const HEADER: u64 = 44;
/// How much is in memory at once: ten seconds.
const WINDOW_FRAMES: i64 = 500;
/// Enough for a party that is muted and unmuted at each frame, on two nodes.
const MAX_PIECES_A_WINDOW: usize = 2 * (WINDOW_FRAMES + FRAMES_A_PIECE) as usize;

#[derive(Debug, Clone)]
pub struct Wav {
    reader: Reader,
    /// Each case that has a part of it, and the leg's id there.
    sources: Vec<(String, u32)>,
    frames: Range<i64>,
    rate: u32,
}

impl Wav {
    pub(super) fn new(reader: Reader, sources: Vec<(String, u32)>, track: &Track) -> Self {
        let rate = track.rate.clamp(8000, 16_000);
        // The format counts its bytes in 32 bits.
        let most = (i64::from(u32::MAX) - HEADER as i64) / (2 * samples_a_frame(rate) as i64);
        let start = frame_at(track.started_at);
        let frames = start..frame_at(track.ended_at).min(start + most);
        Self {
            reader,
            sources,
            frames,
            rate,
        }
    }

    /// In bytes.
    pub fn size(&self) -> u64 {
        HEADER + self.frames.end.abs_diff(self.frames.start) * self.bytes_a_frame()
    }

    /// The bytes that a `Range` field asks for, which are none if it lies past the end. A field
    /// that is malformed or has several ranges is to be ignored (RFC 9110 14.2).
    pub fn range(&self, field: &str) -> Option<Range<u64>> {
        let (first, last) = field.strip_prefix("bytes=")?.trim().split_once('-')?;
        let (size, number) = (self.size(), |text: &str| text.parse::<u64>().ok());
        Some(match (first, last) {
            ("", suffix) => size.saturating_sub(number(suffix)?)..size,
            (first, "") => number(first)?..size,
            (first, last) => {
                let first = number(first)?;
                first..number(last).filter(|last| *last >= first)?.min(size - 1) + 1
            }
        })
    }

    /// These bytes of the file.
    pub fn stream(self, range: Range<u64>) -> impl Stream<Item = Result<Bytes, StoreError>> + Send {
        let end = range.end.min(self.size());
        futures_util::stream::try_unfold((self, range.start), move |(wav, at)| async move {
            if at >= end {
                return Ok(None);
            }
            let mut bytes = wav.read(at, end).await?;
            bytes.truncate((end - at) as usize);
            let next = at + bytes.len() as u64;
            Ok(Some((bytes, (wav, next))))
        })
    }

    fn bytes_a_frame(&self) -> u64 {
        2 * samples_a_frame(self.rate) as u64
    }

    /// At least one byte from `at` on, and no frame that lies past `end`.
    async fn read(&self, at: u64, end: u64) -> Result<Bytes, StoreError> {
        let Some(offset) = at.checked_sub(HEADER) else {
            return Ok(self.header().slice(at as usize..));
        };
        let first = self.frames.start + (offset / self.bytes_a_frame()) as i64;
        let last = self.frames.start + (end - HEADER).div_ceil(self.bytes_a_frame()) as i64;
        let window = first..last.min(first + WINDOW_FRAMES);
        let mut samples = vec![0; (window.end - first) as usize * samples_a_frame(self.rate)];
        for (case, leg) in &self.sources {
            let filter = PieceFilter {
                leg: Some(*leg),
                started: time_of(first - FRAMES_A_PIECE)..time_of(window.end),
                ..everything(ArchiveKind::Recording, case, MAX_PIECES_A_WINDOW)
            };
            for piece in self.reader.0.pieces(&filter).await? {
                self.lay(&piece, first, &mut samples);
            }
        }
        let bytes: Bytes = samples
            .iter()
            .flat_map(|sample| sample.to_le_bytes())
            .collect();
        Ok(bytes.slice((offset % self.bytes_a_frame()) as usize..))
    }

    /// While a party moves between nodes both record it, and only one has its voice. So the louder
    /// of two frames is the true one.
    fn lay(&self, piece: &Piece, first: i64, window: &mut [i16]) {
        let label = serde_json::from_str::<Label>(&piece.label).ok();
        let Some(length) = label
            .and_then(|label| label.rate)
            .map(samples_a_frame)
            .filter(|length| *length > 0)
        else {
            return;
        };
        let level = |frame: &[i16]| {
            frame
                .iter()
                .map(|sample| u32::from(sample.unsigned_abs()))
                .sum::<u32>()
        };
        let wanted = samples_a_frame(self.rate);
        let mut samples = Vec::new();
        Decoder::new(Codec::Pcma).decode(&piece.bytes, &mut samples);
        if length < wanted {
            samples = doubled(&samples);
        }
        for (frame, voice) in (frame_at(piece.started_at)..).zip(samples.chunks_exact(wanted)) {
            let place = usize::try_from(frame - first).ok();
            if let Some(there) = place.and_then(|place| window.chunks_exact_mut(wanted).nth(place))
                && level(voice) > level(there)
            {
                there.copy_from_slice(voice);
            }
        }
    }

    fn header(&self) -> Bytes {
        const PCM: u16 = 1;
        let (mut header, data) = (Vec::new(), (self.size() - HEADER) as u32);
        header.put_slice(b"RIFF");
        header.put_u32_le(data + HEADER as u32 - 8);
        header.put_slice(b"WAVEfmt ");
        header.put_u32_le(16);
        header.put_u16_le(PCM);
        header.put_u16_le(1); // channels
        header.put_u32_le(self.rate);
        header.put_u32_le(2 * self.rate); // bytes a second
        header.put_u16_le(2); // bytes a sample
        header.put_u16_le(16); // bits a sample
        header.put_slice(b"data");
        header.put_u32_le(data);
        header.into()
    }
}

/// For the narrowband part of a track that is wideband elsewhere. A filter would need the piece before.
fn doubled(samples: &[i16]) -> Vec<i16> {
    let next = samples.iter().skip(1).chain(samples.last());
    let pairs = samples.iter().zip(next);
    pairs
        .flat_map(|(this, next)| [*this, this.midpoint(*next)])
        .collect()
}
