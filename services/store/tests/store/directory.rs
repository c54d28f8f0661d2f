//! The shared PSAP directory.

use bytes::Bytes;
use mayday_store::{Database, DirectoryChange, DirectoryVersion, MAX_DIRECTORY_BYTES, StoreError};
use tokio::task::JoinSet;

use crate::site::*;

on_both!(
    an_edit_keeps_the_file_that_it_was_made_to,
    of_publishers_at_once_only_one_succeeds
);

/// FIPS 180's example, the hash of "abc".
const ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

fn edit(after: u64, bytes: impl Into<Bytes>) -> DirectoryChange<'static> {
    DirectoryChange {
        after: Some(after),
        bytes: bytes.into(),
        file: None,
        by: "admin",
        at: at(2),
    }
}

async fn with_a_file(site: &Site) -> Database {
    let database = Database::connect(&site.settings("a")).await.unwrap();
    assert_eq!(database.directory().await.unwrap(), None);
    let file = DirectoryChange {
        after: None,
        file: Some("abc".into()),
        by: "a",
        at: at(1),
        ..edit(0, "abc")
    };
    let expected = DirectoryVersion {
        version: 1,
        sha256: ABC.into(),
        file_sha256: Some(ABC.into()),
        file_at: at(1),
        file_by: "a".into(),
    };
    assert_eq!(
        database.publish_directory(file).await.unwrap(),
        Some(expected)
    );
    database
}

async fn an_edit_keeps_the_file_that_it_was_made_to(site: Site) {
    let database = with_a_file(&site).await;
    let publish = async |change| database.publish_directory(change).await.unwrap().unwrap();
    for after in 1..4 {
        publish(edit(after, "edited")).await;
    }
    let large: Bytes = (0..2_500_000_u32).map(|n| (n % 251) as u8).collect();
    let fifth = publish(edit(4, large.clone())).await;
    assert!(fifth.is_edited() && fifth.file_by == "a" && fifth.file_at == at(1));
    assert!(database.directory().await.unwrap() == Some((fifth.clone(), large)));
    assert_eq!(
        database.directory_file().await.unwrap(),
        Some((fifth, "abc".into()))
    );

    site.sql("DELETE FROM directory_chunks WHERE ordinal = 1")
        .await;
    assert!(matches!(
        database.directory().await,
        Err(StoreError::DirectoryDamaged(5))
    ));
    let oversized = database
        .publish_directory(edit(5, vec![0; MAX_DIRECTORY_BYTES + 1]))
        .await;
    assert!(matches!(
        oversized,
        Err(StoreError::DirectoryTooLarge { .. })
    ));

    publish(DirectoryChange {
        file: Some("new file".into()),
        ..edit(5, "merged")
    })
    .await;
    publish(edit(6, "edited again")).await;
    assert_eq!(
        database.directory_file().await.unwrap().unwrap().1,
        "new file"
    );
    assert_eq!(site.count("directory_chunks").await.unwrap(), 3);
}

async fn of_publishers_at_once_only_one_succeeds(site: Site) {
    let database = with_a_file(&site).await;
    let publishers = (0..5)
        .map(|n| (n, database.clone()))
        .map(|(n, database)| async move {
            let bytes = Bytes::from(format!("directory {n}"));
            let published = database
                .publish_directory(edit(1, bytes.clone()))
                .await
                .unwrap();
            published.map(|version| (version, bytes))
        });
    let mut published = JoinSet::from_iter(publishers).join_all().await;
    published.retain(Option::is_some);
    assert_eq!(published, [database.directory().await.unwrap()]);

    // A day later the others' uploads count as abandoned.
    let later = DirectoryChange {
        at: at(100_000_000_000_000),
        ..edit(2, "later")
    };
    database.publish_directory(later).await.unwrap().unwrap();
    assert_eq!(site.count("directory_chunks").await.unwrap(), 3);
}
