//! Calls with software that we did not write. Each test has a network of its own.

mod baresip;
mod kamailio;
mod tshark;

use std::fs::File;
use std::path::PathBuf;
use std::process::Stdio;

use tempfile::TempDir;
use tokio::process::{Child, Command};

/// A program in a folder of its own. Dropping it prints its output if the test is failing.
struct Peer {
    _child: Child,
    folder: TempDir,
}

impl Peer {
    fn start(program: &str, arguments: &[&str], files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let log = File::create(folder.path().join("log")).unwrap();
        let child = Command::new(program)
            .args(arguments)
            .current_dir(&folder)
            .stdin(Stdio::null())
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .kill_on_drop(true)
            .spawn();
        Self {
            _child: child.unwrap_or_else(|error| panic!("this test needs {program}: {error}")),
            folder,
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path("log")).unwrap()).into_owned()
    }

    async fn logs(&self, words: &str) {
        let look = async || self.log().contains(words);
        crate::harness::eventually(words, look, |is_there| *is_there).await;
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("A peer logged:\n{}", self.log());
        }
    }
}
