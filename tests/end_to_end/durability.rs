//! What was acknowledged survives `kill -9`.

use base64::prelude::{BASE64_STANDARD, Engine};
use emergency_data::Format;
use mayday_simulator::{Service, VehicleConfig};
use mayday_testbed::Postgres;

use crate::harness::{SOON, Scene, Setup};

async fn acknowledged_data_survives(store: &str) {
    let mut scene = Scene::with(|psaps| Setup::new(&psaps).set("store", store)).await;
    // An MSD is binary, with bytes that no text column would keep.
    let mut report = VehicleConfig::sample(Some(Format::Msd)).report;
    (report.automatic, report.test) = (Some(true), Some(false));
    let msd = report.write(Format::Msd, 1).bytes;
    assert!(std::str::from_utf8(&msd).is_err());
    scene
        .vehicle
        .update(|config| config.raw_data = Some(msd.clone()));

    let car = scene
        .vehicle
        .dial(Service::Automatic, &scene.gateway.uri())
        .unwrap();
    assert!(car.acknowledged(SOON).await.unwrap());
    scene.gateway.kill().await;
    scene.gateway.restart().await;

    let id = scene.gateway.newest_case().await;
    let cases = scene.gateway.cases().await;
    assert_eq!(cases.len(), 1);
    assert_eq!(
        [&cases[0]["vin"], &cases[0]["caller"]],
        ["WMAYDAY0123456789", "+12025550123"]
    );
    let received = scene.gateway.event(&id, "data-received").await;
    let mut blocks = received["blocks"].as_array().unwrap().iter();
    assert!(
        blocks.any(|block| block["base64"] == BASE64_STANDARD.encode(&msd)),
        "{received}"
    );
    // The crash still reaches the PSAP, byte for byte.
    assert_eq!(
        scene
            .call_to("default")
            .await
            .data(SOON)
            .await
            .unwrap()
            .bytes,
        msd
    );
}

#[tokio::test]
async fn on_sqlite() {
    acknowledged_data_survives("").await;
}

#[tokio::test]
async fn on_postgres() {
    let postgres = Postgres::start();
    acknowledged_data_survives(&format!("database_url = '{}'", postgres.url())).await;
}
