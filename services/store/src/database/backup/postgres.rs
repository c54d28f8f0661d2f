//! Postgres's own `pg_dump` and `pg_restore`.

use std::{ffi::OsStr, os::unix::ffi::OsStrExt, path::Path, process::Stdio};

use percent_encoding::percent_decode_str;
use sqlx::Connection;
use tokio::process::Command;
use url::Url;

use super::{BackupError, fault};
use crate::database::target::Target;

const DUMP: &str = "postgres.dump";

pub async fn dump(url: &Url, to: &Path) -> Result<(), BackupError> {
    run(
        "pg_dump",
        url,
        &["--format=custom", "--file"],
        &to.join(DUMP),
    )
    .await
}

pub async fn load(target: &Target, url: &Url, from: &Path) -> Result<(), BackupError> {
    let dump = from.join(DUMP);
    if !dump.is_file() {
        return Err(fault(
            from,
            format!("it has no {DUMP}, so it is not a backup of Postgres"),
        ));
    }
    let mut connection = target.connect().await?;
    let ledger = sqlx::query("SELECT 1 WHERE to_regclass('_sqlx_migrations') IS NOT NULL");
    let is_empty = ledger.fetch_all(&mut connection).await?.is_empty();
    connection.close().await?;
    if !is_empty {
        return Err(BackupError::NotEmpty);
    }
    let options = [
        "--single-transaction",
        "--no-owner",
        "--no-privileges",
        "--",
    ];
    run("pg_restore", url, &options, &dump).await
}

async fn run(
    program: &'static str,
    url: &Url,
    options: &[&str],
    file: &Path,
) -> Result<(), BackupError> {
    let (url, password) = without_password(url);
    let mut command = Command::new(program);
    command
        .args(["--no-password", "--dbname", url.as_str()])
        .args(options)
        .arg(file);
    if let Some(password) = password {
        command.env("PGPASSWORD", OsStr::from_bytes(&password));
    }
    let cause = match command
        .stdin(Stdio::null())
        .kill_on_drop(true)
        .output()
        .await
    {
        Ok(output) if output.status.success() => return Ok(()),
        Ok(output) => format!(
            "{}: {}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim()
        ),
        Err(cause) => format!("cannot run it ({cause}); install Postgres's client programs"),
    };
    Err(BackupError::Program { program, cause })
}

/// Every user of a machine can read a process's arguments.
fn without_password(url: &Url) -> (Url, Option<Vec<u8>>) {
    let in_query = url.query_pairs().find(|(key, _)| key == "password");
    let password = (in_query.map(|(_, value)| value.as_bytes().to_vec())).or(url
        .password()
        .map(|password| percent_decode_str(password).collect()));
    let pairs = url.query().into_iter().flat_map(|query| query.split('&'));
    let others: Vec<_> = pairs
        .filter(|pair| !pair.starts_with("password="))
        .collect();
    let mut bare = url.clone();
    // It fails only for a URL with no host, which has no password there.
    let _ = bare.set_password(None);
    bare.set_query((!others.is_empty()).then(|| others.join("&")).as_deref());
    (bare, password)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_password_leaves_the_url_wherever_it_is() {
        for url in [
            "postgres://me:a%2Fb@127.0.0.1/mayday?sslmode=require",
            "postgres://me@127.0.0.1/mayday?password=a%2Fb&sslmode=require",
        ] {
            let (bare, password) = without_password(&url.parse().unwrap());
            assert_eq!(
                bare.as_str(),
                "postgres://me@127.0.0.1/mayday?sslmode=require"
            );
            assert_eq!(password.unwrap(), b"a/b");
        }
    }
}
