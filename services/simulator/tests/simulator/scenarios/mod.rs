//! Runs the SIPp scenarios in this folder. The gateway's end-to-end tests use this module too.

use std::process::Stdio;

use mayday_testbed::free_port;
use tokio::process::Command;

/// SIPp also binds the port two above its audio, for video.
fn media_port() -> u16 {
    let mut runs = std::iter::repeat_with(|| [free_port(), free_port(), free_port()]).take(100);
    runs.find(|[first, _, last]| *last == first + 2).unwrap()[0]
}

/// Starts one call of a scenario, and gives a future that checks that SIPp was content.
pub fn sipp(scenario: &str, port: u16, options: &[&str]) -> impl Future<Output = ()> + use<> {
    let folder = tempfile::tempdir().unwrap();
    let child = Command::new("sipp")
        .arg("-sf")
        .arg(format!("{}/../simulator/tests/simulator/scenarios/{scenario}.xml", env!("CARGO_MANIFEST_DIR")))
        .args("-i 127.0.0.1 -mi 127.0.0.1 -ci 127.0.0.1 -bind_local -m 1 -nostdin -timeout 40 -timeout_error".split(' '))
        .args(["-p", &port.to_string(), "-mp", &media_port().to_string()])
        .args(options)
        .current_dir(folder.path())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .expect("SIPp is installed (Debian: sip-tester)");
    async move {
        let output = child.wait_with_output().await.unwrap();
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        drop(folder);
    }
}
