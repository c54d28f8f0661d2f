//! REFER, and the NOTIFYs that follow it (RFC 3515).

use mayday_sip::Transfer;

use crate::leg::{Leg, NO_EVENTS};
use crate::peer::Text;

fn refer(leg: &Leg, cseq: u32) -> Text {
    leg.request("REFER", cseq)
        .with("Refer-To: \"Fire\" <sip:fire@127.0.0.7>")
}

fn report(leg: &mut Leg, transfer: Transfer) -> &mut Leg {
    leg.act(|session, io| session.report_transfer(transfer, io))
}

#[test]
fn an_accepted_transfer_is_reported_until_it_ends_even_from_another_node() {
    let mut leg = Leg::connected();
    leg.exchange(&refer(&leg, 5), []);
    assert_eq!(leg.events(), ["referred sip:fire@127.0.0.7"]);
    let [_, trying] = report(&mut leg, Transfer::Accepted).sent(["200", "NOTIFY"]);
    assert_eq!(
        ["Event", "Subscription-State", "Content-Type"].map(|name| trying.header(name)),
        ["refer;id=5", "active;expires=600", "message/sipfrag"]
    );
    assert_eq!(trying.body, "SIP/2.0 100 Trying\r\n");
    leg.exchange(&trying.response(200), []);
    leg.exchange(&refer(&leg, 5), ["200"]);
    leg.exchange(&refer(&leg, 6), ["491"]);

    leg.resume().sent(["INVITE"]);
    let [last] = report(&mut leg, Transfer::Ended(486)).sent(["NOTIFY"]);
    assert_eq!(
        [last.header("Subscription-State"), &last.body],
        ["terminated;reason=noresource", "SIP/2.0 486 Busy Here\r\n"]
    );
    report(&mut leg, Transfer::Ended(200)).sent([]);
    leg.exchange(&refer(&leg, 7), []);
    assert_eq!(leg.events(), ["referred sip:fire@127.0.0.7"]);
}

#[test]
fn a_peer_that_wants_no_reports_gets_none_and_keeps_its_call() {
    let mut leg = Leg::connected();
    leg.hear(
        &refer(&leg, 5)
            .with("Refer-Sub: false")
            .with("Require: norefersub"),
    );
    let [ok] = report(&mut leg, Transfer::Accepted).sent(["200"]);
    assert_eq!(ok.header("Refer-Sub"), "false");
    report(&mut leg, Transfer::Ended(200)).sent([]);

    leg.hear(&refer(&leg, 6));
    let [_, trying] = report(&mut leg, Transfer::Accepted).sent(["200", "NOTIFY"]);
    leg.exchange(&trying.response(481), []);
    report(&mut leg, Transfer::Ended(200)).sent([]);
    assert!(!leg.session.is_ended());
}

#[test]
fn a_refer_that_is_refused_or_malformed_changes_nothing() {
    let mut leg = Leg::connected();
    for (cseq, (target, status)) in (1..).zip([
        ("Subject: none", "400"),
        ("r: <sip:a@127.0.0.7>, <sip:b@127.0.0.7>", "400"),
        ("r: <no uri>", "400"),
        ("r: <sip:a@127.0.0.7;method=BYE>", "403"),
    ]) {
        leg.exchange(&leg.request("REFER", cseq).with(target), [status]);
    }
    assert_eq!(leg.events(), NO_EVENTS);
    leg.hear(&refer(&leg, 5));
    report(&mut leg, Transfer::Refused(403)).sent(["403"]);
    report(&mut leg, Transfer::Ended(200)).sent([]);
    leg.hear(&refer(&leg, 6));
    leg.hang_up().sent(["BYE", "487"]);
    leg.finishes();
}

#[test]
fn only_replaces_and_referred_by_go_on_to_the_new_party() {
    let mut leg = Leg::connected();
    let target =
        "r: <sip:fire@127.0.0.7;method=INVITE?Route=x&Replaces=a%40b%3Bto-tag%3D1%0D%0AVia:x>";
    leg.hear(
        &leg.request("REFER", 5)
            .with(target)
            .with("b: <sip:police@127.0.0.2>"),
    );
    assert_eq!(leg.events(), ["referred sip:fire@127.0.0.7"]);
    let headers = report(&mut leg, Transfer::Accepted)
        .session
        .take_transfer_headers();
    let headers: Vec<String> = headers
        .into_iter()
        .map(|(name, value)| format!("{name}: {value}"))
        .collect();
    assert_eq!(
        headers,
        [
            "Referred-By: <sip:police@127.0.0.2>",
            "Replaces: a@b;to-tag=1  Via:x"
        ]
    );
    assert_eq!(leg.session.take_transfer_headers().pairs(), []);
}
