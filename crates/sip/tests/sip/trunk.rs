//! Digest authentication toward the trunk, and toward nobody else (RFC 3261 22, RFC 8760).

use mayday_sip::{Account, Dial, Options};
use sha2::{Digest, Sha256};

use crate::leg::{Leg, NO_EVENTS, Node, data, to_psap};
use crate::peer::{Seen, Text, invite};

const PASSWORD: &str = "correct horse";

fn node(realm: Option<&str>) -> Node {
    let account = Account {
        user: "mayday".into(),
        password: PASSWORD.into(),
        realm: realm.map(String::from),
    };
    Node::with(Options {
        account: Some(account),
        ..Options::NONE
    })
}

fn dial() -> (Leg, Seen) {
    Leg::dialled_on(
        node(None),
        Dial {
            is_to_trunk: true,
            envelope: data("crash"),
            ..to_psap()
        },
    )
}

fn challenge(request: &Seen, nonce: &str) -> Text {
    request.response(407).with(&format!(
        "Proxy-Authenticate: Digest realm=\"carrier, inc\",nonce=\"{nonce}\", qop=\"auth-int,auth\", algorithm=SHA-256, opaque=\"o\""
    ))
}

fn field<'a>(credentials: &'a str, name: &str) -> &'a str {
    let (_, rest) = credentials.split_once(&format!(" {name}=")).unwrap();
    match rest.strip_prefix('"') {
        Some(quoted) => quoted.split('"').next().unwrap(),
        None => rest.split(',').next().unwrap(),
    }
}

/// Checks the request as the trunk would, and returns its nonce and count.
#[track_caller]
fn verified(request: &Seen) -> [&str; 2] {
    let get = |name| field(request.header("Proxy-Authorization"), name);
    let hash = |text: String| hex::encode(Sha256::digest(text));
    let secret = hash(format!("mayday:carrier, inc:{PASSWORD}"));
    let subject = hash(format!("{}:{}", request.kind(), request.uri()));
    let expected = hash(format!(
        "{secret}:{}:{}:{}:auth:{subject}",
        get("nonce"),
        get("nc"),
        get("cnonce")
    ));
    assert_eq!(
        [get("response"), get("uri"), get("opaque")],
        [&expected, request.uri(), "o"]
    );
    [get("nonce"), get("nc")]
}

fn connected() -> Leg {
    let (mut leg, first) = dial();
    let [_, second] = leg.exchange(&challenge(&first, "n1"), ["ACK", "INVITE"]);
    assert_eq!(
        (verified(&second), second.cseq(), second.tag()),
        (["n1", "00000001"], 2, "")
    );
    assert!(second.body.contains("crash") && second.header("Call-ID") == first.header("Call-ID"));
    let [ack] = leg.exchange(&second.accept(), ["ACK"]);
    assert_eq!(
        ack.header("Proxy-Authorization"),
        second.header("Proxy-Authorization")
    );
    assert_eq!(leg.events(), ["media", "answered"]);
    leg
}

#[test]
fn every_request_of_a_call_answers_the_trunks_latest_challenge() {
    let mut leg = connected();
    let [info] = leg.send_info(1).sent(["INFO"]);
    assert_eq!(verified(&info), ["n1", "00000002"]);
    let [again] = leg.exchange(&challenge(&info, "n2"), ["INFO"]);
    assert_eq!(
        (verified(&again), again.cseq()),
        (["n2", "00000001"], info.cseq() + 1)
    );
    assert_eq!(leg.hear(&again.response(200)).events(), ["info 1: 200"]);

    let kept = serde_json::to_string(&leg.session).unwrap() + &format!("{:?}", leg.node.options);
    assert!(
        ![PASSWORD, "Authorization", "carrier, inc"]
            .iter()
            .any(|secret| kept.contains(secret))
    );
    let [moved] = leg.resume().sent(["INVITE"]);
    let (_, again) = leg.hear(&challenge(&moved, "n3")).wait_for("INVITE");
    assert_eq!(verified(&again)[0], "n3");
    leg.exchange(&again.accept(), ["ACK"]);

    let [bye] = leg.hang_up().sent(["BYE"]);
    let [again] = leg.exchange(&challenge(&bye, "n4"), ["BYE"]);
    assert_eq!(verified(&again)[0], "n4");
    leg.hear(&again.response(200)).finishes();
}

#[test]
fn a_prack_and_the_bye_of_a_crossed_answer_are_authenticated_too() {
    let (mut leg, invite) = dial();
    let reliable = invite
        .response(180)
        .with("Require: 100rel")
        .with("RSeq: 4")
        .with(crate::peer::CONTACT);
    let [prack] = leg.exchange(&reliable, ["PRACK"]);
    let [again] = leg.exchange(&challenge(&prack, "n1"), ["PRACK"]);
    assert_eq!(
        (verified(&again)[0], again.header("RAck")),
        ("n1", "4 1 INVITE")
    );
    leg.hear(&again.response(200)).hang_up().sent(["CANCEL"]);
    let [_, bye] = leg.exchange(&invite.accept().fork("other"), ["ACK", "BYE"]);
    let [again] = leg.exchange(
        &challenge(&bye, "n2").edit("opaque", "stale=true, opaque"),
        ["BYE"],
    );
    assert_eq!((verified(&again)[0], again.tag()), ("n2", "other"));
}

#[test]
fn a_wrong_password_is_tried_once_and_a_stale_nonce_a_few_times() {
    for (stale, invites) in [("false", 2), ("TRUE", 5)] {
        let (mut leg, mut invite) = dial();
        let mut refuse = |invite: &Seen| {
            let refusal = challenge(invite, &invite.cseq().to_string())
                .edit("opaque", &format!("stale={stale}, opaque"));
            leg.hear(&refusal)
                .wait(0)
                .pop()
                .map(|(_, sent)| sent)
                .filter(|sent| sent.kind() == "INVITE")
        };
        while let Some(again) = refuse(&invite) {
            invite = again;
        }
        assert_eq!(
            (invite.cseq(), leg.events()),
            (invites, vec!["refused 407".into()])
        );
    }
}

#[test]
fn a_proxy_and_a_server_are_both_answered_each_by_its_first_algorithm_that_we_have() {
    let (mut leg, first) = dial();
    let [_, second] = leg.exchange(&challenge(&first, "n1"), ["ACK", "INVITE"]);
    let refusal = [
        "Basic realm=\"r\"",
        "Digest realm=r,nonce=a,algorithm=AKAv1-MD5",
        "Digest realm=r,nonce=b",
        "Digest realm=r,nonce=c,algorithm=SHA-256",
    ]
    .iter()
    .fold(second.response(401), |text, line| {
        text.with(&format!("WWW-Authenticate: {line}"))
    });
    let [_, third] = leg.exchange(&refusal, ["ACK", "INVITE"]);
    assert_eq!(verified(&third), ["n1", "00000002"]);
    let credentials = third.header("Authorization");
    assert_eq!(
        [field(credentials, "nonce"), field(credentials, "algorithm")],
        ["b", "MD5"]
    );
    assert!(!credentials.contains("qop"));
    assert_eq!(leg.events(), NO_EVENTS);
}

#[test]
fn no_other_party_realm_or_host_is_shown_credentials() {
    for (realm, is_to_trunk) in [(None, false), (Some("elsewhere"), true)] {
        let (mut leg, invite) = Leg::dialled_on(
            node(realm),
            Dial {
                is_to_trunk,
                ..to_psap()
            },
        );
        leg.exchange(&challenge(&invite, "n1"), ["ACK"]);
        assert_eq!(leg.events(), ["refused 407"]);
    }
    let mut leg = connected();
    leg.exchange(
        &leg.request("UPDATE", 1).with("Contact: <sip:127.0.0.9>"),
        ["200"],
    );
    let [bye] = leg.hang_up().sent(["BYE"]);
    let sent = leg.hear(&challenge(&bye, "n2")).wait(0);
    assert!(
        sent.iter()
            .map(|(_, it)| it)
            .chain([&bye])
            .all(|it| !it.head.contains("Authorization"))
    );
}

#[test]
fn a_call_that_came_from_the_trunk_can_be_hung_up() {
    let (mut leg, _) = Leg::called(node(None), &invite().audio(7000));
    leg.session.came_by_trunk();
    let [bye] = leg.hang_up().sent(["BYE"]);
    let [again] = leg.exchange(&challenge(&bye, "n1"), ["BYE"]);
    assert_eq!(verified(&again)[0], "n1");
}
