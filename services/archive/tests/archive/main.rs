//! From the taps to what a reader gets, through a real database.
#![cfg(test)]

mod keeping;
mod ladder;
mod recording;
mod redaction;

use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

use mayday_archive::{Archive, CaseFile, Ladder, Reader, Settings};
use mayday_sip::Transport;
use mayday_store::{ArchiveTable, Store};
use mayday_transport::{Direction, Packet};
use serde_json::json;
use tempfile::TempDir;
use tokio::task::JoinSet;

const CASE: &str = "01kjpx3v6m8q2w5e9r4t7y0b1c";
const OTHER_CASE: &str = "01kjpx3v6m8q2w5e9r4t7y0b1d";
const EPOCH: Duration = Duration::from_secs(1_800_000_000);

struct Site {
    folder: TempDir,
    store: Store,
    keepers: JoinSet<()>,
}

impl Site {
    async fn new(database_url: Option<String>) -> Self {
        let folder = TempDir::new().unwrap();
        let settings = mayday_store::Settings {
            data_dir: folder.path().join("data"),
            database_url,
            node: "a".into(),
        };
        let store = Store::open(settings).await.unwrap();
        let site = Self {
            folder,
            store,
            keepers: JoinSet::new(),
        };
        eventually("a database", async || site.table().add(&[]).await.is_ok()).await;
        site
    }

    fn table(&self) -> ArchiveTable {
        self.store.database().archive()
    }

    fn reader(&self) -> Reader {
        Reader::new(self.table())
    }

    /// It owns `CASE`.
    fn node(&mut self, name: &str, spool_bytes: u64) -> Archive {
        let archive = Archive::new(Settings {
            node: name.into(),
            keeps_audio: true,
            keeps_sip: true,
            folder: self.folder.path().join(name),
            spool_bytes,
        });
        self.keepers
            .spawn(archive.start(self.table(), [127, 0, 0, 7].into(), |case| case == CASE));
        archive
    }

    /// Waits until nothing of this node's is in memory or in its spool.
    async fn kept(&self, archive: &Archive, name: &str) {
        archive.flush().await;
        eventually("an empty spool", async || self.spooled(name) == 0).await;
    }

    fn spooled(&self, name: &str) -> usize {
        std::fs::read_dir(self.folder.path().join(name)).map_or(0, Iterator::count)
    }

    async fn ladder(&self, id: &str) -> Ladder {
        self.reader().ladder(&case(id)).await.unwrap()
    }
}

fn case(id: &str) -> CaseFile {
    let document = json!({"id": id, "legs": [{"id": 1, "role": "vehicle"}]});
    CaseFile::parse(&document.to_string()).unwrap()
}

fn tap(archive: &Archive, millisecond: u64, direction: Direction, message: &str) {
    archive.tap().unwrap()(Packet {
        at: SystemTime::UNIX_EPOCH + EPOCH + Duration::from_millis(millisecond),
        direction,
        transport: Transport::Udp,
        local: SocketAddr::from(([0, 0, 0, 0], 5060)),
        remote: SocketAddr::from(([127, 0, 0, 2], 5070)),
        bytes: message.as_bytes(),
    });
}

/// A message of a dialog that a peer began, with this tag of ours if it is not empty.
fn message(start: &str, call_id: &str, method: &str, tag: &str) -> String {
    let tag = if tag.is_empty() {
        String::new()
    } else {
        format!(";tag={tag}")
    };
    format!(
        "{start}\r\nFrom: <sip:car@127.0.0.2>;tag=car\r\nTo: <urn:service:sos>{tag}\r\n\
         Call-ID: {call_id}\r\nCSeq: 1 {method}\r\nContent-Length: 0\r\n\r\n"
    )
}

fn info(case: &str) -> String {
    message(
        "INFO sip:a@127.0.0.7 SIP/2.0",
        "call",
        "INFO",
        &format!("{case}.1.0"),
    )
}

async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds().await {
        assert!(Instant::now() < deadline, "never came: {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
