//! Whole calls over TLS and IPv6, to names in DNS, and past certificates that change.

use std::net::SocketAddr;

use emergency_data::Format;
use emergency_data::control::{Action, Request};
use mayday_simulator::{
    LOOPBACK, PSAP_TONE, Psap, Reply, Service, VEHICLE_TONE, Vehicle, VehicleConfig,
};
use mayday_testbed::{Dnsmasq, free_port};
use mayday_tls::testing::Authority;
use mayday_tls::{Identity, Settings, Tls};
use serde_json::{Value, json};
use tokio::net::{TcpStream, UdpSocket};

use crate::harness::{Directory, SOON, Scene, Setup, assert_faultless, eventually, mayday};

fn with_dns(setup: Setup, dns: &Dnsmasq) -> Setup {
    setup.set("sip", &format!("name_servers = ['{}']", dns.address))
}

fn with_tls(setup: Setup, port: u16, own: &Identity, more: &str) -> Setup {
    let Identity { certificate, key } = own;
    let keys = format!(
        "[tls]\nlisten = '127.0.0.1:{port}'\ncertificate = {certificate:?}\nkey = {key:?}\n{more}"
    );
    setup.set("sip", &keys)
}

fn srv(name: &str, port: u16, priority: u8) -> String {
    format!("srv-host={name},host.test,{port},{priority}")
}

const HOST: &str = "host-record=host.test,127.0.0.1";

#[tokio::test]
async fn a_call_passes_a_psaps_refusing_silent_and_overloaded_servers() {
    let silent = UdpSocket::bind(LOOPBACK).await.unwrap();
    let (overloaded, well) = (
        Psap::bind(LOOPBACK).await.unwrap(),
        Psap::bind(LOOPBACK).await.unwrap(),
    );
    overloaded.set_behaviour(Reply::Fail(503));
    let dns = Dnsmasq::start(&[
        HOST,
        "naptr-record=psap.test,1,1,s,SIP+D2T,,_sip._tcp.psap.test",
        "naptr-record=psap.test,2,1,s,SIP+D2U,,_sip._udp.psap.test",
        &srv("_sip._tcp.psap.test", free_port(), 1),
        &srv(
            "_sip._udp.psap.test",
            silent.local_addr().unwrap().port(),
            1,
        ),
        &srv("_sip._udp.psap.test", overloaded.address().port(), 2),
        &srv("_sip._udp.psap.test", well.address().port(), 3),
    ]);
    let entry = json!({"uri": "sip:default@psap.test"});
    let mut scene =
        Scene::with(|psaps| with_dns(Setup::new(&psaps.with("default", entry)), &dns)).await;
    scene.psaps = well;
    let (case, car, psap) = scene.crash().await;
    car.hears(PSAP_TONE, SOON).await.unwrap();
    assert_faultless(&psap);
    assert!(silent.try_recv(&mut [0]).is_ok());
    overloaded.next_call(SOON).await.unwrap();
    let case = scene.leg_is(&case, "psap", "connected").await;
    assert_eq!(case["legs"].as_array().unwrap().len(), 2, "{case}");
}

#[tokio::test]
async fn a_psap_is_down_only_if_all_its_servers_are() {
    let well = Psap::bind(LOOPBACK).await.unwrap();
    let dns = Dnsmasq::start(&[
        HOST,
        &srv("_sip._tcp.up.test", free_port(), 1),
        &srv("_sip._tcp.up.test", well.address().port(), 2),
        &srv("_sip._tcp.down.test", free_port(), 1),
    ]);
    let directory = Directory::new(&well)
        .with("default", json!({"uri": "sip:up.test"}))
        .with("refusing", json!({"uri": "sip:down.test", "country": "FR"}))
        .with(
            "nameless",
            json!({"uri": "sip:missing.test", "country": "IT"}),
        );
    let setup = with_dns(Setup::new(&directory), &dns).set("routing", "probe_interval = '100ms'");
    let gateway = setup.start().await;
    let down = async || {
        let psaps = gateway.get("/psaps").await;
        let down = psaps["psaps"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|psap| psap["down"] == true);
        let mut down: Vec<Value> = down.map(|psap| psap["id"].clone()).collect();
        down.sort_by_key(Value::to_string);
        down
    };
    eventually("two down", down, |down| *down == ["nameless", "refusing"]).await;
    assert!(!gateway.log().contains("\"default\""), "{}", gateway.log());
}

/// The far gateway plays the PSAP, and trusts the near one for its certificate alone.
#[tokio::test]
async fn a_call_and_its_requests_cross_mutual_tls_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let ca = Authority::new(folder.path(), "ca");
    let (near_port, far_port) = (free_port(), free_port());
    let dns = Dnsmasq::start(&[
        HOST,
        "host-record=near.test,127.0.0.1",
        &srv("_sips._tcp.far.test", far_port, 1),
    ]);
    let authorities = format!(
        "ca = {0:?}\nclient_ca = {0:?}\nrequire_client_certificate = true",
        ca.file
    );
    let far = Scene::with(|psaps| {
        let more = format!("{authorities}\ntrusted_names = ['near.test']");
        let setup = with_tls(
            Setup::new(&psaps),
            far_port,
            &ca.issue("far", &["sip:far.test"]),
            &more,
        );
        with_dns(setup, &dns).set("sip", "trusted = []")
    })
    .await;
    let near = Scene::with(|psaps| {
        let setup = Setup::new(&psaps.with("default", json!({"uri": "sips:psap@far.test"})));
        let more = format!("{authorities}\nname = 'near.test'");
        with_dns(
            with_tls(setup, near_port, &ca.issue("near", &["near.test"]), &more),
            &dns,
        )
    })
    .await;

    let car = near.dial(Service::Automatic).await;
    let psap = far.call_to("default").await;
    psap.hears(VEHICLE_TONE, SOON).await.unwrap();
    car.hears(PSAP_TONE, SOON).await.unwrap();
    psap.request([Request::new(Action::Honk)]).unwrap();
    assert!(psap.result(SOON).await.unwrap().success);
    psap.hang_up();
    car.ended(SOON).await.unwrap();

    let uncertified = far
        .vehicle
        .dial(Service::Automatic, &far.gateway.uri())
        .unwrap();
    assert!(uncertified.connected(SOON).await.is_err());
}

#[tokio::test]
async fn a_call_crosses_from_ipv6_to_either_version() {
    let any: SocketAddr = "[::1]:0".parse().unwrap();
    for is_alone in [true, false] {
        let psaps = Psap::bind(if is_alone { any } else { LOOPBACK })
            .await
            .unwrap();
        let setup = Setup::new(&Directory::new(&psaps));
        let (v4, v6) = (setup.sip, SocketAddr::new(any.ip(), setup.sip.port()));
        let (listen, media) = match is_alone {
            true => (format!("'{v6}'"), "address = '::1'"),
            false => (format!("['{v4}', '{v6}']"), "address = '127.0.0.1'"),
        };
        let setup = setup.set("sip", &format!("listen = {listen}\ntrusted = ['::1']"));
        let _gateway = setup.set("media", media).start().await;
        let vehicle = Vehicle::bind(any, VehicleConfig::sample(Some(Format::Msd)))
            .await
            .unwrap();
        let car = vehicle
            .dial(Service::Automatic, &format!("sip:{v6}"))
            .unwrap();
        let psap = psaps.next_call(SOON).await.unwrap();
        psap.connected(SOON).await.unwrap();
        if is_alone {
            psap.hears(VEHICLE_TONE, SOON).await.unwrap();
        }
        psap.request([Request::new(Action::Honk)]).unwrap();
        assert!(psap.result(SOON).await.unwrap().success);
        psap.hang_up();
        car.ended(SOON).await.unwrap();
    }
}

#[tokio::test]
async fn certificates_are_checked_raise_alarms_and_reload() {
    let folder = tempfile::tempdir().unwrap();
    let (ca, port) = (Authority::new(folder.path(), "ca"), free_port());
    let own = ca.issue_until("own", &["old.test"], 2001);
    let scene = Scene::with(|psaps| with_tls(Setup::new(&psaps), port, &own, "")).await;
    let gateway = &scene.gateway;
    let check = async |code, words: &str| {
        let mut check = mayday();
        check
            .args(["check", "--config"])
            .arg(gateway.setup.path("mayday.toml"));
        let output = check.output().await.unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            output.status.code() == Some(code) && text.contains(words),
            "{text}"
        );
    };
    gateway.alarm_is("certificate-expiring", true).await;
    check(1, "own.pem: the certificate expired at 2001").await;

    ca.issue("own", &["new.test"]);
    gateway.alarm_is("certificate-expiring", false).await;
    check(0, "sip.tls: ok, until 2999").await;

    std::fs::copy(ca.issue("other", &[]).key, &own.key).unwrap();
    gateway.signal("HUP");
    gateway.alarm_is("certificate-refused", true).await;
    check(1, "own.key: this is not the key").await;
    let client = Tls::load(Settings {
        ca: Some(ca.file),
        ..Settings::default()
    })
    .unwrap();
    let stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    client.connect("new.test", stream).await.unwrap();
}

#[tokio::test]
async fn a_node_behind_nat_calls_through_its_outbound_proxy() {
    let proxy = UdpSocket::bind(LOOPBACK).await.unwrap();
    let address = proxy.local_addr().unwrap();
    let dns = Dnsmasq::start(&[HOST, &srv("_sip._udp.proxy.test", address.port(), 1)]);
    let scene = Scene::with(|psaps| {
        let setup = Setup::new(&psaps.with("default", json!({"uri": "sip:psap@inner.test"})));
        let keys = "outbound_proxy = 'sip:proxy.test'\nadvertise = '127.0.0.9'";
        with_dns(setup, &dns).set("sip", keys)
    })
    .await;
    let _car = scene.dial(Service::Automatic).await;
    let mut buffer = vec![0; 65_536];
    let size = tokio::time::timeout(SOON, proxy.recv(&mut buffer)).await;
    let invite = String::from_utf8_lossy(&buffer[..size.unwrap().unwrap()]);
    let values = |name| -> Vec<_> {
        let lines = invite.lines().filter_map(|line| line.strip_prefix(name));
        lines.collect()
    };
    assert_eq!(
        values("Route: ").join(", "),
        "<sip:proxy.test;lr>, <sip:psap@inner.test;lr>"
    );
    let advertised = format!("127.0.0.9:{}", scene.gateway.setup.sip.port());
    for name in ["Via: ", "Contact: "] {
        assert!(values(name)[0].contains(&advertised), "{invite}");
    }
    // The proxy has no TCP, and the INVITE is too large for one packet.
    let is_logged = async || scene.gateway.log().contains("a large request went by UDP");
    eventually("a warning", is_logged, |it| *it).await;
}
