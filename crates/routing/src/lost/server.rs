//! A LoST server, as the configuration gives it.

use serde::{Deserialize, Serialize};

use crate::Profile;
use crate::borders::Region;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Server {
    /// What redirects call it: its application unique string (RFC 5222 section 4).
    pub name: String,
    pub url: String,
    /// The countries or subdivisions that it is asked about. With none, only a redirect reaches it.
    #[serde(default)]
    pub countries: Vec<String>,
    /// The profile of the PSAPs that it names, which LoST does not tell.
    #[serde(default = "north_american")]
    pub profile: Profile,
}

fn north_american() -> Profile {
    Profile::NgAcn
}

impl Server {
    /// The mistakes in a configured list, one sentence each.
    pub fn problems(servers: &[Self]) -> Vec<String> {
        let mut problems = Vec::new();
        for (index, server) in servers.iter().enumerate() {
            let mut add =
                |cause: String| problems.push(format!("LoST server {:?}: {cause}", server.name));
            if server.name.trim().is_empty() {
                add("the name is empty".into());
            }
            if servers
                .iter()
                .take(index)
                .any(|other| other.is_named(&server.name))
            {
                add("another server has the same name".into());
            }
            let url = server.url.to_ascii_lowercase();
            let rest = url
                .strip_prefix("https://")
                .or_else(|| url.strip_prefix("http://"));
            if rest.is_none_or(|rest| rest.is_empty() || rest.starts_with('/')) {
                add("the url must be http:// or https:// and a host".into());
            }
            for code in &server.countries {
                if let Err(error) = Region::parse(code) {
                    add(format!("country {code:?} {error}"));
                }
            }
        }
        problems
    }

    /// Names are domain names: letter case and a final dot make no difference.
    pub(super) fn is_named(&self, name: &str) -> bool {
        let own = self.name.trim().trim_end_matches('.');
        own.eq_ignore_ascii_case(name.trim().trim_end_matches('.'))
    }

    pub(super) fn serves(&self, region: Region) -> bool {
        self.countries
            .iter()
            .any(|code| Region::parse(code) == Ok(region))
    }
}
