//! `mayday backup` and `mayday restore`.

use std::path::PathBuf;

use clap::Args;
use jiff::Timestamp;
use mayday_access::{Accounts, Entry};
use mayday_store::{Closing, Database};
use serde_json::{Value, json};

use super::users::ACTOR;
use super::{ConfigFile, print};
use crate::error::{Context, Result};

const OUTCOME: &str = "restored";
const WARNING: &str =
    "the case was open when a backup was made, and what happened after that is lost";

#[derive(Args)]
pub struct Backup {
    /// The backup's folder
    folder: PathBuf,
    #[command(flatten)]
    config: ConfigFile,
}

impl Backup {
    pub async fn make(self) -> Result<()> {
        let settings = self.config.load()?.store_settings();
        Database::back_up(&settings, &self.folder)
            .await
            .at("no backup was made")?;
        print(format!("{}: written", self.folder.display()))
    }

    pub async fn restore(self) -> Result<()> {
        let (config, now) = (self.config.load()?, Timestamp::now());
        let settings = config.store_settings();
        let closing = Closing {
            outcome: OUTCOME,
            document: &move |open| closed(open, now),
        };
        let closed = Database::restore(&settings, &self.folder, &closing)
            .await
            .at("cannot restore")?;
        print(format!("{}: restored", self.folder.display()))?;
        for case in &closed {
            print(format!(
                "{case}: was open, and is now closed as `{OUTCOME}`"
            ))?;
        }

        let unaudited = "the restore is not in the audit log";
        let database = Database::connect(&settings).await.at(unaudited)?;
        let entry =
            Entry::new(ACTOR, "backup.restore").detail(&format!("cases closed: {}", closed.len()));
        let audited = Accounts::new(database.clone(), &[])
            .audit(&config.node.name, entry)
            .await;
        database.close().await;
        audited.at(unaudited)
    }
}

/// The document of a case that no node will run again.
fn closed(open: &str, now: Timestamp) -> String {
    let Ok(Value::Object(mut case)) = serde_json::from_str(open) else {
        return open.to_owned();
    };
    let changes = json!({
        "state": "closed", "closed_at": now, "outcome": OUTCOME, "waiting": false, "reconnecting": [],
        "alert": null, "bridges_at": null, "calling_back": false, "camera": false,
    });
    case.extend(changes.as_object().cloned().unwrap_or_default());
    if let Some(Value::Array(warnings)) = case.get_mut("warnings") {
        warnings.push(WARNING.into());
    }
    if let Some(Value::Array(legs)) = case.get_mut("legs") {
        for state in legs.iter_mut().filter_map(|leg| leg.get_mut("state")) {
            *state = "ended".into();
        }
    }
    Value::Object(case).to_string()
}
