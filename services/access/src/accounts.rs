//! Making, changing and removing users and tokens, in the database.

use std::fmt;

use jiff::Timestamp;
use mayday_store::{AccountChange, AccountKind, AccountRow, Database};
use serde::Serialize;
use utoipa::ToSchema;

use crate::AccessError::{Conflict, Invalid, Unknown};
use crate::password::Hasher;
use crate::{AccessError, ConfiguredToken, Entry, Role, secret};

/// The actors of a case's timeline that are neither users nor tokens.
const PARTIES: [&str; 3] = ["gateway", "vehicle", "psap"];
const MAX_NAME: usize = 64;
/// Every node holds them all in memory.
const MAX_ACCOUNTS: usize = 10_000;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct User {
    pub name: String,
    pub roles: Vec<Role>,
    pub disabled: bool,
    /// False for a user of the OpenID Connect provider.
    pub local: bool,
    pub created_at: Timestamp,
    #[schema(required)]
    pub last_sign_in: Option<Timestamp>,
}

#[derive(Default)]
pub struct UserChange {
    pub roles: Option<Vec<Role>>,
    pub disabled: Option<bool>,
    pub password: Option<String>,
}

/// Needs only the database, so it may run beside a node. Nodes see a change within a second.
pub struct Accounts {
    database: Database,
    configured: Vec<String>,
    pub(crate) hasher: Hasher,
}

/// For the audit log, so without the password.
impl fmt::Display for UserChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = |disabled| if disabled { "disabled" } else { "enabled" }.to_owned();
        let parts = [
            self.roles
                .as_ref()
                .map(|roles| format!("roles {}", Role::list(roles, ", "))),
            self.disabled.map(state),
            self.password.as_ref().map(|_| "new password".to_owned()),
        ];
        f.write_str(&Vec::from_iter(parts.into_iter().flatten()).join("; "))
    }
}

impl From<&AccountRow> for User {
    fn from(account: &AccountRow) -> Self {
        Self {
            name: account.name.clone(),
            roles: Role::read(&account.roles),
            disabled: account.disabled,
            local: account.kind == AccountKind::Password,
            created_at: account.created_at,
            last_sign_in: account.last_sign_in,
        }
    }
}

impl Accounts {
    pub fn new(database: Database, configured: &[ConfiguredToken]) -> Self {
        Self {
            database,
            configured: configured.iter().map(|token| token.name.clone()).collect(),
            hasher: Hasher::default(),
        }
    }

    pub async fn users(&self) -> Result<Vec<User>, AccessError> {
        let accounts = self.all().await?;
        let users = accounts.iter().filter(|account| is_user(account));
        Ok(users.map(User::from).collect())
    }

    pub async fn add_user(
        &self,
        name: &str,
        password: &str,
        roles: &[Role],
    ) -> Result<User, AccessError> {
        self.check_name(name)?;
        check_roles(roles)?;
        let hash = self.hasher.hash(password).await?;
        let account = new_account(name, AccountKind::Password, hash, roles);
        Ok(User::from(
            &self.put(None, |all| added(all, account)).await?,
        ))
    }

    /// Any change ends the user's sign-ins.
    pub async fn change_user(&self, name: &str, change: UserChange) -> Result<User, AccessError> {
        self.change_user_but(None, name, change).await
    }

    /// `keep` is the digest of a session that goes on.
    pub(crate) async fn change_user_but(
        &self,
        keep: Option<String>,
        name: &str,
        change: UserChange,
    ) -> Result<User, AccessError> {
        change.roles.as_deref().map(check_roles).transpose()?;
        let hash = match &change.password {
            Some(password) => Some(self.hasher.hash(password).await?),
            None => None,
        };
        let changed = self.put(keep, |all| {
            let old = find(all, name).filter(|account| is_user(account));
            let old = old.ok_or(Unknown("user"))?;
            let new = AccountRow {
                roles: change
                    .roles
                    .as_deref()
                    .map_or(old.roles.clone(), Role::write),
                disabled: change.disabled.unwrap_or(old.disabled),
                credential: hash.unwrap_or(old.credential.clone()),
                ..old.clone()
            };
            let is_the_providers = new.roles != old.roles || new.credential != old.credential;
            if old.kind == AccountKind::Oidc && is_the_providers {
                let cause = "this user's roles and password are the OpenID Connect provider's";
                return Err(Conflict(cause.into()));
            }
            if !is_admin(&new) {
                keep_an_admin(all, old)?;
            }
            Ok(succeed(old, new))
        });
        Ok(User::from(&changed.await?))
    }

    pub async fn remove_user(&self, name: &str) -> Result<(), AccessError> {
        let remove = self.database.change_account(|all| {
            let user = find(all, name).filter(|account| is_user(account));
            keep_an_admin(all, user.ok_or(Unknown("user"))?)?;
            Ok(AccountChange::Delete(name.into()))
        });
        remove.await?.map(drop)
    }

    /// Writes to the audit log at once, as a command has no node to do it later.
    pub async fn audit(&self, node: &str, entry: Entry) -> Result<(), AccessError> {
        Ok(self.database.append_audit(&[entry.into_row(node)]).await?)
    }

    pub(crate) async fn all(&self) -> Result<Vec<AccountRow>, AccessError> {
        Ok(self.database.roster().await?.1.accounts)
    }

    /// Returns the token too, which is kept nowhere.
    pub(crate) async fn add_token(
        &self,
        name: &str,
        role: Role,
    ) -> Result<(AccountRow, String), AccessError> {
        self.check_name(name)?;
        let token = format!("mayday_{}", secret::new());
        let account = new_account(name, AccountKind::Token, secret::digest(&token), &[role]);
        Ok((self.put(None, |all| added(all, account)).await?, token))
    }

    pub(crate) async fn remove_token(&self, name: &str) -> Result<(), AccessError> {
        let remove = self.database.change_account(|all| match find(all, name) {
            Some(account) if !is_user(account) => Ok(AccountChange::Delete(name.into())),
            _ if self.is_configured(name) => Err(Conflict(
                "this token is in the configuration, and can only be removed there".into(),
            )),
            _ => Err(Unknown("token")),
        });
        remove.await?.map(drop)
    }

    /// Makes or updates a user of the provider. The first name stays, as the records have it.
    pub(crate) async fn enrol(
        &self,
        subject: &str,
        claimed_name: &str,
        roles: &[Role],
    ) -> Result<AccountRow, AccessError> {
        self.put(None, |all| {
            if let Some(old) = all.iter().find(|account| account.credential == subject) {
                let roles = Role::write(roles);
                return Ok(succeed(
                    old,
                    AccountRow {
                        roles,
                        ..old.clone()
                    },
                ));
            }
            let tidy = |c| if is_name_char(c) { c } else { '_' };
            let tidied: String = claimed_name.chars().take(MAX_NAME).map(tidy).collect();
            // No other name has a colon or a tilde.
            let mut name = format!("sso:{tidied}");
            if find(all, &name).is_some() || self.is_configured(&name) {
                name = format!("{name}~{subject:.8}");
            }
            added(
                all,
                new_account(&name, AccountKind::Oidc, subject.into(), roles),
            )
        })
        .await
    }

    async fn put(
        &self,
        keep: Option<String>,
        decide: impl FnOnce(&[AccountRow]) -> Result<AccountRow, AccessError> + Send,
    ) -> Result<AccountRow, AccessError> {
        let decide = |all: &[_]| decide(all).map(|account| AccountChange::Put { account, keep });
        match self.database.change_account(decide).await?? {
            AccountChange::Put { account, .. } => Ok(account),
            AccountChange::Delete(_) => Err(Unknown("user")),
        }
    }

    fn is_configured(&self, name: &str) -> bool {
        let mut names = self.configured.iter();
        names.any(|taken| taken.eq_ignore_ascii_case(name))
    }

    /// ASCII alone, so that no name can pass for another.
    pub fn check_name(&self, name: &str) -> Result<(), AccessError> {
        let begins_well = name.starts_with(|c: char| c.is_ascii_alphanumeric());
        if !begins_well || name.len() > MAX_NAME || !name.chars().all(is_name_char) {
            return Err(Invalid(format!(
                "a name must begin with a letter or a digit, and have up to {MAX_NAME} of A-Z, a-z, 0-9 and . - _ @"
            )));
        }
        match (is_party(name), self.is_configured(name)) {
            (true, _) => Err(Conflict(format!(
                "`{name}` is the name of a party to a call"
            ))),
            (_, true) => Err(Conflict(format!(
                "`{name}` is the name of a configured token"
            ))),
            _ => Ok(()),
        }
    }
}

pub(crate) fn is_party(name: &str) -> bool {
    PARTIES.iter().any(|party| party.eq_ignore_ascii_case(name))
}

fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || ".-_@".contains(c)
}

fn is_user(account: &AccountRow) -> bool {
    account.kind != AccountKind::Token
}

fn is_admin(account: &AccountRow) -> bool {
    is_user(account) && !account.disabled && Role::read(&account.roles).contains(&Role::Admin)
}

fn find<'a>(all: &'a [AccountRow], name: &str) -> Option<&'a AccountRow> {
    all.iter()
        .find(|account| account.name.eq_ignore_ascii_case(name))
}

fn check_roles(roles: &[Role]) -> Result<(), AccessError> {
    if roles.is_empty() || !roles.iter().all(|role| Role::OF_USERS.contains(role)) {
        let cause = "a user must have one or more of the roles advisor, supervisor and admin";
        return Err(Invalid(cause.into()));
    }
    Ok(())
}

fn keep_an_admin(all: &[AccountRow], leaving: &AccountRow) -> Result<(), AccessError> {
    if is_admin(leaving) && all.iter().filter(|account| is_admin(account)).count() == 1 {
        let name = &leaving.name;
        return Err(Conflict(format!(
            "`{name}` is the last admin; make another first"
        )));
    }
    Ok(())
}

fn new_account(name: &str, kind: AccountKind, credential: String, roles: &[Role]) -> AccountRow {
    AccountRow {
        name: name.into(),
        kind,
        credential,
        roles: Role::write(roles),
        disabled: false,
        // So that the sessions of an earlier user of this name stay ended.
        generation: rand::random(),
        created_at: Timestamp::now(),
        last_sign_in: None,
        last_source: None,
    }
}

fn added(all: &[AccountRow], account: AccountRow) -> Result<AccountRow, AccessError> {
    match find(all, &account.name) {
        Some(other) => {
            let (kind, name) = (if is_user(other) { "user" } else { "token" }, &other.name);
            Err(Conflict(format!(
                "there is already a {kind} named `{name}`"
            )))
        }
        None if all.len() >= MAX_ACCOUNTS => Err(Conflict(format!(
            "there are {MAX_ACCOUNTS} users and tokens, which is the limit"
        ))),
        None => Ok(account),
    }
}

/// Ends the account's sessions if anything has changed.
fn succeed(old: &AccountRow, mut new: AccountRow) -> AccountRow {
    new.generation = old.generation.wrapping_add((new != *old).into());
    new
}
