//! baresip as a vehicle and as an advisor's phone. Tones show who hears whom.

use std::f64::consts::TAU;

use mayday_simulator::{PSAP_TONE, VEHICLE_TONE};
use mayday_testbed::free_port;
use mayday_tls::testing::Authority;
use serde_json::{Value, json};

use super::Peer;
use crate::harness::{SOON, Scene, Setup, eventually, isolated};

const AT_ONCE: &str = "bridge_manual_after = '0s'\ndata_wait = '100ms'\ncallback_attempts = 0";
const CONFIG: &str = "net_interface 127.0.0.1
ausrc_srate 48000
ausrc_channels 2
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
module_path /usr/lib/baresip/modules
module g711.so
module g722.so
module amr.so
module opus.so
module srtp.so
module dtls_srtp.so
module ausine.so
module aubridge.so
module sndfile.so
module_app account.so
module_app menu.so
";

struct Baresip {
    peer: Peer,
    uri: String,
}

/// What a phone is set up with.
struct Account<'a> {
    user: &'a str,
    codec: &'a str,
    hums: u32,
    /// Its `mediaenc`.
    keying: Option<&'a str>,
    config: &'a str,
}

const CAR: Account = Account {
    user: "+12025550123",
    codec: "PCMA/8000/1",
    hums: VEHICLE_TONE,
    keying: None,
    config: "",
};

impl Account<'_> {
    async fn start(&self, dials: Option<&str>) -> Baresip {
        // It takes the port after this one too, for TLS.
        let [port, _] = [free_port(), free_port()];
        let Self {
            user,
            codec,
            hums,
            keying,
            config,
        } = self;
        let config =
            format!("sip_listen 127.0.0.1:{port}\naudio_source ausine,{hums}\n{config}\n{CONFIG}");
        let media = keying
            .map(|it| format!(";mediaenc={it}"))
            .unwrap_or_default();
        let account = format!(
            "<sip:{user}@127.0.0.1>;regint=0;answermode=auto;audio_codecs={codec}{media}\n"
        );
        let dial = dials.map(|uri| format!("/dial {uri}"));
        let mut arguments = vec!["-4", "-f", "."];
        arguments.extend(dial.iter().flat_map(|command| ["-e", command]));
        let peer = Peer::start(
            "baresip",
            &arguments,
            &[("config", &config), ("accounts", &account)],
        );
        peer.logs("baresip is ready").await;
        Baresip {
            peer,
            uri: format!("sip:{user}@127.0.0.1:{port}"),
        }
    }
}

impl Baresip {
    /// Waits until the tone has nearly all the power of the last tenth of a second that it decoded.
    async fn hears(&self, hertz: u32) {
        let look = async || self.share_of(hertz).unwrap_or_default();
        eventually(&format!("a tone of {hertz} Hz"), look, |share| *share > 0.8).await;
    }

    fn share_of(&self, hertz: u32) -> Option<f64> {
        let mut files = std::fs::read_dir(self.peer.path("."))
            .ok()?
            .flatten()
            .map(|it| it.path());
        let wav =
            std::fs::read(files.find(|it| it.to_string_lossy().ends_with("-dec.wav"))?).ok()?;
        let (header, data) = wav.split_at_checked(44)?;
        let rate = u32::from_le_bytes(*header[24..].first_chunk()?);
        let frames = data.chunks_exact(2 * usize::from(header[22])).rev();
        let (mut real, mut imaginary, mut power) = (0.0, 0.0, 0.0);
        for (n, frame) in (0..rate / 10).zip(frames) {
            let sample = f64::from(i16::from_le_bytes([frame[0], frame[1]]));
            let phase = TAU * f64::from(hertz) * f64::from(n) / f64::from(rate);
            real += sample * phase.cos();
            imaginary += sample * phase.sin();
            power += sample * sample;
        }
        Some(2.0 * real.hypot(imaginary).powi(2) / f64::from(rate / 10) / power)
    }
}

/// Calls in, talks with the PSAP until the case is as wanted, and is hung up on. Returns its leg.
async fn talks(scene: &Scene, car: Account<'_>, uri: &str, is_wanted: fn(&Value) -> bool) -> Value {
    let car = car.start(Some(uri)).await;
    let psap = scene.call_to("default").await;
    psap.hears(VEHICLE_TONE, SOON).await.unwrap();
    car.hears(PSAP_TONE).await;
    let id = scene.gateway.newest_case().await;
    let mut case = scene
        .gateway
        .case_when(&id, |case| is_wanted(&case["legs"][0]))
        .await;
    psap.hang_up();
    car.peer.logs("session closed").await;
    case["legs"][0].take()
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_in_with_each_codec() {
    isolated("peers::baresip::calls_in_with_each_codec", async {
        let scene = Scene::with(|psaps| Setup::new(&psaps).set("policy", AT_ONCE)).await;
        let uri = format!("sip:112@{}", scene.gateway.setup.sip);
        let codecs = "PCMA/8000/1 PCMU/8000/1 G722/16000/1 opus/48000/2 AMR/8000/1 AMR-WB/16000/1";
        for (digit, codec) in codecs.split(' ').enumerate() {
            let user = &format!("+1202555018{digit}");
            let leg = talks(&scene, Account { user, codec, ..CAR }, &uri, |_| true).await;
            assert_eq!(leg["media"]["codec"], codec.split('/').next().unwrap());
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_in_over_mutual_tls_with_srtp() {
    isolated(
        "peers::baresip::calls_in_over_mutual_tls_with_srtp",
        async {
            let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
            let ca = Authority::new(folder.path(), "ca");
            let (own, theirs) = (
                ca.issue("own", &["127.0.0.1"]),
                ca.issue("car", &["car.test"]),
            );
            let both = folder.path().join("both.pem");
            let parts = [theirs.certificate, theirs.key].map(|file| std::fs::read(file).unwrap());
            std::fs::write(&both, parts.concat()).unwrap();
            // Only its certificate lets it in.
            let keys = format!(
                "trusted = []\n[tls]\nlisten = '127.0.0.1:{port}'\ncertificate = {:?}\nkey = {:?}\n\
             client_ca = {:?}\ntrusted_names = ['car.test']",
                own.certificate, own.key, ca.file
            );
            let scene =
                Scene::with(|psaps| Setup::new(&psaps).set("policy", AT_ONCE).set("sip", &keys))
                    .await;
            let config = &format!(
                "sip_certificate {}\nsip_cafile {}",
                both.display(),
                ca.file.display()
            );
            let car = Account {
                codec: "AMR-WB/16000/1",
                keying: Some("srtp-mand"),
                config,
                ..CAR
            };
            // A round trip shows that each side has opened the other's RTCP too.
            let is_measured = |leg: &Value| leg["quality"]["round_trip_ms"].is_number();
            let uri = format!("sip:112@127.0.0.1:{port};transport=tls");
            let leg = talks(&scene, car, &uri, is_measured).await;
            assert_eq!(leg["media"]["encryption"], "sdes");
        },
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_in_with_dtls_and_an_rsa_certificate() {
    isolated(
        "peers::baresip::calls_in_with_dtls_and_an_rsa_certificate",
        async {
            let scene = Scene::with(|psaps| Setup::new(&psaps).set("policy", AT_ONCE)).await;
            let car = Account {
                keying: Some("dtls_srtp"),
                ..CAR
            };
            let uri = format!("sip:112@{}", scene.gateway.setup.sip);
            let leg = talks(&scene, car, &uri, |_| true).await;
            assert_eq!(leg["media"]["encryption"], "dtls");
        },
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn two_phones_hear_what_no_narrowband_call_could_carry() {
    isolated(
        "peers::baresip::two_phones_hear_what_no_narrowband_call_could_carry",
        async {
            let scene =
                Scene::with(|psaps| Setup::new(&psaps).set("policy", "bridge_manual_after = '5m'"))
                    .await;
            let car = Account {
                codec: "opus/48000/2",
                hums: 5000,
                ..CAR
            };
            let advisor = Account {
                user: "advisor",
                codec: "G722/16000/1",
                hums: 4500,
                ..CAR
            };
            let car = car
                .start(Some(&format!("sip:112@{}", scene.gateway.setup.sip)))
                .await;
            let advisor = advisor.start(None).await;
            let case = scene.gateway.newest_case().await;
            scene
                .gateway
                .command(&case, "join", json!({"phone": advisor.uri}))
                .await;
            advisor.hears(5000).await;
            car.hears(4500).await;
        },
    )
    .await;
}
