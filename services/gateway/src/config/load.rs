//! Reading the configuration from its file and the environment.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use toml::{Table, Value};

use super::{Config, secrets};
use crate::error::{Context, Error, Result};

const MAX_CONFIG: usize = 1 << 20;
const PREFIX: &str = "MAYDAY_";

/// A whole file, if it has no more than `limit` bytes. `-` is standard input.
pub fn read_file(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let (source, path): (Box<dyn Read>, _) = match path.to_str() {
        Some("-") => (Box::new(std::io::stdin()), Path::new("standard input")),
        _ => (Box::new(File::open(path).at(path.display())?), path),
    };
    let mut bytes = Vec::new();
    source
        .take(limit as u64 + 1)
        .read_to_end(&mut bytes)
        .at(path.display())?;
    match bytes.len() <= limit {
        true => Ok(bytes),
        false => Err(format!(
            "it is larger than the limit of {} MiB",
            limit >> 20
        ))
        .at(path.display()),
    }
}

/// A key that the environment sets.
struct Override {
    variable: String,
    path: Vec<String>,
    text: String,
}

impl Config {
    pub fn load(file: &Path) -> Result<Self> {
        let text = emergency_data::text::decode(&read_file(file, MAX_CONFIG)?);
        let environment = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Self::parse(&text, file, environment)
    }

    /// `file` is where relative paths begin, and what errors name.
    pub fn parse(
        text: &str,
        file: &Path,
        environment: impl Iterator<Item = (String, String)>,
    ) -> Result<Self> {
        let mut table: Table = text
            .parse()
            .map_err(|error| syntax_error(&error, text))
            .at(file.display())?;
        let mut overrides: Vec<Override> = environment
            .filter_map(|(variable, text)| Override::new(variable, text))
            .collect();
        for found in &overrides {
            found.set(
                &mut table,
                found
                    .text
                    .parse()
                    .unwrap_or_else(|_| Value::from(found.text.as_str())),
            );
        }
        let folder = file.parent().unwrap_or(Path::new(""));
        for (section, keys) in &mut table {
            secrets::read_into(keys, section, folder).at(file.display())?;
        }
        let mut config: Self = loop {
            let error = match serde_path_to_error::deserialize(table.clone()) {
                Ok(config) => break config,
                Err(error) => error,
            };
            let (key, cause): (_, &toml::de::Error) = (error.path().to_string(), error.inner());
            let Some(index) = overrides.iter().position(|found| found.sets(&key)) else {
                let key = if key == "." {
                    String::new()
                } else {
                    format!("{key}: ")
                };
                return Err(Error(format!(
                    "{}: {key}{}",
                    file.display(),
                    cause.message()
                )));
            };
            // A variable has no quotes to say that `112` is a name and not a number.
            let found = &overrides[index];
            if found
                .set(&mut table, Value::from(found.text.as_str()))
                .is_none_or(|was| was.is_str() || was.is_array())
            {
                return Err(Error(format!(
                    "{}: {key}: {}",
                    overrides.swap_remove(index).variable,
                    cause.message()
                )));
            }
        };
        config.file = file.to_owned();
        let paths = [&mut config.node.data_dir, &mut config.routing.directory];
        for path in paths.into_iter().chain(&mut config.store.redis_ca_file) {
            *path = folder.join(&path);
        }
        config.http.resolve_paths(folder);
        config.sip.resolve_paths(folder);
        config.speech.resolve_paths(folder);
        config.validate()?;
        Ok(config)
    }
}

impl Override {
    fn new(variable: String, text: String) -> Option<Self> {
        let path: Vec<String> = variable
            .strip_prefix(PREFIX)?
            .split("__")
            .map(str::to_lowercase)
            .collect();
        (path.len() > 1 || path == ["tokens"]).then_some(Self {
            variable,
            path,
            text,
        })
    }

    fn sets(&self, key: &str) -> bool {
        let own = self.path.join(".");
        let is_within = |inner: &str, outer: &str| {
            inner
                .strip_prefix(outer)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        is_within(key, &own)
    }

    /// Returns the value that it replaced.
    fn set(&self, mut table: &mut Table, value: Value) -> Option<Value> {
        let (key, sections) = self.path.split_last()?;
        for section in sections {
            let inner = table.entry(section).or_insert(Table::new().into());
            // `…__FILE` takes the place of a value that the file spells out.
            if !inner.is_table() {
                *inner = Table::new().into();
            }
            table = inner.as_table_mut()?;
        }
        table.insert(key.clone(), value)
    }
}

/// Names the line without quoting it, as it may hold a password.
fn syntax_error(error: &toml::de::Error, text: &str) -> String {
    let before = error
        .span()
        .and_then(|span| text.get(..span.start))
        .unwrap_or_default();
    let column = before
        .rsplit('\n')
        .next()
        .unwrap_or_default()
        .chars()
        .count()
        + 1;
    format!(
        "line {}, column {column}: {}",
        before.matches('\n').count() + 1,
        error.message()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: &str = include_str!("../../../../examples/mayday.toml");

    fn parse(text: &str, environment: &[(&str, &str)]) -> Result<Config> {
        let environment = environment
            .iter()
            .map(|(name, value)| (name.to_string(), value.to_string()));
        Config::parse(text, Path::new("etc/mayday.toml"), environment)
    }

    fn refusal(from: &str, to: &str) -> String {
        assert!(EXAMPLE.contains(from), "{from}");
        parse(&EXAMPLE.replacen(from, to, 1), &[]).err().unwrap().0
    }

    #[test]
    fn paths_are_relative_to_the_file() {
        assert_eq!(
            parse(EXAMPLE, &[]).unwrap().routing.directory,
            Path::new("etc/psaps.geojson")
        );
    }

    #[test]
    fn the_environment_sets_any_key() {
        let environment = [
            ("MAYDAY_NODE__NAME", "112"),
            ("MAYDAY_NODE__MAX_CALLS", "7"),
            ("MAYDAY_MEDIA__PORTS", "[30000, 30099]"),
            ("MAYDAY_POLICY__DATA_WAIT", "250ms"),
            ("MAYDAY_LOG", "debug"),
        ];
        let config = parse(EXAMPLE, &environment).unwrap();
        assert_eq!(
            (config.node.name.as_str(), config.node.max_calls),
            ("112", 7)
        );
        assert_eq!(
            (config.media.ports, config.policy.data_wait.as_millis()),
            ((30000, 30099), 250)
        );
    }

    #[test]
    fn any_text_can_come_from_a_file() {
        let folder = tempfile::tempdir().unwrap();
        let (file, secret) = (folder.path().join("mayday.toml"), folder.path().join("url"));
        let text = format!("{EXAMPLE}\n[store]\ndatabase_url = {{ file = 'url' }}");
        let load = |text: &str, variable: Option<&str>| {
            let variable = variable.map(|name| (name.to_owned(), "url".to_owned()));
            Config::parse(text, &file, variable.into_iter())
        };
        let error = load(&text, None).err().unwrap().0;
        assert!(
            error.contains("store.database_url: ") && error.contains("/url: "),
            "{error}"
        );

        std::fs::write(&secret, "\n").unwrap();
        assert!(
            load(&text, None)
                .err()
                .unwrap()
                .0
                .ends_with("the file is empty")
        );

        std::fs::write(&secret, "\u{feff}postgres://u:p@h/d\r\n").unwrap();
        assert_eq!(
            load(&text, None).unwrap().store.database_url.unwrap(),
            "postgres://u:p@h/d"
        );
        let named = load(EXAMPLE, Some("MAYDAY_PROVIDER__NAME__FILE")).unwrap();
        assert_eq!(named.provider.name, "postgres://u:p@h/d");
    }

    #[test]
    fn a_bad_variable_is_named() {
        for variable in [
            "MAYDAY_SIP__LISTEN",
            "MAYDAY_SIP__LISSEN",
            "MAYDAY_NODE__MAX_CALLS",
        ] {
            let error = parse(EXAMPLE, &[(variable, "1.5")]).err().unwrap().0;
            assert!(error.starts_with(variable), "{error}");
        }
    }

    #[test]
    fn an_error_names_the_file_the_key_and_the_cause() {
        for (from, to, expected) in [
            (
                "data_dir",
                "datadir",
                "node.datadir: unknown field `datadir`",
            ),
            ("[provider]", "[provder]", "provder: unknown field"),
            (
                "127.0.0.1:5060",
                "localhost",
                "sip.listen: invalid socket address",
            ),
            (
                "127.0.0.0/8",
                "127.0.0.0/33",
                "sip.trusted[0]: `127.0.0.0/33` is not an address",
            ),
            ("[20000, 29999]", "[29999, 20000]", "media.ports: must be"),
            (
                "# ring_timeout = \"15s\"",
                "ring_timeout = \"15\"",
                "routing.ring_timeout: invalid value",
            ),
            (
                "# data_wait = \"5s\"",
                "data_wait = \"9000years\"",
                "policy.data_wait: must be at most",
            ),
            (
                "# advisor_grace = \"10s\"",
                "advisor_grace = \"10m\"",
                "policy.advisor_grace: must be at most 5 minutes",
            ),
            (
                "# media_timeout = \"10s\"",
                "media_timeout = \"9000years\"",
                "policy.media_timeout: must be at most",
            ),
            (
                "# forbid = []",
                "forbid = [{ action = \"doorlock\" }]",
                "policy.forbid[0].action: `doorlock` is none of",
            ),
            (
                "assist.example",
                "assist example",
                "provider.id: must be a domain name",
            ),
        ] {
            let error = refusal(from, to);
            assert!(
                error.starts_with(&format!("etc/mayday.toml: {expected}")),
                "{error}"
            );
        }
    }

    #[test]
    fn a_syntax_error_does_not_quote_a_secret() {
        let error = parse("[store]\ndatabase_url = postgres://u:hunter2@h", &[])
            .err()
            .unwrap()
            .0;
        assert!(
            error.contains("line 2") && !error.contains("hunter2"),
            "{error}"
        );
    }
}
