//! `[console]`: what the advisor's page is told of this site.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Console {
    pub tiles: Option<Tiles>,
    pub outcomes: Outcomes,
}

/// A source of map tiles.
#[derive(Clone, Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Tiles {
    /// With `{z}`, `{x}` and `{y}`, and perhaps `{s}` for a subdomain.
    #[schema(value_type = String)]
    pub url: TileUrl,
    /// Plain text.
    #[serde(default)]
    attribution: String,
    #[serde(default = "default_max_zoom")]
    max_zoom: u8,
}

#[derive(Clone, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct TileUrl {
    template: String,
    /// As a content security policy names it.
    pub origin: String,
}

/// What the page offers when a case is closed.
#[derive(Clone, Deserialize)]
#[serde(try_from = "Vec<String>")]
pub struct Outcomes(pub Vec<String>);

fn default_max_zoom() -> u8 {
    18
}

impl Default for Outcomes {
    fn default() -> Self {
        let usual = [
            "help-sent",
            "no-help-needed",
            "false-alarm",
            "roadside-assistance",
            "no-contact",
            "test",
        ];
        Self(usual.map(str::to_owned).into())
    }
}

impl TryFrom<Vec<String>> for Outcomes {
    type Error = String;

    fn try_from(outcomes: Vec<String>) -> Result<Self, String> {
        if outcomes.is_empty() {
            return Err("must list at least one outcome".to_owned());
        }
        for outcome in &outcomes {
            mayday_case::read_outcome(outcome).map_err(|fault| format!("each {fault}"))?;
        }
        Ok(Self(outcomes))
    }
}

impl TryFrom<String> for TileUrl {
    type Error = &'static str;

    /// The value is not quoted, as it may hold a key.
    fn try_from(template: String) -> Result<Self, Self::Error> {
        let (scheme, rest) = template
            .split_once("://")
            .filter(|(scheme, _)| ["http", "https"].contains(scheme))
            .ok_or("must begin with https:// or http://")?;
        let host = rest.split(['/', '?']).next().unwrap_or_default();
        let (wildcard, host) = host
            .strip_prefix("{s}.")
            .map_or(("", host), |host| ("*.", host));
        let (name, port) = host.split_once(':').unwrap_or((host, "443"));
        let is_label = |label: &str| {
            !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        if !name.split('.').all(is_label) || port.starts_with('+') || port.parse::<u16>().is_err() {
            return Err(
                "must have a host name or an IPv4 address, in which only the first label may be {s}",
            );
        }
        let has = |part| rest.contains(part);
        if !(has("{z}") && has("{x}") && (has("{y}") || has("{-y}"))) {
            return Err("must hold {z}, {x} and {y}");
        }
        Ok(Self {
            origin: format!("{scheme}://{wildcard}{host}"),
            template,
        })
    }
}

impl From<TileUrl> for String {
    fn from(url: TileUrl) -> Self {
        url.template
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plain_origin_reaches_the_security_policy() {
        let origin = |url: &str| TileUrl::try_from(url.to_owned()).map(|url| url.origin).ok();
        assert_eq!(
            origin("https://{s}.tiles.example/{z}/{x}/{y}.png?key=a;b").unwrap(),
            "https://*.tiles.example"
        );
        assert_eq!(
            origin("http://127.0.0.1:81/{z}/{x}/{-y}").unwrap(),
            "http://127.0.0.1:81"
        );
        for host in [
            "",
            "*",
            "a; script-src *",
            "a b",
            "user@a",
            "a:x",
            "a{s}.example",
            "{s}.",
        ] {
            assert_eq!(
                origin(&format!("https://{host}/{{z}}/{{x}}/{{y}}")),
                None,
                "{host}"
            );
        }
        assert_eq!(origin("https://tiles.example/map.png"), None);
    }
}
