//! A subscriber's record on a live case.

use emergency_data::BlockKind;
use mayday_simulator::Observation;
use reqwest::Method;

use super::*;
use crate::harness::mayday;

#[tokio::test]
async fn a_record_shows_on_the_case_and_reaches_the_psap_only_with_consent() {
    let scene = scene(patient).await;
    let gateway = &scene.gateway;
    let file = gateway.setup.path("subscribers.csv");
    let rows = "vin;name;make;consent\nZZZEXAMPLE0000001;Fleet 1;Make 1;yes\nZZZEXAMPLE0000002;Fleet 2;Make 2;no\n";
    std::fs::write(&file, rows).unwrap();
    let mut import = mayday();
    import.args(["subscribers", "import"]).arg(file);
    let import = import.arg("--config").arg(gateway.setup.config_file());
    let imported = import.output().await.unwrap();
    assert!(imported.status.success(), "{imported:?}");
    for n in [3, 4] {
        let record = json!({"name": format!("Fleet {n}"), "make": format!("Make {n}"), "share_with_psap": n == 3});
        let put = gateway.request(
            Method::PUT,
            &format!("/api/v1/subscribers/ZZZEXAMPLE000000{n}"),
        );
        Response::to(put.bearer_auth("admin").body(record.to_string()))
            .await
            .success();
    }

    for (n, has_agreed) in [(1, true), (2, false), (3, true), (4, false)] {
        let name = format!("Fleet {n}");
        let case = report(
            gateway,
            json!({"id": n, "vin": format!("ZZZEXAMPLE000000{n}")}),
        )
        .await;
        let is_filled = |case: &Value| case["subscriber"]["name"] == name;
        let shown = gateway.case_when(&case, is_filled).await;
        assert_eq!(shown["report"]["vehicle"]["make"], format!("Make {n}"));
        let (_car, psap) = ring(&scene).await;
        close(gateway, &case).await;
        psap.ended(SOON).await.unwrap();

        let naming = psap
            .timeline()
            .into_iter()
            .filter_map(|entry| match entry.what {
                Observation::Block(block) => String::from_utf8_lossy(&block.bytes)
                    .contains(&name)
                    .then_some(block.kind),
                _ => None,
            });
        let expected = Vec::from_iter(has_agreed.then_some(BlockKind::SubscriberInfo));
        assert_eq!(naming.collect::<Vec<_>>(), expected, "{name}");
    }
}
