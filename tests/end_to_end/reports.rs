//! Statistics and exports of real calls.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Response, Scene, Setup, eventually};

#[tokio::test]
async fn calls_are_counted_as_the_metrics_count_them_and_exported() {
    let policy = "bridge_manual_after = '1h'";
    let scene = Scene::with(|psaps| Setup::new(&psaps).set("policy", policy)).await;
    let gateway = &scene.gateway;
    let (crash, _car, _psap) = scene.crash().await;
    let _advisor = scene.join(&crash).await;
    let mut reported = Vec::new();
    for number in ["+442079460123", "+442079460124"] {
        let report = json!({"id": number, "caller": number, "trigger": "manual"});
        let opened = gateway.call("telematics", "/vehicle/reports", Some(report));
        reported.push(opened.await.success()["case"].as_str().unwrap().to_owned());
    }
    let words = "=HYPERLINK(\"x\"), said Frau Müller";
    let merge = json!({"case": reported[1]});
    gateway.command(&reported[0], "merge", merge).await;
    let survivor = gateway.get("/cases?state=open&trigger=manual").await["cases"][0]["id"].take();
    let close = json!({"outcome": words});
    gateway
        .command(survivor.as_str().unwrap(), "close", close)
        .await;

    // Once the last write is there, so are all others.
    let look = async || gateway.get("/reports/summary?by=psap&country=").await;
    let is_whole = |it: &Value| it["total"]["outcomes"] == json!({"other": 1});
    let summary = eventually("the closing", look, is_whole).await;
    let total = &summary["total"];
    let counts = [
        "cases",
        "automatic",
        "answered",
        "reached_psap",
        "acknowledged",
    ];
    assert_eq!(counts.map(|name| &total[name]), [2, 1, 1, 1, 1]);
    let case = gateway.get(&format!("/cases/{crash}")).await;
    assert_eq!(summary["rows"][0]["key"], Value::Null);
    assert_eq!(summary["rows"][1]["key"], case["psap"]["id"]);

    let metrics = gateway.request(Method::GET, "/metrics");
    let metrics = Response::to(metrics.bearer_auth("supervisor"))
        .await
        .success();
    let exported = gateway.get("/reports/cases?trigger=automatic").await["cases"][0].take();
    for wait in ["answer", "psap"] {
        let sum = format!("mayday_time_to_{wait}_seconds_sum{{");
        let mut lines = metrics.as_str().unwrap().lines();
        let line = lines.rfind(|line| line.starts_with(&sum) && line.contains("automatic"));
        let measured: f64 = line.unwrap().rsplit(' ').next().unwrap().parse().unwrap();
        let field = format!("seconds_to_{wait}");
        let counted = total[&field]["median"].as_f64().unwrap();
        assert!((measured - counted).abs() < 0.0011, "{measured} {counted}");
        assert_eq!(exported[&field], counted);
    }
    for (field, pointer) in [
        ("vin", "/vin"),
        ("caller", "/caller"),
        ("advisor", "/advisor"),
        ("occupants", "/occupants"),
        ("latitude", "/position/latitude"),
        ("country", "/route/place/country"),
        ("psap_data", "/psap/data"),
    ] {
        assert_eq!(Some(&exported[field]), case.pointer(pointer), "{field}");
    }

    for _ in 0..2 {
        let path = "/reports/cases?format=csv&q=%2B442079460123&vin=";
        let file = gateway.call("supervisor", path, None).await;
        assert_eq!(file.headers["content-type"], "text/csv; charset=utf-8");
        let text = file.body.as_str().unwrap();
        assert!(text.contains(r#","'+442079460123","#), "{text}");
        assert!(!text.contains(&crash), "{text}");
    }
    let file = gateway.get("/reports/cases?format=csv").await;
    let cell = r#","'=HYPERLINK(""x""), said Frau Müller","#;
    assert!(file.as_str().unwrap().contains(cell), "{file}");
    let audit = gateway.get("/audit?action=reports.cases.export").await;
    let entries = audit["entries"].as_array().unwrap().iter();
    assert_eq!(
        Vec::from_iter(entries.map(|entry| &entry["detail"])),
        ["csv of all", "csv by q", "csv by q", "json by trigger"]
    );

    for (query, named) in [
        ("summary?by=week", "by"),
        ("summary?zone=Mars/Olympus", "zone"),
        ("summary?since=yesterday", "since"),
        ("summary?vin=1", "vin"),
        ("cases?format=xlsx", "format"),
        ("cases?limit=1", "limit"),
    ] {
        let path = format!("/reports/{query}");
        let refusal = gateway.call("supervisor", &path, None).await;
        let detail = refusal.body["detail"].to_string();
        assert!(
            refusal.status == 400 && detail.contains(named),
            "{refusal:?}"
        );
    }
}
