//! Real Chromium, on real sockets and the real clock, in a room with a vehicle.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use mayday_media::{Routing, TICK};
use mayday_room::{Browser, Event, Kind};
use serde_json::Value;

use crate::bench::*;

struct Chromium(Child);

impl Chromium {
    fn open(url: &str, profile: &std::path::Path) -> Self {
        let is_root = profile.metadata().unwrap().uid() == 0;
        let child = Command::new("chromium")
            .args([
                "--headless",
                "--disable-gpu",
                "--disable-quic",
                "--no-first-run",
            ])
            .args([
                "--disable-background-networking",
                "--disable-component-update",
            ])
            .args([
                "--disable-sync",
                "--autoplay-policy=no-user-gesture-required",
            ])
            .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
            // It would announce its candidates' names by multicast.
            .arg("--disable-features=WebRtcHideLocalIpsWithMdns")
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.display()))
            .arg(url)
            .stderr(Stdio::null())
            .spawn();
        Self(child.expect("chromium must be installed"))
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The path and the body of a request.
fn read_request(stream: &TcpStream) -> Option<(String, String)> {
    let mut reader = BufReader::new(stream);
    let lines = (&mut reader).lines().map_while(Result::ok);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let length = head
        .iter()
        .find_map(|line| line.strip_prefix("Content-Length: "));
    let mut body = String::new();
    let length = length.map_or(0, |length| length.parse().unwrap());
    reader.take(length).read_to_string(&mut body).ok()?;
    Some((head.first()?.split(' ').nth(1)?.to_owned(), body))
}

/// Two seconds of video as NAL units, with the parameter sets only at its start.
fn film() -> Vec<Vec<u8>> {
    let options = "-v error -f lavfi -i testsrc=320x240:25:d=2 -pix_fmt yuv420p -c:v libx264 \
        -profile:v baseline -threads 1 -g 50 -f h264 -";
    let ffmpeg = Command::new("ffmpeg")
        .args(options.split_whitespace())
        .output();
    let stream = ffmpeg.expect("ffmpeg must be installed").stdout;
    let starts: Vec<usize> = (3..stream.len())
        .filter(|n| stream[n - 3..*n] == [0, 0, 1])
        .collect();
    let ends = starts
        .iter()
        .skip(1)
        .map(|next| next - 3)
        .chain([stream.len()]);
    let unit = |(&start, end): (&usize, usize)| {
        let unit = &stream[start..end];
        unit.strip_suffix(&[0]).unwrap_or(unit).to_vec()
    };
    starts.iter().zip(ends).map(unit).collect()
}

#[test]
fn chromium_hears_is_heard_sees_the_camera_and_is_missed_when_it_closes() {
    let (sets, frames): (Vec<_>, Vec<_>) = film().into_iter().partition(|unit| unit[0] & 0x1f > 5);
    let mut bench = Bench::new().with(VEHICLE, &with_video(VEHICLE, |_| {}));
    let mut sequence = 0;
    let mut shoot = |bench: &mut Bench, time: u32, unit: &[u8]| {
        sequence += 1;
        let mut packet = rtp(101, sequence, time * 1800, unit);
        packet[1] |= u8::from(unit[0] & 0x1f <= 5) << 7;
        bench.receive(VEHICLE, Kind::Video, &packet);
    };
    sets.iter().for_each(|unit| shoot(&mut bench, 0, unit));

    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_nonblocking(true).unwrap();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let profile = tempfile::tempdir().unwrap();
    let url = format!("http://{}/", server.local_addr().unwrap());
    let _chromium = Chromium::open(&url, profile.path());
    let (requested, requests) = mpsc::channel();
    std::thread::spawn(move || {
        for stream in server.incoming().flatten() {
            let requested = requested.clone();
            std::thread::spawn(move || requested.send((read_request(&stream), stream)).is_ok());
        }
    });

    let (port, mut buffer) = (port(ADVISOR, Kind::Audio, false), [0; 2048]);
    let (mut seen, mut loud, mut is_closing, mut due) = (Value::Null, 0, false, bench.now());
    let deadline = Instant::now() + Duration::from_secs(90);
    for time in 0.. {
        assert!(
            Instant::now() < deadline,
            "{seen}, {loud} loud, {:?}",
            bench.events
        );
        due += TICK;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        while let Ok((Some((path, body)), mut stream)) = requests.try_recv() {
            let reply = match path.as_str() {
                "/offer" => {
                    let address = socket.local_addr().unwrap();
                    let (browser, answer) =
                        Browser::answer(&body, address, &IDENTITY, bench.now()).unwrap();
                    bench.room.join_browser(ADVISOR, 3, browser);
                    bench.room.set_routing(ADVISOR, Routing::Mixed);
                    bench.room.show(ADVISOR, Some(VEHICLE));
                    answer
                }
                "/seen" => {
                    seen = serde_json::from_str(&body).unwrap();
                    let is_measured = |event: &Event| matches!(event, Event::Quality(ADVISOR, it) if it.round_trip_ms.is_some());
                    is_closing = (470.0..530.0).contains(&seen["pitch"].as_f64().unwrap_or(0.0))
                        && seen["frames"].as_u64() > Some(30)
                        && loud > 25
                        && bench.events.iter().any(is_measured);
                    (if is_closing { "close" } else { "" }).to_owned()
                }
                _ => include_str!("chromium.html").to_owned(),
            };
            let head = "HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nConnection: close\r\n\r\n";
            let _ = write!(stream, "{head}{reply}");
        }
        bench.receive(VEHICLE, Kind::Audio, &tone(time));
        if time % 2 == 0 {
            shoot(&mut bench, time, &frames[time as usize / 2 % frames.len()]);
        }
        bench.tick();
        while let Ok((size, source)) = socket.recv_from(&mut buffer) {
            let is_witness = bench.receive_from(source, port, &buffer[..size]);
            assert!(!is_witness, "a browser shows nothing about custody");
        }
        for sent in bench.take(port) {
            socket.send_to(&sent.datagram, sent.to).unwrap();
        }
        let heard = bench.take_media(VEHICLE, Kind::Audio);
        loud += heard.iter().filter(|packet| is_loud(packet)).count();
        if bench.events.contains(&Event::Lost(ADVISOR)) {
            break;
        }
    }
    assert!(is_closing, "lost too soon: {seen}, {loud} loud");
    assert_eq!(seen["width"], 320);
    let news = [
        Event::Camera(VEHICLE, true),
        Event::Connected(ADVISOR),
        Event::Lost(ADVISOR),
    ];
    assert_eq!(bench.news(), news);
}
