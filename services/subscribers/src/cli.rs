//! `mayday subscribers import`.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    time::Duration,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use mayday_store::{Database, Settings, Store};
use tokio::task::spawn_blocking;

use crate::import::{Checked, apply, check};
pub use crate::outcome::{Error, Fault, Summary};

/// Adds and updates subscribers from a CSV file: all of it, or nothing.
#[derive(Debug, Clone, clap::Args)]
pub struct ImportArgs {
    /// A CSV file with a header that names a VIN column, or - for standard input
    pub file: PathBuf,
    /// Check the file and count what would change, but change nothing
    #[arg(long)]
    pub dry_run: bool,
}

/// May run beside a node. It shows progress if standard error is a terminal; the caller prints
/// the summary or the error.
pub async fn import(args: ImportArgs, settings: Settings) -> Result<Summary, Error> {
    // A wrong address should not take a long file's time to show.
    Store::check(&settings).await?;
    let file = args.file.clone();
    let checked = spawn_blocking(move || read(&file)).await;
    let checked = checked.map_err(|ended| Error::File {
        file: args.file,
        cause: ended.into(),
    })??;

    let database = Database::connect(&settings).await?;
    let step = if args.dry_run {
        "Comparing"
    } else {
        "Importing"
    };
    let bar = bar(
        Some(checked.records),
        &format!("{{spinner}} {step} {{wide_bar}} {{human_pos}}/{{human_len}}, {{eta}} left"),
    );
    let outcome = apply(checked, &database.subscribers(), args.dry_run, |rows| {
        bar.inc(rows)
    })
    .await;
    database.close().await;
    outcome
}

fn read(path: &Path) -> Result<Checked, Error> {
    let (input, size, name): (Box<dyn Read>, _, _) = if path == Path::new("-") {
        (Box::new(io::stdin()), None, Path::new("standard input"))
    } else {
        let file = File::open(path).map_err(|cause| Error::File {
            file: path.into(),
            cause,
        })?;
        let metadata = file.metadata().ok().filter(|metadata| metadata.is_file());
        (
            Box::new(file),
            metadata.map(|metadata| metadata.len()),
            path,
        )
    };
    let template = match size {
        Some(_) => "{spinner} Checking {wide_bar} {bytes}/{total_bytes}, {eta} left",
        None => "{spinner} Checking {bytes}",
    };
    check(bar(size, template).wrap_read(input), name)
}

/// It is cleared when dropped.
fn bar(length: Option<u64>, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = length.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}
