//! A node that was paused wakes with a deadline past, and must not act on it.

use std::time::Instant;

use tokio::time::sleep;

use super::wire::Wire;
use super::*;

const POLICY: &str = "bridge_manual_after = '5s'\ndata_wait = '100ms'\ncallback_attempts = 0";

/// Pauses the owner until the other node has dialled the PSAP, and wakes it after `meanwhile`.
async fn wakes_harmlessly(has_caller: bool, meanwhile: impl Fn(&Pair)) -> (Pair, String) {
    let pair = Pair::with(|setup| setup.set("policy", POLICY)).await;
    let owner = &pair.scene.gateway;
    let wire = Wire::call(owner).await.unwrap();
    let old_media = wire.seen().media.unwrap();
    let case = pair.other.newest_case().await;
    eventually(
        "audio",
        async || wire.seen().packets.len(),
        |count| *count > 10,
    )
    .await;
    if !has_caller {
        wire.hang_up(owner).await;
    }
    owner.signal("STOP");
    let psap = pair.scene.psaps.next_call(SOON).await.unwrap();
    pair.other.event(&case, "psap-data").await;

    meanwhile(&pair);
    let woken = Instant::now();
    owner.signal("CONT");
    probe(owner, "/readyz").await;
    sleep(A_WHILE).await;
    assert_not_called(&pair.scene.psaps).await;
    assert_eq!(psap.end(), None);
    let seen = wire.seen();
    let mut messages = seen.messages.iter();
    assert_eq!(
        messages.find(|(at, from, _)| *at > woken && *from == owner.setup.sip),
        None
    );
    let sources = seen.packets.iter().filter(|(at, _)| *at > woken);
    let (stray, sound): (Vec<&_>, Vec<_>) = sources.partition(|(_, from)| *from == old_media);
    assert_eq!((stray.len(), !sound.is_empty()), (0, has_caller));
    (pair, case)
}

async fn has_let_go(pair: &Pair, case: &str) {
    has_calls(&pair.scene.gateway, 0).await;
    let events = pair.scene.gateway.events(case).await;
    let counts = ["routed", "dialled", "resumed"].map(|kind| count(&events, kind));
    assert_eq!(counts, [1, 1, 1], "{events:?}");
    let shown = pair.scene.gateway.get(&format!("/cases/{case}")).await;
    assert_eq!(shown["psap"]["id"], "default");
    assert_not_called(&pair.scene.psaps).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn redis_tells_it() {
    let (pair, case) = wakes_harmlessly(true, |_| {}).await;
    has_let_go(&pair, &case).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn without_redis_the_database_tells_it_even_with_nobody_on_the_line() {
    let (pair, case) = wakes_harmlessly(false, |pair| pair.redis.stop()).await;
    has_let_go(&pair, &case).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn without_either_store_the_silence_tells_it() {
    let (pair, case) = wakes_harmlessly(true, |pair| {
        pair.redis.stop();
        pair.postgres.stop();
    })
    .await;
    // Redis comes back empty, and the stale node is the first to publish.
    pair.other.signal("STOP");
    pair.redis.restart();
    pair.redis
        .wait_for(&["EXISTS", &format!("mayday:{{0}}:case:{case}")], "1");
    sleep(Duration::from_millis(200)).await;
    pair.other.signal("CONT");
    has_calls(&pair.scene.gateway, 0).await;
    pair.postgres.restart();
    pair.settled().await;
    has_let_go(&pair, &case).await;
}
