//! Kamailio as the carrier's proxy, which stays on the route of every dialog.

use emergency_data::Format;
use emergency_data::control::Request;
use mayday_simulator::{PSAP_TONE, Service, VEHICLE_TONE};
use mayday_testbed::free_port;
use tokio::net::TcpStream;

use super::Peer;
use crate::harness::{SOON, Scene, Setup, assert_faultless, eventually, isolated};

#[tokio::test(flavor = "multi_thread")]
async fn routes_a_call_its_call_back_and_their_requests() {
    isolated(
        "peers::kamailio::routes_a_call_its_call_back_and_their_requests",
        async {
            let proxy = format!("127.0.0.1:{}", free_port());
            let keys = format!("outbound_proxy = 'sip:{proxy}'");
            let scene = Scene::with(|psaps| Setup::new(&psaps).set("sip", &keys)).await;
            let script = include_str!("kamailio.cfg").replace("PROXY", &proxy);
            let script = script.replace("GATEWAY", &scene.gateway.setup.sip.to_string());
            let arguments: Vec<_> = "-DD -m 16 -M 8 -Y . -w . -f ./script".split(' ').collect();
            let kamailio = Peer::start("kamailio", &arguments, &[("script", &script)]);
            let listens = async || TcpStream::connect(&proxy).await.is_ok();
            eventually("Kamailio to listen", listens, |it| *it).await;

            let mut car = scene
                .vehicle
                .dial(Service::Automatic, &format!("sip:{proxy}"))
                .unwrap();
            assert!(car.acknowledged(SOON).await.unwrap());
            let psap = scene.call_to("default").await;
            assert!(psap.data(SOON).await.unwrap().report.unwrap().vin.is_some());
            for is_call_back in [false, true] {
                if is_call_back {
                    car.hang_up();
                    car = scene.vehicle.next_call(SOON).await.unwrap();
                }
                tokio::try_join!(car.hears(PSAP_TONE, SOON), psap.hears(VEHICLE_TONE, SOON))
                    .unwrap();
                psap.request([Request::send_data(Format::Msd)]).unwrap();
                assert!(psap.data(SOON).await.unwrap().report.unwrap().vin.is_some());
                assert_faultless(&car);
            }
            psap.hang_up();
            car.ended(SOON).await.unwrap();
            assert_faultless(&psap);

            let (car, psap) = (scene.vehicle.address().port(), scene.psaps.address().port());
            for (port, methods) in [
                (car, "INVITE ACK INFO BYE"),
                (psap, "INVITE ACK INFO"),
                (scene.gateway.setup.sip.port(), "INVITE ACK INFO BYE"),
            ] {
                for method in methods.split(' ') {
                    kamailio.logs(&format!("passed {method} to {port}")).await;
                }
            }
            assert!(!kamailio.log().contains("faulty"));
        },
    )
    .await;
}
