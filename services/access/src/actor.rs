//! Whoever makes a request, and what they may do.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A supervisor may do all that an advisor may. An admin may not. `telematics` (the vehicle
/// routes) and `monitor` (`/metrics`) are for tokens alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = AccessRole)]
pub enum Role {
    Advisor,
    Supervisor,
    Admin,
    Telematics,
    Monitor,
}

impl Role {
    /// The roles that a person can have.
    pub const OF_USERS: [Self; 3] = [Self::Advisor, Self::Supervisor, Self::Admin];

    pub fn name(self) -> &'static str {
        match self {
            Self::Advisor => "advisor",
            Self::Supervisor => "supervisor",
            Self::Admin => "admin",
            Self::Telematics => "telematics",
            Self::Monitor => "monitor",
        }
    }

    pub fn list(roles: &[Self], separator: &str) -> String {
        let names: Vec<_> = roles.iter().map(|role| role.name()).collect();
        names.join(separator)
    }

    pub(crate) fn covers(self, other: Self) -> bool {
        self == other || (self, other) == (Self::Supervisor, Self::Advisor)
    }

    /// A role that only a later release knows grants nothing.
    pub(crate) fn read(stored: &[String]) -> Vec<Self> {
        stored.iter().filter_map(|name| name.parse().ok()).collect()
    }

    /// In order, and each once, so that two lists can be compared.
    pub(crate) fn write(roles: &[Self]) -> Vec<String> {
        let roles: std::collections::BTreeSet<_> = roles.iter().collect();
        roles.into_iter().map(Self::to_string).collect()
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Role {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let mut all = Self::OF_USERS
            .into_iter()
            .chain([Self::Telematics, Self::Monitor]);
        all.find(|role| role.name() == name)
            .ok_or("a user's roles are advisor, supervisor and admin")
    }
}

#[derive(Debug, Clone)]
pub struct Actor {
    /// For the record. No other user or token, and no party to a call, has it.
    pub name: String,
    pub roles: Vec<Role>,
    pub(crate) proof: Proof,
}

/// What the actor showed, as its digest.
#[derive(Debug, Clone)]
pub(crate) enum Proof {
    ConfiguredToken,
    Token(String),
    Session(String),
}

impl Actor {
    pub fn has(&self, role: Role) -> bool {
        self.roles.iter().any(|own| own.covers(role))
    }

    /// Whether this is a person who has signed in, and not a token.
    pub fn is_user(&self) -> bool {
        matches!(self.proof, Proof::Session(_))
    }
}
