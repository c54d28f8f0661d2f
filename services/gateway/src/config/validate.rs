//! What a configuration must satisfy beyond its types.

use std::time::Duration;

use emergency_data::control::Action;
use mayday_routing::lost;

use super::Config;
use crate::error::{Context, Error, Result};

const LONGEST: Duration = Duration::from_secs(30 * 24 * 3600);
const LONGEST_GRACE: Duration = Duration::from_mins(5);

impl Config {
    pub(super) fn validate(&self) -> Result<()> {
        let require = |holds: bool, key: &str, cause: &str| {
            holds.then_some(()).ok_or(cause).at(self.key(key))
        };
        let is_name = |text: &str| {
            !text.is_empty()
                && text.len() <= 253
                && text
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        };
        let is_line = |text: &str| !text.trim().is_empty() && !text.contains(char::is_control);

        require(
            is_name(&self.node.name),
            "node.name",
            "must be letters, digits, `-`, `.` and `_`",
        )?;
        require(
            self.node.max_calls > 0,
            "node.max_calls",
            "must be at least 1",
        )?;

        self.validate_http()?;

        let provider = &self.provider;
        require(
            is_line(&provider.name),
            "provider.name",
            "must be one line of text",
        )?;
        require(
            is_name(&provider.id) && !provider.id.contains('_'),
            "provider.id",
            "must be a domain name",
        )?;
        let is_uri = provider
            .contact
            .split_once(':')
            .is_some_and(|(scheme, rest)| {
                ["tel", "sip", "sips"].contains(&scheme)
                    && !rest.is_empty()
                    && rest
                        .chars()
                        .all(|c| c.is_ascii_graphic() && !"<>\"".contains(c))
            });
        require(
            is_uri,
            "provider.contact",
            "must be a tel: or sip: URI without spaces",
        )?;
        let is_tag = |tag: &String| {
            tag.split('-').all(|part| {
                (2..=8).contains(&part.len()) && part.chars().all(|c| c.is_ascii_alphanumeric())
            })
        };
        let has_languages = !provider.languages.is_empty() && provider.languages.iter().all(is_tag);
        require(
            has_languages,
            "provider.languages",
            "must list at least one language tag, such as \"en\"",
        )?;

        if let Some((key, cause)) = self.media.fault() {
            require(false, key, cause)?;
        }

        self.validate_sip()?;

        let (routing, policy) = (&self.routing, &self.policy);
        for (key, wait, may_be_zero) in [
            ("routing.ring_timeout", routing.ring_timeout, false),
            ("routing.reach_timeout", routing.reach_timeout, false),
            ("routing.lost_timeout", routing.lost_timeout, false),
            ("routing.probe_interval", routing.probe_interval, true),
            (
                "policy.bridge_automatic_after",
                policy.bridge_automatic_after,
                true,
            ),
            (
                "policy.bridge_manual_after",
                policy.bridge_manual_after,
                true,
            ),
            ("policy.data_wait", policy.data_wait, true),
            ("policy.request_timeout", policy.request_timeout, false),
            ("policy.media_timeout", policy.media_timeout, true),
            ("policy.callback_window", policy.callback_window, true),
            (
                "telemetry.otlp_interval",
                self.telemetry.otlp_interval,
                false,
            ),
            ("store.lease", self.store.lease, false),
        ] {
            require(wait <= LONGEST, key, "must be at most 30 days")?;
            require(
                may_be_zero || !wait.is_zero(),
                key,
                "must be more than zero",
            )?;
        }
        self.validate_retention()?;
        require(
            policy.advisor_grace <= LONGEST_GRACE,
            "policy.advisor_grace",
            "must be at most 5 minutes, since the PSAP is not dialled meanwhile",
        )?;
        if let Some(problem) = lost::Server::problems(&routing.lost).first() {
            return Err(Error(format!("{}: {problem}", self.key("routing.lost"))));
        }
        for (index, rule) in policy.forbid.iter().enumerate() {
            // A misspelt action would forbid nothing, and nobody would notice.
            let cause = format!(
                "`{}` is none of send-data, msg-static, msg-dynamic, honk, lamp, enable-camera and door-lock",
                rule.action
            );
            require(
                !matches!(rule.action, Action::Other(_)),
                &format!("policy.forbid[{index}].action"),
                &cause,
            )?;
        }

        let is_shared = self.store.redis_url.is_none() || self.store.database_url.is_some();
        require(
            is_shared,
            "store.redis_url",
            "needs store.database_url too, so that every node sees every case",
        )?;
        for (index, token) in self.tokens.iter().enumerate() {
            require(
                is_line(&token.name),
                &format!("tokens[{index}].name"),
                "must be one line of text",
            )?;
            let is_new = self
                .tokens
                .iter()
                .take(index)
                .all(|earlier| earlier.sha256 != token.sha256);
            require(
                is_new,
                &format!("tokens[{index}].sha256"),
                "is the same as an earlier token's",
            )?;
        }
        Ok(())
    }
}
