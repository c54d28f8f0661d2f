//! What a peer has to know, and what it is not given.

use mayday_call::Call;
use mayday_case::{Cause, Input, LegId};
use mayday_sip::{Account, Message, uri_of};

use crate::node::Node;
use crate::support::MUNICH;
use crate::trunk;

#[test]
fn only_the_contact_that_a_psap_was_given_calls_back_and_it_outlives_the_node() {
    let mut node = Node::new();
    let invite = node.crash(MUNICH, true).remove(0);
    let contact = uri_of(invite.headers.get("Contact").unwrap());
    let call = Call::restore(&node.call.snapshot()).unwrap();
    assert!(call.admits_psap(contact));

    let id = call.case().id();
    let tag = invite.headers.tag("From").unwrap();
    for guess in [id, tag, &format!("{id}."), &format!("{id}.{:020}", 0)] {
        assert!(!call.admits_psap(&format!("sip:case-{guess}@127.0.0.1")));
    }
}

#[test]
fn a_call_back_gets_the_trunks_account_for_a_number_but_not_for_a_contact_that_names_the_trunk() {
    for is_anonymous in [false, true] {
        let mut node = Node::new();
        node.is_anonymous = is_anonymous;
        // Where the vehicle's Contact is too.
        node.settings.trunk = Some(trunk("sip:127.0.1.1:5060"));
        node.settings.sip.account = Some(Account {
            user: "mayday".into(),
            password: "correct horse".into(),
            realm: None,
        });
        node.crash(MUNICH, true);
        let (leg, cause) = (LegId(1), Cause::Lost);
        node.step(|call, host| call.input(Input::Ended { leg, cause }, host));
        let invite = node.new_calls().remove(0);
        assert!(invite.uri.contains("@127.0.1.1:5060"), "{}", invite.uri);

        let mut refusal = invite.response(407, "trunk");
        let challenge = r#"Digest realm="carrier", nonce="1""#;
        refusal.headers.push("Proxy-Authenticate", challenge);
        node.hear(Message::Response(refusal));
        let mut again = node.new_calls().into_iter();
        let is_signed = again.any(|it| it.headers.get("Proxy-Authorization").is_some());
        assert_eq!(is_signed, !is_anonymous);
    }
}
