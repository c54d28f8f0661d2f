//! Real Redis servers, alone, behind Sentinel or as a Cluster, that a test can crash and hang.

use std::{
    fs,
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::Arc,
    thread::sleep,
    time::{Duration, Instant},
};

use parking_lot::{Mutex, MutexGuard};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::free_port;

const DEADLINE: Duration = Duration::from_secs(60);

/// What the servers of one test demand of their clients and of each other.
#[derive(Clone, Default)]
pub struct RedisAccess {
    password: Option<String>,
    certificates: Option<Arc<TempDir>>,
}

/// Keeps nothing on disk. Every method blocks until it is done, and panics if it cannot be.
/// Dropping ends the server.
pub struct Redis {
    access: RedisAccess,
    folder: TempDir,
    port: u16,
    sentinel: bool,
    server: Mutex<Option<Child>>,
}

/// A master, its replica and one Sentinel.
pub struct RedisSentinel {
    pub master: Redis,
    pub replica: Redis,
    pub sentinel: Redis,
}

/// Three masters, each of which goes on serving when another fails.
pub struct RedisCluster {
    pub shards: Vec<Redis>,
}

impl RedisAccess {
    /// The password must need no escaping in a URL.
    pub fn with_password(mut self, password: &str) -> Self {
        self.password = Some(password.into());
        self
    }

    /// TLS only, with a certificate for 127.0.0.1 from a new authority.
    pub fn with_tls(mut self) -> Self {
        let folder = TempDir::with_prefix("mayday-redis-tls-").expect("a temporary folder");
        for request in [
            "-subj /CN=authority -keyout ca.key -out ca.pem",
            "-subj /CN=redis -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca.key \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
        ] {
            let arguments = format!(
                "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256 {request}"
            );
            let output = Command::new("openssl")
                .args(arguments.split(' '))
                .current_dir(&folder)
                .output();
            let output = output.expect("openssl is missing: install the openssl package");
            assert!(
                output.status.success(),
                "{}",
                String::from_utf8_lossy(&output.stderr)
            );
        }
        self.certificates = Some(Arc::new(folder));
        self
    }

    pub fn ca_file(&self) -> Option<PathBuf> {
        Some(self.certificates.as_ref()?.path().join("ca.pem"))
    }

    fn url<'a>(&self, variant: &str, servers: impl IntoIterator<Item = &'a Redis>) -> String {
        let scheme = if self.certificates.is_some() {
            "rediss"
        } else {
            "redis"
        };
        let login = self
            .password
            .as_ref()
            .map(|password| format!(":{password}@"))
            .unwrap_or_default();
        let hosts: Vec<_> = servers
            .into_iter()
            .map(|server| format!("127.0.0.1:{}", server.port))
            .collect();
        format!("{scheme}{variant}://{login}{}", hosts.join(","))
    }

    fn config(&self, port: u16) -> String {
        let mut config = match &self.certificates {
            Some(folder) => format!(
                "port 0\ntls-port {port}\ntls-cert-file {0}/cert.pem\ntls-key-file {0}/key.pem\n\
                 tls-ca-cert-file {0}/ca.pem\ntls-auth-clients no\ntls-replication yes\ntls-cluster yes\n",
                folder.path().display()
            ),
            None => format!("port {port}\n"),
        };
        if let Some(password) = &self.password {
            config += &format!("requirepass {password}\nmasterauth {password}\n");
        }
        config
    }
}

impl Redis {
    /// Starts an empty server, and waits until it answers.
    pub fn start() -> Self {
        Self::start_with(&RedisAccess::default())
    }

    pub fn start_with(access: &RedisAccess) -> Self {
        Self::configure(access, false, String::new)
    }

    /// The same after a restart.
    pub fn url(&self) -> String {
        self.access.url("", [self])
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Runs a command, and returns what `redis-cli` prints.
    pub fn command(&self, words: &[&str]) -> String {
        let mut cli = Command::new("redis-cli");
        cli.args(["-h", "127.0.0.1", "-p", &self.port.to_string()])
            .env_remove("REDISCLI_AUTH");
        if let Some(password) = &self.access.password {
            cli.env("REDISCLI_AUTH", password);
        }
        if let Some(ca) = self.access.ca_file() {
            cli.args(["--tls", "--cacert"]).arg(ca);
        }
        let output = cli
            .args(words)
            .output()
            .expect("redis-cli is missing: install the redis-server package");
        String::from_utf8_lossy(&output.stdout).trim().into()
    }

    /// Ends the server as a crash would.
    pub fn stop(&self) {
        if let Some(mut server) = self.server().take() {
            let _ = server.kill();
            let _ = server.wait();
        }
    }

    /// Stops the server if it runs, and starts it empty on the same port.
    pub fn restart(&self) {
        self.stop();
        let _ = fs::remove_file(self.folder.path().join("dump.rdb"));
        assert!(self.launch(), "Redis did not restart: {}", self.log());
    }

    /// Makes the server hang: connections stay open, and nothing is answered.
    pub fn pause(&self) {
        self.signal(Signal::STOP);
    }

    pub fn resume(&self) {
        self.signal(Signal::CONT);
    }

    /// Repeats a command until its answer contains `wanted`.
    pub fn wait_for(&self, words: &[&str], wanted: &str) {
        let deadline = Instant::now() + DEADLINE;
        while !self.command(words).contains(wanted) {
            assert!(
                Instant::now() < deadline,
                "{words:?} never gave {wanted}: {}",
                self.log()
            );
            sleep(Duration::from_millis(50));
        }
    }

    fn configure(access: &RedisAccess, sentinel: bool, extra: impl Fn() -> String) -> Self {
        let folder = TempDir::with_prefix("mayday-redis-").expect("a temporary folder");
        let mut redis = Self {
            access: access.clone(),
            folder,
            port: 0,
            sentinel,
            server: Mutex::new(None),
        };
        // Another process may take the port first.
        for _ in 0..3 {
            redis.port = free_port();
            let common = "bind 127.0.0.1\nsave \"\"\nrepl-diskless-sync-delay 0\n";
            let config = format!("{common}{}{}", access.config(redis.port), extra());
            fs::write(redis.folder.path().join("redis.conf"), config)
                .expect("a configuration file");
            if redis.launch() {
                return redis;
            }
        }
        panic!("Redis did not start: {}", redis.log());
    }

    fn launch(&self) -> bool {
        let log = fs::File::create(self.folder.path().join("log")).expect("a log file");
        let mut command = Command::new("redis-server");
        command
            .arg(self.folder.path().join("redis.conf"))
            .args(self.sentinel.then_some("--sentinel"));
        command.current_dir(&self.folder).stdin(Stdio::null());
        command
            .stderr(log.try_clone().expect("a log file"))
            .stdout(log);
        let mut slot = self.server();
        let server = slot.insert(
            command
                .spawn()
                .expect("redis-server is missing: install the redis-server package"),
        );
        let ready = if self.sentinel {
            "+monitor"
        } else {
            "Ready to accept"
        };
        let deadline = Instant::now() + DEADLINE;
        while server.try_wait().expect("the server's status").is_none() {
            if self.log().contains(ready) {
                return true;
            }
            assert!(
                Instant::now() < deadline,
                "Redis is not ready: {}",
                self.log()
            );
            sleep(Duration::from_millis(10));
        }
        *slot = None;
        false
    }

    fn signal(&self, signal: Signal) {
        let server = Pid::from_child(self.server().as_ref().expect("a running server"));
        kill_process(server, signal).expect("a signal to Redis");
    }

    fn server(&self) -> MutexGuard<'_, Option<Child>> {
        self.server.lock()
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.stop();
    }
}

impl RedisSentinel {
    /// Waits until a failover is possible. The Sentinel begins one after a second of silence.
    pub fn start(access: &RedisAccess) -> Self {
        let master = Redis::start_with(access);
        let replica = Redis::configure(access, false, || {
            format!("replicaof 127.0.0.1 {}\n", master.port)
        });
        replica.wait_for(&["INFO", "replication"], "master_link_status:up");
        let password = access
            .password
            .iter()
            .map(|password| format!("sentinel auth-pass main {password}\n"));
        let config = format!(
            "sentinel monitor main 127.0.0.1 {} 1\nsentinel down-after-milliseconds main 1000\n\
             sentinel failover-timeout main 3000\n{}",
            master.port,
            password.collect::<String>()
        );
        let sentinel = Redis::configure(access, true, || config.clone());
        sentinel.wait_for(&["SENTINEL", "REPLICAS", "main"], "master-link-status\nok");
        Self {
            master,
            replica,
            sentinel,
        }
    }

    pub fn url(&self) -> String {
        self.sentinel.access.url("+sentinel", [&self.sentinel]) + "/main"
    }

    /// Promotes the replica, while the master goes on running.
    pub fn fail_over(&self) {
        self.sentinel
            .wait_for(&["SENTINEL", "FAILOVER", "main"], "OK");
        self.wait_for_promotion();
    }

    pub fn wait_for_promotion(&self) {
        let port = self.replica.port.to_string();
        self.sentinel
            .wait_for(&["SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main"], &port);
    }
}

impl RedisCluster {
    /// Waits until every slot is served.
    pub fn start(access: &RedisAccess) -> Self {
        let slots = [["0", "5460"], ["5461", "10922"], ["10923", "16383"]];
        let shards: Vec<_> = slots.iter().map(|_| Self::member(access)).collect();
        for (index, (shard, [first, last])) in shards.iter().zip(slots).enumerate() {
            shard.command(&["CLUSTER", "SET-CONFIG-EPOCH", &(index + 1).to_string()]);
            shard.command(&["CLUSTER", "ADDSLOTSRANGE", first, last]);
            shards
                .iter()
                .take(index)
                .for_each(|earlier| meet(shard, earlier));
        }
        for shard in &shards {
            shard.wait_for(
                &["CLUSTER", "INFO"],
                "cluster_state:ok\r\ncluster_slots_assigned:16384",
            );
        }
        Self { shards }
    }

    pub fn url(&self) -> String {
        let first = self.shards.first().expect("a shard");
        first.access.url("+cluster", &self.shards)
    }

    /// Adds a replica of a shard, and waits until it has caught up.
    pub fn add_replica(&self, shard: &Redis) -> Redis {
        let replica = Self::member(&shard.access);
        self.shards.iter().for_each(|master| meet(&replica, master));
        replica.wait_for(
            &["CLUSTER", "REPLICATE", &shard.command(&["CLUSTER", "MYID"])],
            "OK",
        );
        replica.wait_for(&["INFO", "replication"], "master_link_status:up");
        replica
    }

    fn member(access: &RedisAccess) -> Redis {
        Redis::configure(access, false, || {
            format!(
                "cluster-enabled yes\ncluster-port {}\ncluster-node-timeout 2000\ncluster-require-full-coverage no\n",
                free_port()
            )
        })
    }
}

fn meet(server: &Redis, other: &Redis) {
    let setting = other.command(&["CONFIG", "GET", "cluster-port"]);
    let bus = setting.lines().last().expect("the port of the cluster bus");
    server.command(&["CLUSTER", "MEET", "127.0.0.1", &other.port.to_string(), bus]);
}
