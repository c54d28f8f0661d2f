//! A real Postgres that a test can crash, hang and bring back.

use std::{
    env, fs,
    os::unix::{fs::chown, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command},
    thread::sleep,
    time::{Duration, Instant},
};

use parking_lot::{Mutex, MutexGuard};
use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;

use crate::free_port;

/// Postgres refuses to run as root, so root runs it as `nobody`.
const NOBODY: u32 = 65534;
const START_DEADLINE: Duration = Duration::from_secs(120);

/// Every method blocks until it is done, and panics if it cannot be. Dropping removes the
/// server and its files.
pub struct Postgres {
    programs: PathBuf,
    folder: TempDir,
    port: u16,
    server: Mutex<Option<Child>>,
}

impl Postgres {
    /// Creates an empty server, and waits until it takes connections.
    pub fn start() -> Self {
        let folder = TempDir::with_prefix("mayday-postgres-").expect("a temporary folder");
        if geteuid().is_root() {
            chown(folder.path(), Some(NOBODY), Some(NOBODY)).expect("a folder for Postgres");
        }
        let mut postgres = Self {
            programs: programs(),
            folder,
            port: 0,
            server: Mutex::new(None),
        };
        let mut initdb = postgres.command("initdb");
        initdb.args(["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8"]);
        let output = initdb
            .args(["--no-locale", "--no-sync", "--wal-segsize=1"])
            .output()
            .expect("initdb runs");
        assert!(
            output.status.success(),
            "initdb failed: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        // Another process may take the port first.
        for _ in 0..3 {
            postgres.port = free_port();
            if postgres.launch() {
                return postgres;
            }
        }
        panic!("Postgres did not start: {}", postgres.log());
    }

    /// The same after a restart.
    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// Ends the server as a crash would: connections are cut and nothing is checkpointed.
    pub fn stop(&self) {
        if let Some(mut server) = self.server().take() {
            signal_family(&server, Signal::CONT);
            let _ = kill_process(Pid::from_child(&server), Signal::QUIT);
            let _ = server.wait();
        }
    }

    /// Stops the server if it runs, and starts it with the same data and port.
    pub fn restart(&self) {
        self.stop();
        assert!(self.launch(), "Postgres did not restart: {}", self.log());
    }

    /// Makes the server hang: connections stay open, and nothing is answered.
    pub fn pause(&self) {
        signal_family(
            self.server().as_ref().expect("a running server"),
            Signal::STOP,
        );
    }

    pub fn resume(&self) {
        signal_family(
            self.server().as_ref().expect("a running server"),
            Signal::CONT,
        );
    }

    fn launch(&self) -> bool {
        let log = fs::File::create(self.folder.path().join("log")).expect("a log file");
        let mut command = self.command("postgres");
        command.args([
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-k",
            "",
            "-p",
            &self.port.to_string(),
        ]);
        // Only processes die in tests, so syncing would prove nothing and cost much.
        command.args(["-c", "fsync=off"]).stderr(log);
        let mut slot = self.server();
        let server = slot.insert(command.spawn().expect("postgres runs"));
        let deadline = Instant::now() + START_DEADLINE;
        while server.try_wait().expect("the server's status").is_none() {
            // The first line of this file is the server's process, and the last its status.
            let status = fs::read_to_string(self.folder.path().join("data/postmaster.pid"))
                .unwrap_or_default();
            if status.starts_with(&format!("{}\n", server.id()))
                && status.trim_end().ends_with("ready")
            {
                return true;
            }
            assert!(
                Instant::now() < deadline,
                "Postgres is not ready: {}",
                self.log()
            );
            sleep(Duration::from_millis(10));
        }
        *slot = None;
        false
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.current_dir(self.folder.path()).env("LC_ALL", "C");
        if geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn server(&self) -> MutexGuard<'_, Option<Child>> {
        self.server.lock()
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}

/// The folder with `initdb`: Debian's newest, or else one on the path.
fn programs() -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .flatten();
    let mut folders: Vec<_> = versions.map(|version| version.path().join("bin")).collect();
    folders.sort_by(|a, b| b.cmp(a));
    folders.extend(env::split_paths(&env::var_os("PATH").unwrap_or_default()));
    let found = folders
        .into_iter()
        .find(|folder| folder.join("initdb").exists());
    found.expect("initdb is missing: install the postgresql package")
}

/// Signals the server and then its children, each of which leads a process group of its own.
fn signal_family(server: &Child, signal: Signal) {
    let parent = Pid::from_child(server);
    // A process that has just ended needs no signal.
    let _ = kill_process(parent, signal);
    for process in fs::read_dir("/proc").into_iter().flatten().flatten() {
        if let Some(child) = child_of(server.id(), &process.path()) {
            let _ = kill_process(child, signal);
        }
    }
}

fn child_of(parent: u32, process: &Path) -> Option<Pid> {
    let pid = Pid::from_raw(process.file_name()?.to_str()?.parse().ok()?)?;
    // proc_pid_stat(5): the name in brackets, the state, and then the parent.
    let stat = fs::read_to_string(process.join("stat")).ok()?;
    let found: u32 = stat
        .rsplit_once(')')?
        .1
        .split_whitespace()
        .nth(1)?
        .parse()
        .ok()?;
    (found == parent).then_some(pid)
}
