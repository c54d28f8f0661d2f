//! Pieces of recordings and of SIP traffic.

use bytes::Bytes;
use jiff::Timestamp;
use mayday_store::ArchiveKind::{self, Recording, Sip};
use mayday_store::{ArchiveTable, Piece, PieceFilter};

use crate::site::{Site, at};

on_both!(
    pieces_are_kept_once_and_read_in_order,
    each_kind_is_deleted_by_itself,
    nothing_gets_past_an_erasure,
);

const SPEECH: &[u8] = b"\0\xffwhat the driver said";

fn piece(kind: ArchiveKind, case: &str, leg: u32, start: i64) -> Piece {
    Piece {
        kind,
        case: case.into(),
        leg,
        started_at: at(start),
        node: "a".into(),
        ended_at: at(start + 1),
        label: "{}".into(),
        bytes: Bytes::from_static(SPEECH),
    }
}

fn all(kind: ArchiveKind, case: &str) -> PieceFilter<'_> {
    PieceFilter {
        kind,
        case,
        leg: None,
        started: Timestamp::MIN..Timestamp::MAX,
        with_bytes: true,
        limit: 1000,
    }
}

async fn count(archive: &ArchiveTable, kind: ArchiveKind, case: &str) -> usize {
    archive.pieces(&all(kind, case)).await.unwrap().len()
}

async fn pieces_are_kept_once_and_read_in_order(site: Site) {
    let store = site.open("a").await;
    let archive = store.database().archive();
    let mut pieces: Vec<_> = (0..40)
        .map(|n| piece(Recording, "c1", 1 + n / 20, n.into()))
        .collect();
    pieces[3].bytes = Bytes::new();
    archive.add(&pieces[10..]).await.unwrap();
    archive.add(&pieces).await.unwrap();
    archive
        .add(&[piece(Sip, "c1", 0, 0), piece(Recording, "c2", 1, 0)])
        .await
        .unwrap();
    assert_eq!(archive.pieces(&all(Recording, "c1")).await.unwrap(), pieces);

    let some = PieceFilter {
        leg: Some(1),
        started: at(18)..at(25),
        with_bytes: false,
        ..all(Recording, "c1")
    };
    let found = archive.pieces(&some).await.unwrap();
    let found: Vec<_> = found
        .iter()
        .map(|piece| (piece.started_at, piece.bytes.len()))
        .collect();
    assert_eq!(found, [(at(18), 0), (at(19), 0)]);
}

async fn each_kind_is_deleted_by_itself(site: Site) {
    let store = site.open("a").await;
    let archive = store.database().archive();
    let pieces = [
        (Sip, "c2", 1),
        (Sip, "c1", 5),
        (Sip, "c1", 7),
        (Recording, "c1", 9),
    ];
    archive
        .add(&pieces.map(|(kind, case, start)| piece(kind, case, 0, start)))
        .await
        .unwrap();
    assert_eq!(
        archive.cases(Sip, None, 1).await.unwrap(),
        [("c1".into(), at(8))]
    );
    assert_eq!(
        archive.cases(Sip, Some("c1"), 9).await.unwrap(),
        [("c2".into(), at(2))]
    );

    assert_eq!(archive.delete(Sip, &["c1".into()]).await.unwrap(), 2);
    assert_eq!(count(&archive, Sip, "c1").await, 0);
    assert_eq!(count(&archive, Sip, "c2").await, 1);
    assert_eq!(count(&archive, Recording, "c1").await, 1);
}

async fn nothing_gets_past_an_erasure(site: Site) {
    let store = site.open("a").await;
    let archive = store.database().archive();
    let is_in_a_file = || {
        let folder = std::fs::read_dir(site.settings("a").data_dir).unwrap();
        let mut files = folder.filter_map(|entry| std::fs::read(entry.unwrap().path()).ok());
        files.any(|file| file.windows(SPEECH.len()).any(|window| window == SPEECH))
    };
    archive.add(&[piece(Sip, "c1", 0, 0)]).await.unwrap();
    assert_eq!(is_in_a_file(), site.postgres.is_none());

    let late = async {
        for start in 1..20 {
            archive
                .add(&[piece(Recording, "c1", 1, start)])
                .await
                .unwrap();
        }
    };
    let erased = ["c1".to_owned()];
    let ((), deleted) = tokio::join!(late, archive.erase(&erased, at(0)));
    assert!(deleted.unwrap() >= 1);
    assert_eq!(archive.erase(&erased, at(1)).await.unwrap(), 0);
    assert!(!is_in_a_file());

    archive
        .add(&[piece(Sip, "c1", 0, 0), piece(Sip, "c2", 0, 0)])
        .await
        .unwrap();
    assert_eq!(count(&archive, Sip, "c1").await, 0);
    assert_eq!(count(&archive, Sip, "c2").await, 1);
}
