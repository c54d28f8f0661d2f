//! `mayday users`, which needs only the database, and so works beside a node or before one.

use std::io::{BufRead, IsTerminal, Read};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand};
use mayday_access::{AccessError, Accounts, Entry, Role, User, UserChange};
use mayday_store::Database;

use super::{ConfigFile, print};
use crate::config::Config;
use crate::error::{Context, Error, Result};

/// In the audit log. No user's name has brackets.
pub(super) const ACTOR: &str = "(command line)";

#[derive(Subcommand)]
pub enum Users {
    /// Add a user, with a password from the terminal or from standard input
    Add(WithRoles),
    /// List the users
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Set a user's password, from the terminal or from standard input
    Password(Named),
    /// Replace a user's roles
    Roles(WithRoles),
    /// End a user's sign-ins and refuse new ones
    Disable(Named),
    /// Let a disabled user sign in again
    Enable(Named),
    /// Remove a user
    Remove(Named),
}

#[derive(Args)]
pub struct Named {
    /// The user's name
    name: String,
    #[command(flatten)]
    config: ConfigFile,
}

#[derive(Args)]
pub struct WithRoles {
    #[command(flatten)]
    user: Named,
    /// A role. Repeat this, or use commas, for several
    #[arg(long = "role", value_name = "ROLE", required = true, value_delimiter = ',',
          value_parser = PossibleValuesParser::new(Role::OF_USERS.map(Role::name)).try_map(|name| name.parse::<Role>()))]
    roles: Vec<Role>,
}

impl From<AccessError> for Error {
    fn from(error: AccessError) -> Self {
        Self(error.to_string())
    }
}

impl Users {
    pub async fn run(self) -> Result<()> {
        let config = match &self {
            Self::List { config, .. } => config,
            Self::Add(WithRoles { user, .. })
            | Self::Roles(WithRoles { user, .. })
            | Self::Password(user)
            | Self::Disable(user)
            | Self::Enable(user)
            | Self::Remove(user) => &user.config,
        };
        let config = config.load()?;
        let database = Database::connect(&config.store_settings()).await;
        let database = database.at(config.file.display())?;
        let accounts = Accounts::new(database.clone(), &config.access_settings().tokens);
        let outcome = self.perform(&accounts, &config).await;
        database.close().await;
        outcome
    }

    async fn perform(self, accounts: &Accounts, config: &Config) -> Result<()> {
        let audit = async |action, name: &str, detail: &str| {
            let entry = Entry::new(ACTOR, action).target(name).detail(detail);
            let written = accounts.audit(&config.node.name, entry).await;
            written.at("the change was made, but is not in the audit log")
        };
        let mut change = UserChange::default();
        let Named { name, .. } = match self {
            Self::List { json, .. } => return list(&accounts.users().await?, json),
            Self::Add(WithRoles { user, roles }) => {
                accounts.check_name(&user.name)?;
                let user = accounts.add_user(&user.name, &password()?, &roles).await?;
                let roles = Role::list(&user.roles, ", ");
                audit("users.create", &user.name, &roles).await?;
                return print(format!("{}: added as {roles}", user.name));
            }
            Self::Remove(Named { name, .. }) => {
                accounts.remove_user(&name).await.at(&name)?;
                audit("users.delete", &name, "").await?;
                return print(format!("{name}: removed"));
            }
            Self::Password(user) => {
                change.password = Some(password()?);
                user
            }
            Self::Roles(WithRoles { user, roles }) => {
                change.roles = Some(roles);
                user
            }
            Self::Disable(user) => {
                change.disabled = Some(true);
                user
            }
            Self::Enable(user) => {
                change.disabled = Some(false);
                user
            }
        };
        let detail = change.to_string();
        let user = accounts.change_user(&name, change).await.at(&name)?;
        audit("users.change", &user.name, &detail).await?;
        print(format!("{}: {detail}", user.name))
    }
}

/// Never from an argument or a variable, which other processes can read.
fn password() -> Result<String> {
    const MAX_LINE: u64 = 4096;
    let input = std::io::stdin();
    if !input.is_terminal() {
        let mut line = String::new();
        let read = input.lock().take(MAX_LINE).read_line(&mut line);
        read.at("the password on standard input")?;
        let line = line.trim_start_matches('\u{feff}');
        return Ok(line.trim_end_matches(['\r', '\n']).to_owned());
    }
    let ask = |prompt| rpassword::prompt_password(prompt).at("reading the password");
    let password = ask("Password: ")?;
    match password == ask("Again: ")? {
        true => Ok(password),
        false => Err(Error("the two passwords differ".into())),
    }
}

fn list(users: &[User], json: bool) -> Result<()> {
    if json {
        let document = serde_json::json!({"users": users});
        return print(format!("{document:#}"));
    }
    let width = users.iter().map(|user| user.name.len()).fold(4, usize::max);
    let row = |name: &str, roles: &str, state: &str, last: &str| {
        format!("{name:width$}  {roles:24}  {state:8}  {last}\n")
    };
    let mut table = row("NAME", "ROLES", "STATE", "LAST SIGN-IN");
    for user in users {
        let state = if user.disabled { "disabled" } else { "enabled" };
        let last = user.last_sign_in.map(|at| format!("{at:.0}"));
        let last = last.as_deref().unwrap_or("never");
        table += &row(&user.name, &Role::list(&user.roles, ","), state, last);
    }
    print(table)
}
