//! While the database is away.

use mayday_testbed::Postgres;
use mayday_transport::Direction::Received;

use super::*;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_spool_outlasts_an_outage_and_a_restart_and_its_limit_raises_the_alarm() {
    let postgres = Postgres::start();
    let mut site = Site::new(Some(postgres.url())).await;
    postgres.stop();
    let archive = site.node("a", 2 * 4096);
    for round in 0..3 {
        assert!(!archive.is_losing());
        let secret = info(CASE).replace("Content-Length", "Authorization: Bearer hunter2\r\nl");
        tap(&archive, round, Received, &secret);
        archive.flush().await;
    }
    assert!(archive.is_losing());
    site.keepers.shutdown().await;
    let folder = site.folder.path().join("a");
    assert_eq!(site.spooled("a"), 2);
    for file in std::fs::read_dir(&folder).unwrap() {
        let bytes = std::fs::read(file.unwrap().path()).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        assert!(text.contains("Bearer xxxxxxx") && !text.contains("hunter2"));
    }

    // A damaged file costs only itself.
    std::fs::write(
        folder.join("00000000000000000001.pieces"),
        "mayday archive 1\n\0\0\0\x01",
    )
    .unwrap();
    postgres.restart();
    let archive = site.node("a", 1 << 20);
    site.kept(&archive, "a").await;
    assert_eq!(site.ladder(CASE).await.messages.len(), 2);
    assert!(archive.is_losing());
}
