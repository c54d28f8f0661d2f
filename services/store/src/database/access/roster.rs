//! Accounts and their sessions, which every node keeps a whole copy of.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sqlx::{AnyConnection, Row, any::AnyRow};

use super::{Database, READ_DEADLINE};
use crate::{
    StoreError,
    column::{from_text, from_time, text, time},
};

const ACCOUNTS: &str = "SELECT name, kind, credential, roles, disabled, generation, created_at,
                        last_sign_in, last_source FROM accounts
                        WHERE kind IN ('password', 'oidc', 'token') ORDER BY folded";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccountKind {
    Password,
    Oidc,
    Token,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct AccountRow {
    /// Unique, whatever its ASCII case.
    pub name: String,
    pub kind: AccountKind,
    pub credential: String,
    pub roles: Vec<String>,
    pub disabled: bool,
    /// A session of another generation is over.
    pub generation: i64,
    pub created_at: Timestamp,
    /// Set by [`Database::save_sessions`] alone, as is `last_source`.
    pub last_sign_in: Option<Timestamp>,
    pub last_source: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionRow {
    pub digest: String,
    /// The account's name, in lower case.
    pub account: String,
    pub generation: i64,
    pub source: Option<String>,
    pub started_at: Timestamp,
    pub seen_at: Timestamp,
    pub ended: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RosterRows {
    pub accounts: Vec<AccountRow>,
    /// Only those that have not ended, and are of their account's generation.
    pub sessions: Vec<SessionRow>,
}

#[derive(Debug, Clone)]
pub enum AccountChange {
    /// The session with the digest `keep` moves on to the account's new generation.
    Put {
        account: AccountRow,
        keep: Option<String>,
    },
    Delete(String),
}

impl Database {
    /// Differs after each change to an account, and after a session starts or ends.
    pub async fn roster_revision(&self) -> Result<i64, StoreError> {
        let select = sqlx::query("SELECT revision FROM roster");
        let rows = self.fetch(READ_DEADLINE, select).await?;
        Ok(rows.first().map_or(Ok(0), |row| row.try_get(0))?)
    }

    /// The roster as it was at one moment, with its revision.
    pub async fn roster(&self) -> Result<(i64, RosterRows), StoreError> {
        const ATTEMPTS: usize = 5;
        let mut revision = self.roster_revision().await?;
        for _ in 0..ATTEMPTS {
            let accounts = self.fetch(READ_DEADLINE, sqlx::query(ACCOUNTS)).await?;
            let select = sqlx::query(
                "SELECT s.digest, s.account, s.generation, s.source, s.started_at, s.seen_at
                 FROM sessions s JOIN accounts a
                 ON a.folded = s.account AND a.generation = s.generation WHERE s.ended = 0",
            );
            let sessions = self.fetch(READ_DEADLINE, select).await?;
            let after = self.roster_revision().await?;
            if std::mem::replace(&mut revision, after) == after {
                let rows = RosterRows {
                    accounts: accounts.iter().map(account).collect::<Result<_, _>>()?,
                    sessions: sessions.iter().map(session).collect::<Result<_, _>>()?,
                };
                return Ok((revision, rows));
            }
        }
        Err(StoreError::Database("the roster keeps changing".into()))
    }

    /// Makes the change that `decide` returns. No account changes between its look and the commit.
    pub async fn change_account<E: Send>(
        &self,
        decide: impl FnOnce(&[AccountRow]) -> Result<AccountChange, E> + Send,
    ) -> Result<Result<AccountChange, E>, StoreError> {
        self.transact(|mut connection| async move {
            revise(&mut connection).await?;
            let rows = sqlx::query(ACCOUNTS).fetch_all(&mut connection).await?;
            let accounts: Vec<_> = rows.iter().map(account).collect::<Result<_, _>>()?;
            let decision = decide(&accounts);
            match &decision {
                Ok(AccountChange::Put { account, keep }) => {
                    put(&mut connection, account, keep.clone()).await?
                }
                Ok(AccountChange::Delete(name)) => {
                    let delete = sqlx::query("DELETE FROM accounts WHERE folded = $1");
                    delete.bind(folded(name)).execute(&mut connection).await?;
                }
                Err(_) => {}
            }
            Ok((connection, decision))
        })
        .await
    }

    /// Adds sessions, or merges them with what is there: the later `seen_at` stands, and so does an
    /// end. With `announce` the revision changes, and sessions begun before `expired` are deleted.
    pub async fn save_sessions(
        &self,
        sessions: &[SessionRow],
        announce: bool,
        expired: Timestamp,
    ) -> Result<(), StoreError> {
        self.transact(|mut connection| async move {
            if announce {
                revise(&mut connection).await?;
                let delete = sqlx::query("DELETE FROM sessions WHERE started_at < $1");
                delete.bind(time(expired)).execute(&mut connection).await?;
            } else {
                // The same lock, so that two nodes never wait for each other's rows.
                let lock = sqlx::query("UPDATE roster SET revision = revision");
                lock.execute(&mut connection).await?;
            }
            for session in sessions {
                merge(&mut connection, session).await?;
            }
            Ok((connection, ()))
        })
        .await
    }
}

fn folded(name: &str) -> String {
    text(&name.to_ascii_lowercase())
}

/// Random, not counted, so that a database restored from a backup never repeats a revision.
async fn revise(connection: &mut AnyConnection) -> Result<(), StoreError> {
    let update = sqlx::query("UPDATE roster SET revision = $1").bind(rand::random::<i64>());
    update.execute(connection).await?;
    Ok(())
}

async fn put(
    connection: &mut AnyConnection,
    account: &AccountRow,
    keep: Option<String>,
) -> Result<(), StoreError> {
    sqlx::query(
        "INSERT INTO accounts (folded, name, kind, credential, roles, disabled, generation, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (folded) DO UPDATE SET
         credential = excluded.credential, roles = excluded.roles, disabled = excluded.disabled,
         generation = excluded.generation",
    )
    .bind(folded(&account.name))
    .bind(text(&account.name))
    .bind(match account.kind {
        AccountKind::Password => "password",
        AccountKind::Oidc => "oidc",
        AccountKind::Token => "token",
    })
    .bind(account.credential.clone())
    .bind(account.roles.join(" "))
    .bind(i64::from(account.disabled))
    .bind(account.generation)
    .bind(time(account.created_at))
    .execute(&mut *connection)
    .await?;
    if let Some(digest) = keep {
        let update = sqlx::query("UPDATE sessions SET generation = $1 WHERE digest = $2");
        let update = update.bind(account.generation).bind(digest);
        update.execute(connection).await?;
    }
    Ok(())
}

async fn merge(connection: &mut AnyConnection, session: &SessionRow) -> Result<(), StoreError> {
    sqlx::query(
        "INSERT INTO sessions (digest, account, generation, source, started_at, seen_at, ended)
         VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (digest) DO UPDATE SET
         seen_at = CASE WHEN excluded.seen_at > sessions.seen_at THEN excluded.seen_at ELSE sessions.seen_at END,
         ended = sessions.ended | excluded.ended",
    )
    .bind(session.digest.clone())
    .bind(folded(&session.account))
    .bind(session.generation)
    .bind(session.source.clone())
    .bind(time(session.started_at))
    .bind(time(session.seen_at))
    .bind(i64::from(session.ended))
    .execute(&mut *connection)
    .await?;
    sqlx::query(
        "UPDATE accounts SET last_sign_in = $1, last_source = $2
         WHERE folded = $3 AND created_at <= $1 AND coalesce(last_sign_in, 0) < $1",
    )
    .bind(time(session.started_at))
    .bind(session.source.clone())
    .bind(folded(&session.account))
    .execute(connection)
    .await?;
    Ok(())
}

fn account(row: &AnyRow) -> Result<AccountRow, StoreError> {
    let (kind, roles): (String, String) = (row.try_get(1)?, row.try_get(3)?);
    Ok(AccountRow {
        name: from_text(row.try_get(0)?),
        kind: match kind.as_str() {
            "password" => AccountKind::Password,
            "oidc" => AccountKind::Oidc,
            _ => AccountKind::Token,
        },
        credential: row.try_get(2)?,
        roles: roles.split_whitespace().map(str::to_owned).collect(),
        disabled: row.try_get::<i64, _>(4)? != 0,
        generation: row.try_get(5)?,
        created_at: from_time(row.try_get(6)?),
        last_sign_in: row.try_get::<Option<i64>, _>(7)?.map(from_time),
        last_source: row.try_get(8)?,
    })
}

fn session(row: &AnyRow) -> Result<SessionRow, StoreError> {
    Ok(SessionRow {
        digest: row.try_get(0)?,
        account: from_text(row.try_get(1)?),
        generation: row.try_get(2)?,
        source: row.try_get(3)?,
        started_at: from_time(row.try_get(4)?),
        seen_at: from_time(row.try_get(5)?),
        ended: false,
    })
}
