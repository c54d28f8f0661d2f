//! The shared PSAP directory.

use bytes::Bytes;
use mayday_store::{Database, DirectoryVersion, MAX_DIRECTORY_BYTES, StoreError};
use tokio::task::JoinSet;

use crate::site::*;

on_both!(
    a_tool_publishes_beside_a_node,
    publishers_at_once_each_get_a_version
);

/// FIPS 180's example, the hash of "abc".
const ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

async fn a_tool_publishes_beside_a_node(site: Site) {
    let store = site.open("a").await;
    assert_eq!(store.directory().await.unwrap(), None);
    let first = store
        .publish_directory("abc".into(), true, "a", at(1))
        .await
        .unwrap();
    let expected = DirectoryVersion {
        version: 1,
        sha256: ABC.into(),
        file_sha256: Some(ABC.into()),
        published_at: at(1),
        published_by: "a".into(),
    };
    assert_eq!(first, expected);

    let tool = Database::connect(&site.settings("a")).await.unwrap();
    let large: Bytes = (0..2_500_000_u32).map(|n| (n % 251) as u8).collect();
    let second = tool
        .publish_directory(large.clone(), false, "admin", at(2))
        .await
        .unwrap();
    assert_eq!(
        (second.version, second.file_sha256.as_deref()),
        (2, Some(ABC))
    );
    assert_eq!(
        store.directory_version().await.unwrap().as_ref(),
        Some(&second)
    );
    assert!(store.directory().await.unwrap() == Some((second, large)));

    site.sql("DELETE FROM directory_chunks WHERE ordinal = 1")
        .await;
    assert!(matches!(
        store.directory().await,
        Err(StoreError::DirectoryDamaged(2))
    ));
    let oversized = store
        .publish_directory(vec![0; MAX_DIRECTORY_BYTES + 1].into(), false, "a", at(3))
        .await;
    assert!(matches!(
        oversized,
        Err(StoreError::DirectoryTooLarge { .. })
    ));
}

async fn publishers_at_once_each_get_a_version(site: Site) {
    let store = site.open("a").await;
    // An upload that was abandoned long ago.
    site.sql("INSERT INTO directory_chunks VALUES (1, 0, 0, 'x')")
        .await;
    let publishers = (0..5)
        .map(|n| (n, store.clone()))
        .map(|(n, store)| async move {
            let bytes = Bytes::from(format!("directory {n}"));
            (
                store
                    .publish_directory(bytes.clone(), false, "a", at(n))
                    .await
                    .unwrap(),
                bytes,
            )
        });
    let mut published = JoinSet::from_iter(publishers).join_all().await;
    published.sort_by_key(|(published, _)| published.version);
    assert!(
        published
            .iter()
            .map(|(published, _)| published.version)
            .eq(1..=5)
    );
    assert_eq!(store.directory().await.unwrap(), published.pop());
    assert_eq!(site.count("directory_chunks").await.unwrap(), 2);
}
