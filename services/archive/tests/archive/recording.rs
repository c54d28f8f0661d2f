//! Tracks, from a mixer's ticks on a fake clock.

use std::ops::Range;

use futures_util::TryStreamExt;
use jiff::Timestamp;
use mayday_archive::{Speaker, Stretch, Wav};
use mayday_case::Role;
use mayday_media::Routing::{self, Apart, Echo, ListenOnly, Mixed, Muted};
use mayday_media::{PartyId, Voice};

use super::*;

/// A-law has these exactly.
const LOUD: i16 = 4224;
const QUIET: i16 = 8;

fn at(frame: u32) -> Timestamp {
    Timestamp::UNIX_EPOCH + EPOCH + frame * Duration::from_millis(20)
}

fn stretch(frames: Range<u32>) -> Stretch {
    Stretch {
        from: at(frames.start),
        to: at(frames.end),
    }
}

/// One mixer, in which `leg` holds a level at a rate through each run of frames.
fn record(archive: &Archive, case: &str, leg: u32, runs: &[(Range<u32>, Routing, u32, i16)]) {
    let recorder = archive.recorder(case).unwrap();
    recorder.name([(
        leg,
        Speaker {
            role: Role::Advisor,
            name: Some("anna".into()),
        },
    )]);
    let mut deck = recorder.deck();
    for (frames, routing, rate, level) in runs.iter().cloned() {
        let samples = vec![level; rate as usize / 50];
        let voice = Voice {
            party: PartyId(leg),
            routing,
            rate,
            samples: &samples,
        };
        frames.for_each(|frame| deck.tick(at(frame), [voice].into_iter()));
    }
}

async fn bytes(wav: &Wav, range: Range<u64>) -> Vec<u8> {
    wav.clone()
        .stream(range)
        .try_collect::<Vec<_>>()
        .await
        .unwrap()
        .concat()
}

/// The file's rate, and how many frames each level lasts.
async fn levels(wav: &Wav) -> (usize, Vec<(usize, i16)>) {
    let file = bytes(wav, 0..u64::MAX).await;
    assert_eq!(file.len() as u64, wav.size());
    let rate = u32::from_le_bytes(file[24..28].try_into().unwrap()) as usize;
    let samples: Vec<_> = file[44..]
        .chunks(2)
        .map(|pair| i16::from_le_bytes([pair[0], pair[1]]))
        .collect();
    let runs = samples.chunk_by(|a, b| a == b);
    (
        rate,
        runs.map(|run| (run.len() / (rate / 50), run[0])).collect(),
    )
}

#[tokio::test]
async fn what_was_lost_is_a_gap_and_what_was_muted_is_a_pause_and_not_kept() {
    let mut site = Site::new(None).await;
    let (a, b) = (site.node("a", 1 << 20), site.node("b", 1 << 20));
    let first = [
        (0..10, Apart, 8000, LOUD),
        (10..260, Mixed, 8000, LOUD),
        (260..300, Muted, 8000, LOUD),
        (300..400, Mixed, 8000, -LOUD),
    ];
    record(&a, CASE, 1, &first);
    // The adopter agrees a wideband codec, and later stalls.
    record(
        &b,
        CASE,
        1,
        &[
            (450..700, Mixed, 16_000, LOUD),
            (730..750, Mixed, 16_000, LOUD),
        ],
    );
    record(&a, CASE, 2, &[(0..50, ListenOnly, 8000, 0)]);
    record(&a, CASE, 3, &[(0..50, Echo, 8000, LOUD)]);
    tokio::join!(site.kept(&a, "a"), site.kept(&b, "b"));

    let (reader, case) = (site.reader(), case(CASE));
    let [track] = &reader.tracks(&case).await.unwrap()[..] else {
        panic!("one party was heard")
    };
    assert_eq!(
        (track.leg, track.role, track.name.as_deref()),
        (1, Role::Advisor, Some("anna"))
    );
    assert_eq!((track.started_at, track.ended_at), (at(10), at(750)));
    assert_eq!(track.gaps, [stretch(400..450), stretch(700..730)]);
    assert_eq!(track.pauses, [stretch(260..300)]);
    let wav = reader.wav(&case, 1, None).await.unwrap().unwrap();
    let expected = vec![
        (250, LOUD),
        (40, 0),
        (100, -LOUD),
        (50, 0),
        (250, LOUD),
        (30, 0),
        (20, LOUD),
    ];
    assert_eq!(levels(&wav).await, (16_000, expected));

    // As it was listed before the rest came.
    let early = reader.wav(&case, 1, Some(2000)).await.unwrap().unwrap();
    assert_eq!(levels(&early).await, (8000, vec![(100, LOUD)]));
    assert!(reader.wav(&case, 2, None).await.unwrap().is_none());

    let (whole, size) = (bytes(&wav, 0..u64::MAX).await, wav.size());
    for (field, range) in [
        ("bytes=0-1", 0..2),
        ("bytes=43-44", 43..45),
        ("bytes=160001-", 160_001..size),
        ("bytes=-3", size - 3..size),
        ("bytes=7-18446744073709551615", 7..size),
    ] {
        assert_eq!(wav.range(field), Some(range.clone()));
        assert!(
            bytes(&wav, range.clone()).await == whole[range.start as usize..range.end as usize],
            "{field}"
        );
    }
    for field in ["bytes=9999999-", "bytes=9999998-9999999", "bytes=-0"] {
        assert!(wav.range(field).unwrap().is_empty(), "{field}");
    }
    for field in ["bytes=5-4", "bytes=0-1,4-5", "bytes=-", "lines=0-1", ""] {
        assert_eq!(wav.range(field), None, "{field}");
    }
}

#[tokio::test]
async fn a_party_that_moves_to_another_case_and_node_has_one_track() {
    let mut site = Site::new(None).await;
    let (a, b) = (site.node("a", 1 << 20), site.node("b", 1 << 20));
    // For a while both record it, and its audio goes to one and then the other.
    record(
        &a,
        OTHER_CASE,
        1,
        &[(0..60, Mixed, 8000, LOUD), (60..90, Mixed, 8000, QUIET)],
    );
    record(
        &b,
        CASE,
        4,
        &[(40..60, Mixed, 8000, QUIET), (60..120, Mixed, 8000, -LOUD)],
    );
    tokio::join!(site.kept(&a, "a"), site.kept(&b, "b"));
    let document = json!({"id": CASE, "leg_offsets": {OTHER_CASE: 3}});
    let (reader, case) = (
        site.reader(),
        CaseFile::parse(&document.to_string()).unwrap(),
    );
    let [track] = &reader.tracks(&case).await.unwrap()[..] else {
        panic!("there was one party")
    };
    assert_eq!((track.leg, track.gaps.len()), (4, 0));
    let wav = reader.wav(&case, 4, None).await.unwrap().unwrap();
    assert_eq!(levels(&wav).await, (8000, vec![(60, LOUD), (60, -LOUD)]));
}
