//! `mayday check`.

use mayday_announcement::{Prompt, Utterance};
use mayday_cluster::Cluster;
use mayday_store::Store;

use super::print;
use crate::config::Config;
use crate::error::{Context, Error, Result};
use crate::media::Voice;
use crate::routing::reload;

/// Runs every check, so that one run shows all that is wrong.
pub async fn run(config: Config) -> Result<()> {
    print(format!("configuration: ok, node {}", config.node.name))?;
    let mut failures = Vec::new();
    for (what, outcome) in [
        ("directory", directory(&config)),
        (
            "sip.tls",
            certificate(&config, "sip.tls", config.sip.tls_settings()),
        ),
        (
            "http.tls",
            certificate(
                &config,
                "http.tls",
                config.http.tls_settings().unwrap_or_default(),
            ),
        ),
        ("speech", speech(&config).await),
        ("database", database(&config).await),
        ("recording", recording(&config)),
        ("live state", live_state(&config).await),
        ("sign-in", sign_in(&config).await),
    ] {
        match outcome {
            Ok(found) => print(format!("{what}: {found}"))?,
            Err(Error(cause)) => failures.push(cause),
        }
    }
    if failures.is_empty() {
        Ok(())
    } else {
        Err(Error(failures.join("\nmayday: ")))
    }
}

fn directory(config: &Config) -> Result<String> {
    let (directory, _) = reload::read(config)?;
    for warning in reload::warnings(&directory, config) {
        eprintln!("warning: {}: {warning}", config.routing.directory.display());
    }
    let count = directory.psaps().len();
    Ok(format!(
        "ok, {count} PSAP{}",
        if count == 1 { "" } else { "s" }
    ))
}

fn certificate(config: &Config, key: &str, settings: mayday_tls::Settings) -> Result<String> {
    let (key, now) = (config.key(key), crate::clock::now());
    let Some(expiry) = mayday_tls::Tls::load(settings).at(&key)?.expiry() else {
        return Ok("no certificate".to_owned());
    };
    expiry.check(now).at(&key)?;
    if expiry.is_near(now) {
        let (file, end) = (expiry.file.display(), expiry.not_after);
        eprintln!("warning: {key}: {file} expires soon, at {end}");
    }
    Ok(format!("ok, until {}", expiry.not_after))
}

/// Speaks a prompt in each language that the operator added, since a command can fail only when run.
async fn speech(config: &Config) -> Result<String> {
    let (rules, voice) = (config.rules()?, Voice::start(config)?);
    for language in config
        .speech
        .languages
        .iter()
        .map(String::as_str)
        .chain(["en"])
    {
        let prompt = Utterance {
            language: language.to_owned(),
            ..rules.phrasebooks.prompt(language, Prompt::Connecting)
        };
        voice
            .clip(prompt, false)
            .await
            .at(language)
            .at(config.key("speech"))?;
    }
    Ok("ok".to_owned())
}

async fn database(config: &Config) -> Result<String> {
    let (kind, key) = match config.store.database_url {
        Some(_) => ("Postgres", "store.database_url"),
        None => ("SQLite", "node.data_dir"),
    };
    Store::check(&config.store_settings())
        .await
        .at(config.key(key))?;
    Ok(format!("ok, {kind}"))
}

fn recording(config: &Config) -> Result<String> {
    let settings = config.archive_settings();
    if settings.keeps_audio || settings.keeps_sip {
        mayday_store::check_folder(&settings.folder).at(config.key("recording"))?;
    }
    let listeners = crate::config::Role::list(config.recording.listeners(), " or ");
    let voices = match settings.keeps_audio {
        true => format!("voices are recorded for the role {listeners}"),
        false => "voices are not recorded".to_owned(),
    };
    let not = if settings.keeps_sip { "" } else { "not " };
    Ok(format!("ok, {voices}, SIP messages are {not}kept"))
}

async fn live_state(config: &Config) -> Result<String> {
    Cluster::try_redis(&config.cluster_settings())
        .await
        .at(config.key("store.redis_url"))?;
    Ok(if config.store.redis_url.is_some() {
        "ok, Redis"
    } else {
        "ok, in the process"
    }
    .to_owned())
}

async fn sign_in(config: &Config) -> Result<String> {
    let settings = config.access_settings();
    mayday_store::check_folder(&settings.folder()).at(config.key("node.data_dir"))?;
    settings.try_provider().await.at(config.file.display())?;
    if !settings.https && !config.http.listen.ip().is_loopback() {
        eprintln!(
            "warning: {}: without http.tls or an https http.public_url, passwords and tokens travel in the clear",
            config.key("http.listen")
        );
    }
    Ok(match (settings.sign_in.passwords, settings.oidc) {
        (_, None) => "ok, passwords",
        (true, Some(_)) => "ok, passwords and OpenID Connect",
        (false, Some(_)) => "ok, OpenID Connect",
    }
    .to_owned())
}
