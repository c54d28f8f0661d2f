//! The reference and the example, against the keys that the parser takes.

use std::collections::BTreeSet;

use toml::{Table, Value};

use super::Config;

const REFERENCE: &str = include_str!("../../../../docs/configuration.md");
const EXAMPLE: &str = include_str!("../../../../examples/mayday.toml");

/// The keys of the table at `path`, which its refusal of an unknown one lists. None if it is no
/// such table. A step that ends in `[]` is a list of tables.
fn fields(path: &str) -> Option<Vec<String>> {
    let table = |key: &str, value| Value::Table(Table::from_iter([(key.to_owned(), value)]));
    let steps = path.split_terminator('.').rev();
    let probe = steps.fold(table("?", 0.into()), |inner, step| {
        match step.strip_suffix("[]") {
            Some(list) => table(list, Value::Array(vec![inner])),
            None => table(step, inner),
        }
    });
    let error = probe.try_into::<Config>().err()?;
    let expected = error.message().strip_prefix("unknown field `?`")?;
    Some(quoted(expected).collect())
}

fn quoted(text: &str) -> impl Iterator<Item = String> {
    text.split('`').skip(1).step_by(2).map(str::to_owned)
}

fn keys_under(path: &str) -> Option<BTreeSet<String>> {
    let keys = fields(path)?.into_iter().flat_map(|field| {
        let key = format!("{path}{field}");
        keys_under(&format!("{key}."))
            .or_else(|| keys_under(&format!("{key}[].")))
            .unwrap_or([key].into())
    });
    Some(keys.collect())
}

#[test]
fn the_reference_has_a_row_for_each_key_and_for_no_other() {
    let section = REFERENCE.split("\n## ").find(|it| it.starts_with("Keys\n"));
    let rows = section.unwrap().lines().filter(|it| it.starts_with('|'));
    let first_cells = rows.filter_map(|row| row.split('|').nth(1));
    let documented: BTreeSet<_> = first_cells.flat_map(quoted).collect();
    let keys = keys_under("").unwrap();
    let differing: Vec<_> = keys.symmetric_difference(&documented).collect();
    assert_eq!(differing, [""; 0]);
}

#[test]
fn the_example_has_each_key_and_is_valid_with_all_of_them_on() {
    let is_setting = |line: &&str| {
        line.starts_with(|c: char| c == '[' || c.is_ascii_lowercase())
            && line.parse::<Table>().is_ok()
    };
    let lines = EXAMPLE.lines();
    let lines = lines.map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line));
    let text = Vec::from_iter(lines).join("\n");

    let folder = tempfile::tempdir().unwrap();
    for secret in ["oidc-secret", "trunk-password", "collector-token"] {
        std::fs::write(folder.path().join(secret), "secret").unwrap();
    }
    // The one certificate that is read while parsing.
    let loadable = text.replace("\nca_file =", "\n#");
    let config = Config::parse(&loadable, &folder.path().join("a.toml"), std::iter::empty());
    assert_eq!(config.err().map(|error| error.0), None);

    // A list may be shown empty.
    let all = Value::Table(text.parse().unwrap());
    let mut missing = keys_under("").unwrap();
    missing.retain(|key| {
        let mut steps = key.split("[]").next().unwrap().split('.');
        steps
            .try_fold(&all, |table, step| table.get(step))
            .is_none()
    });
    assert_eq!(missing, BTreeSet::new());
}
