//! The log, even at its most detailed, says nothing of who crashed or where.

use emergency_data::Format;
use mayday_simulator::{Reply, Service};
use serde_json::json;

use crate::harness::{SOON, Scene, Setup, vehicle};

#[tokio::test]
async fn no_vin_number_or_position_is_logged() {
    let mut scene =
        Scene::with(|psaps| Setup::new(&psaps.with("germany", json!({"country": "DE"})))).await;
    scene.psaps.set_behaviour_for("germany", Reply::Fail(503));
    scene.psaps.set_behaviour_for("default", Reply::Legacy);
    let car = scene.dial(Service::Automatic).await;
    scene.call_to("germany").await;
    scene
        .call_to("default")
        .await
        .hears_speech(SOON)
        .await
        .unwrap();
    let case = scene.gateway.newest_case().await;
    scene.join(&case).await;
    car.hang_up();
    scene
        .vehicle
        .next_call(SOON)
        .await
        .unwrap()
        .connected(SOON)
        .await
        .unwrap();
    scene
        .gateway
        .get("/cases?vin=WMAYDAY0123456789&caller=12025550123")
        .await;
    scene
        .gateway
        .command(&case, "close", json!({"outcome": "done"}))
        .await;

    // A parser's complaint is apt to quote what it could not read.
    scene.vehicle = vehicle(Some(Format::Veds)).await;
    scene
        .vehicle
        .update(|config| config.raw_data = Some("<WMAYDAY0123456789 +12025550123 39.7392".into()));
    let (second, ..) = scene.crash().await;
    scene
        .gateway
        .command(&second, "close", json!({"outcome": "done"}))
        .await;
    scene.gateway.signal("TERM");
    scene.gateway.exited().await;

    let log = scene.gateway.log();
    assert!(log.contains("DEBUG") && log.contains(&case), "{log}");
    assert_impersonal(&log);
}

/// The text has nothing of the sample cars.
pub fn assert_impersonal(text: &str) {
    for line in text.lines() {
        for private in ["WMAYDAY", "2025550123", "Munich", "Denver"] {
            assert!(!line.contains(private), "{line}");
        }
        for degrees in ["48.13", "11.57", "39.73", "104.99"] {
            // The seconds of a time of day could pass for degrees.
            let is_time = |at: usize| {
                line[..at]
                    .strip_suffix(':')
                    .is_some_and(|it| it.ends_with(|c: char| c.is_ascii_digit()))
            };
            assert!(
                line.match_indices(degrees).all(|(at, _)| is_time(at)),
                "{line}"
            );
        }
    }
}
