//! Who may do what, and who did: users, sign-in, tokens and the audit log.
//!
//! The database has the accounts and sessions, and each node answers from its own copy of them,
//! so no request of a known user or token waits for the database. `docs/access.md` has the rules.

mod accounts;
mod actor;
mod audit;
mod browser;
mod error;
mod guard;
mod oidc;
mod password;
mod replica;
mod roster;
mod rounds;
mod routes;
mod secret;
mod settings;
mod sign_in;
mod throttle;

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::sync::Arc;

use mayday_store::Database;
use parking_lot::Mutex;

pub use accounts::{Accounts, User, UserChange};
pub use actor::{Actor, Role};
pub use audit::{Entry, Note};
pub use browser::COOKIE;
pub use error::AccessError;
pub use guard::Source;
pub use routes::routes;
pub use settings::{ConfiguredToken, OidcSettings, PublicUrl, Settings, SignInSettings};

/// One node's view of who is who. Cheap to clone.
#[derive(Clone)]
pub struct Access(Arc<Shared>);

struct Shared {
    settings: Settings,
    accounts: Accounts,
    replica: replica::Replica,
    log: audit::Log,
    throttle: Mutex<throttle::Throttle>,
    browser: browser::Browser,
    provider: Option<oidc::Provider>,
}

impl Access {
    /// Neither the database nor the OpenID Connect provider need be up. [`Access::run`] must follow.
    pub async fn open(settings: Settings, database: Database) -> Result<Self, AccessError> {
        let folder = settings.folder();
        let mut private = DirBuilder::new();
        if let Err(error) = private.recursive(true).mode(0o700).create(&folder) {
            tracing::warn!(%error, "cannot make the folder for sign-ins and audit entries");
        }
        Ok(Self(Arc::new(Shared {
            provider: oidc::Provider::new(&settings)?,
            accounts: Accounts::new(database.clone(), &settings.tokens),
            replica: replica::Replica::open(database.clone(), &folder, settings.sign_in).await,
            log: audit::Log::open(database, &folder, &settings.node).await,
            throttle: Mutex::default(),
            browser: browser::Browser::new(&settings),
            settings,
        })))
    }

    /// Keeps this node's copy fresh and writes the audit log, for ever.
    pub async fn run(self) {
        tokio::join!(self.0.replica.run(), self.0.log.run());
    }

    /// Waits, for a few seconds at most, until all is in the database or on this node's disk.
    pub async fn flush(&self) {
        tokio::join!(self.0.replica.catch_up(), self.0.log.catch_up());
    }

    /// Adds to the audit log, without waiting.
    pub fn audit(&self, entry: Entry) {
        self.0.log.record(entry);
    }

    /// Whether audit entries are being lost, as neither the database nor the disk takes them.
    pub fn is_losing_audit(&self) -> bool {
        self.0.log.is_losing()
    }

    pub async fn add_user(
        &self,
        name: &str,
        password: &str,
        roles: &[Role],
    ) -> Result<(), AccessError> {
        self.0.accounts.add_user(name, password, roles).await?;
        self.0.replica.catch_up().await;
        Ok(())
    }
}
