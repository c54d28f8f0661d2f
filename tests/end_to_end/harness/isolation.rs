//! A network with nothing but loopback, for tests whose tools can't be kept to it otherwise.

use tokio::process::Command;

const INSIDE: &str = "MAYDAY_TEST_ISOLATED";
/// With `/run` hidden, no name can be looked up through a daemon's socket either.
const PREPARE: &str = r#"mount -t tmpfs none /run && ip link set lo up && exec "$@""#;

/// Runs `test`, the body of the test with this full name, in namespaces of its own. There it may
/// capture packets without being root, and whatever it starts ends with it.
pub async fn isolated(name: &str, test: impl Future<Output = ()>) {
    if std::env::var_os(INSIDE).is_some() {
        let routes = std::fs::read_to_string("/proc/self/net/route").unwrap();
        assert!(routes.lines().count() <= 1, "there is a way out: {routes}");
        return test.await;
    }
    let output = Command::new("unshare")
        .args("--map-root-user --net --mount-proc --pid --kill-child sh -c".split(' '))
        .args([PREPARE, "sh"])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", name, "--nocapture"])
        .env(INSIDE, "1")
        .env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin:/sbin")
        .kill_on_drop(true)
        .output()
        .await
        .expect("unshare is installed (Debian: util-linux)");
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(
        output.status.success() && said.contains(" 1 passed"),
        "{said}"
    );
}
