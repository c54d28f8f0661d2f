//! Which database to open, and all that differs between SQLite and Postgres sessions.

use std::path::{Path, PathBuf};

use sqlx::{AnyConnection, ConnectOptions, any::AnyConnectOptions, postgres::PgConnectOptions};
use url::Url;

use crate::{Settings, StoreError};

pub(super) const MAIN_FILE: &str = "mayday.db";
pub(super) const SUBSCRIBER_FILE: &str = "subscribers.db";
pub(super) const ARCHIVE_FILE: &str = "archive.db";

/// `secure_delete` overwrites what is deleted, so that no old snapshot lingers in a free page.
/// A live case rewrites the same pages again and again, and a long log copies them only once.
const SQLITE_SESSION: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA secure_delete = ON;
    PRAGMA wal_autocheckpoint = 8192;
    PRAGMA journal_size_limit = 67108864;";

/// The timeouts free the locks of a node that was paused or gave up. A server tuned to commit
/// without syncing is overruled, since a commit is what acknowledgements wait for.
const POSTGRES_SESSION: &str = "
    SET idle_in_transaction_session_timeout = '1s';
    SET statement_timeout = '10s';
    SET client_min_messages = warning;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off';";

pub(super) enum Target {
    Sqlite { folder: PathBuf, file: &'static str },
    Postgres(Url),
}

impl Target {
    pub fn new(settings: &Settings) -> Result<Self, StoreError> {
        match &settings.database_url {
            Some(url) => postgres_url(url)
                .map(Self::Postgres)
                .map_err(StoreError::Url),
            None => Ok(Self::Sqlite {
                folder: settings.data_dir.clone(),
                file: MAIN_FILE,
            }),
        }
    }

    /// Where subscribers are, if not in this database.
    pub fn subscriber_file(&self) -> Option<Self> {
        self.beside(SUBSCRIBER_FILE)
    }

    /// Where recordings and SIP messages are, if not in this database.
    pub fn archive_file(&self) -> Option<Self> {
        self.beside(ARCHIVE_FILE)
    }

    fn beside(&self, file: &'static str) -> Option<Self> {
        match self {
            Self::Sqlite { folder, .. } => Some(Self::Sqlite {
                folder: folder.clone(),
                file,
            }),
            Self::Postgres(_) => None,
        }
    }

    pub fn is_sqlite(&self) -> bool {
        matches!(self, Self::Sqlite { .. })
    }

    /// Whether this is a SQLite database that connecting would create.
    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Sqlite { folder, file } if !folder.join(file).exists())
    }

    pub async fn connect(&self) -> Result<AnyConnection, StoreError> {
        sqlx::any::install_default_drivers();
        let (url, session) = match self {
            Self::Sqlite { folder, file } => (sqlite_url(folder, file)?, SQLITE_SESSION),
            Self::Postgres(url) => (url.clone(), POSTGRES_SESSION),
        };
        let options = AnyConnectOptions::from_url(&url)?.disable_statement_logging();
        let opened = async {
            let mut connection = options.connect().await?;
            sqlx::raw_sql(session).execute(&mut connection).await?;
            Ok(connection)
        };
        match (opened.await, self) {
            (Err(StoreError::Database(cause)), Self::Sqlite { folder, file }) => Err(
                StoreError::data_dir(folder.join(file))(std::io::Error::other(cause)),
            ),
            (outcome, _) => outcome,
        }
    }

    /// SQLite must take its write lock at once, or it may fail without waiting for it.
    pub fn begin(&self) -> &'static str {
        if self.is_sqlite() {
            "BEGIN IMMEDIATE"
        } else {
            "BEGIN"
        }
    }
}

fn sqlite_url(folder: &Path, file: &str) -> Result<Url, StoreError> {
    let path = folder
        .canonicalize()
        .map_err(StoreError::data_dir(folder))?;
    let file = Url::from_file_path(path.join(file)).ok();
    file.and_then(|file| Url::parse(&format!("sqlite://{}?mode=rwc", file.path())).ok())
        .ok_or_else(|| StoreError::data_dir(folder)(std::io::ErrorKind::InvalidFilename.into()))
}

/// No error quotes the URL: in a malformed one, any part may be the password.
fn postgres_url(text: &str) -> Result<Url, String> {
    const HINT: &str = "percent-encode any / ? # or @ in the password";
    let url = Url::parse(text).map_err(|cause| {
        format!("{cause}; expected postgres://user:password@host:port/name ({HINT})")
    })?;
    if !matches!(url.scheme(), "postgres" | "postgresql") || !url.has_authority() {
        return Err("it must begin with postgres:// (leave it out to use SQLite)".into());
    }
    if url.fragment().is_some()
        || url.path().contains('@')
        || url.query_pairs().any(|(key, _)| key.contains('@'))
    {
        return Err(format!("it has a stray # or @ ({HINT})"));
    }
    // The driver would log this parameter's value as one that it does not know.
    if url.query_pairs().any(|(key, _)| key == "sslpassword") {
        return Err("sslpassword is not supported; use a key file without one".into());
    }
    match PgConnectOptions::from_url(&url) {
        Ok(_) => Ok(url),
        Err(_) => Err(
            "sslmode, port or another parameter has a bad value, or an escape is not UTF-8".into(),
        ),
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        let Some(cause) = error.as_database_error() else {
            return Self::Database(error.to_string());
        };
        let code = cause.code().unwrap_or_default();
        let bad_data = if cause
            .try_downcast_ref::<sqlx::sqlite::SqliteError>()
            .is_some()
        {
            // SQLITE_TOOBIG, SQLITE_CONSTRAINT and SQLITE_MISMATCH, with their extended codes.
            code.parse::<u32>()
                .is_ok_and(|code| matches!(code & 0xff, 18..=20))
        } else {
            // Cardinality, data, constraint, program limit, and an exception from a trigger.
            ["21", "22", "23", "54", "P0"]
                .iter()
                .any(|class| code.starts_with(class))
        };
        // The message of such an error may quote the data.
        if bad_data {
            Self::Refused(code.into_owned())
        } else {
            Self::Database(cause.message().to_owned())
        }
    }
}
