//! Handshakes, reloads and bad files.

#![cfg(test)]

use std::fs;
use std::path::Path;
use std::time::Duration;

use jiff::Timestamp;
use mayday_tls::testing::Authority;
use mayday_tls::{Clients, Expiry, Identity, Names, Settings, Tls};

const SIP: Names = Names::Sip { wildcards: false };

fn showing(identity: &Identity) -> Settings {
    Settings {
        identity: Some(identity.clone()),
        ..Settings::default()
    }
}

fn client(ca: &Path, names: Names, identity: Option<Identity>) -> Tls {
    let ca = Some(ca.to_owned());
    Tls::load(Settings {
        identity,
        ca,
        names,
        ..Settings::default()
    })
    .unwrap()
}

async fn agree(client: &Tls, server: &Tls, name: &str) -> bool {
    let (near, far) = tokio::io::duplex(1 << 16);
    let (connected, accepted) = tokio::join!(client.connect(name, near), server.accept(far));
    connected.is_ok() && accepted.is_ok()
}

async fn until(holds: impl Fn() -> bool) {
    let wait = async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(30), wait)
        .await
        .unwrap();
}

#[tokio::test]
async fn a_server_must_prove_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let ca = Authority::new(folder.path(), "ca");
    let lenient = Names::Sip { wildcards: true };
    for (names, rule, asked, agreed) in [
        (&["a.test"][..], SIP, "A.test.", true),
        (&["a.test"], SIP, "b.test", false),
        (&["a.test"], SIP, "x.a.test", false),
        (&["sip:a.test", "b.test"], SIP, "a.test", true),
        (&["sip:a.test", "b.test"], SIP, "b.test", false),
        (&["sip:user@a.test"], SIP, "a.test", false),
        (&[], SIP, "common.test", true),
        (&["a.test"], SIP, "common.test", false),
        (&[], Names::Web, "common.test", false),
        (&["*.a.test"], SIP, "x.a.test", false),
        (&["*.a.test"], lenient, "x.a.test", true),
        (&["*.a.test"], lenient, "y.x.a.test", false),
        (&["*.a.test"], Names::Web, "x.a.test", true),
        (&["::1"], SIP, "::1", true),
        (&["127.0.0.1"], SIP, "127.0.0.2", false),
    ] {
        let server = Tls::load(showing(&ca.issue("common.test", names))).unwrap();
        let outcome = agree(&client(&ca.file, rule, None), &server, asked).await;
        assert_eq!(outcome, agreed, "{names:?} for {asked} by {rule:?}");
    }
}

#[tokio::test]
async fn a_server_must_be_in_date_and_vouched_for() {
    let folder = tempfile::tempdir().unwrap();
    let [ca, other] = ["ca", "other"].map(|name| Authority::new(folder.path(), name));
    let foreign = other.issue("foreign", &["a.test"]);
    let expired = ca.issue_until("expired", &["a.test"], 2001);
    for (shown, trusted, agreed) in [
        (&foreign, &ca.file, false),
        (&foreign, &foreign.certificate, true),
        (&expired, &ca.file, false),
        (&expired, &expired.certificate, false),
    ] {
        let server = Tls::load(showing(shown)).unwrap();
        let outcome = agree(&client(trusted, SIP, None), &server, "a.test").await;
        assert_eq!(outcome, agreed, "{shown:?} against {trusted:?}");
    }
    let by_system_roots = Tls::load(Settings::default()).unwrap();
    let server = Tls::load(showing(&foreign)).unwrap();
    assert!(!agree(&by_system_roots, &server, "a.test").await);
}

#[tokio::test]
async fn client_certificates_are_optional_or_required() {
    let folder = tempfile::tempdir().unwrap();
    let [ca, other] = ["ca", "other"].map(|name| Authority::new(folder.path(), name));
    let own = ca.issue("own", &["a.test"]);
    let (good, bad) = (
        ca.issue("good", &["c.test"]),
        other.issue("bad", &["c.test"]),
    );
    for required in [false, true] {
        let clients = Some(Clients {
            ca: ca.file.clone(),
            required,
        });
        let server = Tls::load(Settings {
            clients,
            ..showing(&own)
        })
        .unwrap();
        for (shown, agreed) in [(Some(&good), true), (Some(&bad), false), (None, !required)] {
            let outcome = agree(&client(&ca.file, SIP, shown.cloned()), &server, "a.test").await;
            assert_eq!(outcome, agreed, "{shown:?}, required: {required}");
        }
    }
}

#[tokio::test]
async fn new_files_are_taken_up_and_bad_ones_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let ca = Authority::new(folder.path(), "ca");
    let live = folder.path().join("live");
    // As Kubernetes does it: a new folder, and one link that is renamed over the old.
    let swap = |version: &str, identity: Identity| {
        let (version, link) = (folder.path().join(version), folder.path().join("next"));
        fs::create_dir(&version).unwrap();
        fs::copy(identity.certificate, version.join("tls.crt")).unwrap();
        fs::copy(identity.key, version.join("tls.key")).unwrap();
        std::os::unix::fs::symlink(version, &link).unwrap();
        fs::rename(link, &live).unwrap();
    };
    swap("1", ca.issue("old", &["old.test"]));
    let (certificate, key) = (live.join("tls.crt"), live.join("tls.key"));
    let server = Tls::load(showing(&Identity { certificate, key })).unwrap();
    tokio::spawn(server.clone().watch());
    let client = client(&ca.file, SIP, None);

    let new = ca.issue_until("new", &["new.test"], 2998);
    let mismatched = Identity {
        key: ca.issue("stray", &[]).key,
        ..new.clone()
    };
    let expired = ca.issue_until("expired", &["new.test"], 2001);
    for (bad, cause) in [(mismatched, "not the key"), (expired, "expired")] {
        swap(&cause.replace(' ', "-").to_uppercase(), bad);
        server.reload();
        until(|| server.refused().is_some_and(|e| e.cause.contains(cause))).await;
        assert!(agree(&client, &server, "old.test").await);
    }
    swap("2", new);
    until(|| server.refused().is_none()).await;
    assert!(agree(&client, &server, "new.test").await);
    let not_after = server.expiry().unwrap().not_after;
    assert_eq!(not_after.to_string(), "2998-01-01T00:00:00Z");
}

#[test]
fn a_bad_file_is_named_with_its_fault() {
    let folder = tempfile::tempdir().unwrap();
    let ca = Authority::new(folder.path(), "ca");
    let section = |kind: &str| format!("-----BEGIN {kind}-----\nAAAA\n-----END {kind}-----\n");
    for (is_key, text, cause) in [
        (false, None, "No such file"),
        (false, Some(String::new()), "no certificate"),
        (
            false,
            Some("-----BEGIN CERTIFICATE-----\nAA".into()),
            "cut short",
        ),
        (false, Some(section("CERTIFICATE")), "not valid X.509"),
        (true, Some(section("CERTIFICATE")), "no private key"),
        (true, Some(section("ENCRYPTED PRIVATE KEY")), "passphrase"),
        (true, Some(section("PRIVATE KEY")), "none of RSA"),
    ] {
        let own = ca.issue("own", &["a.test"]);
        let file = if is_key { &own.key } else { &own.certificate };
        text.map_or_else(|| fs::remove_file(file), |text| fs::write(file, text))
            .unwrap();
        let error = Tls::load(showing(&own)).err().unwrap();
        assert_eq!(&error.file, file);
        assert!(error.cause.contains(cause), "{error}");
    }
}

#[test]
fn expiry_is_near_in_proportion_to_a_short_life() {
    let day = |number: i64| Timestamp::from_second(number * 86_400).unwrap();
    for (life, today, near) in [
        (90, 75, false),
        (90, 77, true),
        (12, 9, false),
        (12, 11, true),
        (12, 13, true),
    ] {
        let expiry = Expiry {
            file: "own.pem".into(),
            not_before: day(0),
            not_after: day(life),
        };
        assert_eq!(expiry.is_near(day(today)), near, "day {today} of {life}");
        assert_eq!(expiry.check(day(today)).is_err(), today > life);
    }
}
