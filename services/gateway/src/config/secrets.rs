//! Values kept in files of their own: `key = { file = "path" }` stands for that file's text.

use std::path::Path;

use toml::Value;

use super::read_file;
use crate::error::{Context, Result};

const MAX_SECRET: usize = 1 << 20;

/// Replaces each such table within `value`, whose key is `key`. Paths begin at `folder`.
pub(super) fn read_into(value: &mut Value, key: &str, folder: &Path) -> Result<()> {
    match value {
        Value::Table(table) => match table.get("file") {
            Some(Value::String(path)) if table.len() == 1 => {
                *value = read(&folder.join(path)).at(key)?.into();
            }
            _ => {
                for (name, inner) in table {
                    read_into(inner, &format!("{key}.{name}"), folder)?;
                }
            }
        },
        Value::Array(items) => {
            for (index, inner) in items.iter_mut().enumerate() {
                read_into(inner, &format!("{key}[{index}]"), folder)?;
            }
        }
        _ => {}
    }
    Ok(())
}

/// Without the line end that `echo` and editors add.
fn read(path: &Path) -> Result<String> {
    let text = emergency_data::text::decode(&read_file(path, MAX_SECRET)?);
    match text.trim_end_matches(['\r', '\n']) {
        "" => Err("the file is empty").at(path.display()),
        secret => Ok(secret.to_owned()),
    }
}
