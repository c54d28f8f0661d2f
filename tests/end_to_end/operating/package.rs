//! The release package, away from the checkout.

use tokio::process::Command;

use super::{printed, tool};
use crate::harness::mayday;

#[tokio::test]
async fn the_unpacked_package_runs_the_demo() {
    let folder = tempfile::tempdir().unwrap();
    let mut pack = tool("python");
    pack.args(["deploy/package", "--binary"])
        .arg(mayday().as_std().get_program());
    let package = printed(pack.arg("--into").arg(folder.path()).output().await);
    let package = package.trim();
    let inside = async |program: &str, arguments: &[&str]| {
        let mut command = Command::new(program);
        printed(
            command
                .args(arguments)
                .current_dir(folder.path())
                .kill_on_drop(true)
                .output()
                .await,
        )
    };
    inside("sha256sum", &["--check", &format!("{package}.sha256")]).await;
    inside("tar", &["xzf", package, "--strip-components=1"]).await;

    inside("./mayday", &["demo", "--once"]).await;
    inside("./mayday", &["check", "--config", "examples/mayday.toml"]).await;
    let complete = "source completions/mayday.bash; COMP_WORDS=(mayday ser); COMP_CWORD=1; \
                    _mayday mayday ser mayday; echo ${COMPREPLY[@]}";
    assert_eq!(inside("bash", &["-c", complete]).await, "serve\n");
    let notices = std::fs::read_to_string(folder.path().join("THIRD-PARTY.txt")).unwrap();
    assert!(notices.contains("rustls ") && notices.contains("Permission is hereby granted"));
}
