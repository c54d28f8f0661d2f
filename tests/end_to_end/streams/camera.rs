//! ffmpeg as the vehicle's camera, and as the PSAP's screen.

use std::net::UdpSocket;
use std::path::Path;

use mayday_simulator::{LOOPBACK, Psap};
use tokio::process::Command;

use super::agent::{Agent, payload_type};
use super::with_psap;
use crate::harness::{Directory, SOON};

fn ffmpeg(folder: &Path, options: &str) -> Command {
    let mut command = Command::new("ffmpeg");
    command
        .args(["-v", "error", "-nostdin"])
        .args(options.split_whitespace());
    command.current_dir(folder).kill_on_drop(true);
    command
}

/// The checksum of each picture that ffmpeg decodes.
async fn pictures(folder: &Path, input: &str) -> Vec<String> {
    let mut command = ffmpeg(
        folder,
        &format!("{input} -fps_mode passthrough -f framemd5 -"),
    );
    let output = tokio::time::timeout(SOON, command.output())
        .await
        .unwrap()
        .unwrap();
    let lines = str::from_utf8(&output.stdout).unwrap().lines();
    let frames = lines.filter(|line| !line.starts_with('#'));
    frames
        .map(|line| line.rsplit(' ').next().unwrap().to_owned())
        .collect()
}

/// A port that is free, as is the one after it.
fn free_pair() -> u16 {
    let bind = |port| {
        Some(
            UdpSocket::bind(("127.0.0.1", port))
                .ok()?
                .local_addr()
                .ok()?
                .port(),
        )
    };
    (0..100)
        .find_map(|_| bind(0).filter(|port| bind(port.wrapping_add(1)).is_some()))
        .unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn ffmpeg_plays_the_very_pictures_that_the_vehicle_sent() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    // Noise makes each key frame a burst of some fifty packets.
    let film = "-f lavfi -i testsrc=640x360:10:d=2,noise=alls=25 -pix_fmt yuv420p -c:v libx264 \
        -preset ultrafast -qp 30 -g 10 film.ts";
    assert!(ffmpeg(folder, film).status().await.unwrap().success());
    let original = pictures(folder, "-i film.ts").await;

    let (car, psap) = (Agent::new().await, Agent::new().await);
    let (camera, screen) = (free_pair(), free_pair());
    let video = |port: u16, number: &str, direction: &str| {
        format!(
            "m=video {port} RTP/AVP {number}\na=rtpmap:{number} H264/90000\n\
             a=fmtp:{number} packetization-mode=1;profile-level-id=42c01e\na={direction}\n"
        )
    };
    psap.set(&video(screen, "<H264>", "recvonly"));
    let directory = Directory::new(&Psap::bind(LOOPBACK).await.unwrap());
    let gateway = with_psap(directory, &psap).start().await;
    car.call(gateway.setup.sip).await;
    let case = gateway.newest_case().await;
    psap.gateways("audio", None).await;

    car.set(&video(camera, "120", "sendonly"));
    car.offer().await;
    let (relay, _) = car.gateways("video", None).await;
    let sending = format!(
        "-re -stream_loop -1 -i film.ts -c copy -payload_type 120 \
         -sdp_file camera.sdp -f rtp rtp://{relay}?localrtpport={camera}&localaddr=127.0.0.1"
    );
    let mut sender = ffmpeg(folder, &sending).spawn().unwrap();
    gateway
        .case_when(&case, |case| case["camera"] == true)
        .await;

    let number = payload_type(&psap.gateways("video", None).await.1, "H264").to_string();
    let session = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n";
    let sdp = session.to_owned() + &video(screen, &number, "recvonly");
    std::fs::write(folder.join("screen.sdp"), sdp).unwrap();
    let playing = "-protocol_whitelist file,udp,rtp -localaddr 127.0.0.1 -analyzeduration 500000 \
        -i screen.sdp -frames:v 25";
    let played = pictures(folder, playing).await;
    let first = original
        .iter()
        .position(|picture| Some(picture) == played.first());
    let expected = original.iter().cycle().skip(first.unwrap()).take(25);
    assert_eq!(played, expected.cloned().collect::<Vec<_>>());

    sender.kill().await.unwrap();
    gateway
        .case_when(&case, |case| case["camera"] == false)
        .await;
}
