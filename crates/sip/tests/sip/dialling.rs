//! Where our first INVITE goes: through a proxy, as a look-up says, and on to where it is redirected.

use mayday_sip::{Dial, Hop, Options, Transport, Unsent};

use crate::leg::{Leg, Node, to_psap};

fn through(uri: &str) -> Dial {
    Dial {
        through: Some(uri.into()),
        ..to_psap()
    }
}

fn behind(proxy: &str) -> Node {
    Node::with(Options {
        proxy: Some(proxy.into()),
        ..Options::NONE
    })
}

#[test]
fn the_proxy_is_the_first_route_of_an_invite_and_of_its_cancel() {
    let (mut leg, invite) = Leg::dialled_on(behind("sip:127.0.0.8:5080;transport=tcp"), to_psap());
    let routes = [
        "<sip:127.0.0.8:5080;transport=tcp;lr>",
        "<sip:psap@127.0.0.2:5070;lr>",
    ];
    assert_eq!(
        (invite.headers("Route"), &*invite.destination()),
        (routes.to_vec(), "Tcp 127.0.0.8:5080")
    );
    let [cancel] = leg.hear(&invite.response(180)).hang_up().sent(["CANCEL"]);
    assert_eq!(
        (cancel.headers("Route"), &cancel.to),
        (routes.to_vec(), &invite.to)
    );
}

#[test]
fn a_call_for_tls_goes_only_through_a_proxy_on_tls() {
    for (proxy, destination) in [
        ("sip:127.0.0.8", "Tls 127.0.0.2:5061"),
        ("sips:127.0.0.8", "Tls 127.0.0.8:5061"),
    ] {
        let (_, invite) = Leg::dialled_on(behind(proxy), through("sips:127.0.0.2"));
        assert_eq!(invite.destination(), destination);
    }
}

#[test]
fn the_offer_is_made_for_the_transport_and_ip_version_that_a_look_up_finds() {
    for (transport, address, protocol, connection) in [
        (
            Transport::Tls,
            "127.0.0.3:5061",
            "RTP/SAVP",
            "c=IN IP4 127.0.0.1",
        ),
        (Transport::Tcp, "[::1]:5060", "RTP/AVP", "c=IN IP6 ::1"),
    ] {
        let (mut leg, invite) = Leg::dialled_on(Node::full(), through("sip:psap.test"));
        let found = Unsent {
            instead: vec![Hop::new(transport, address.parse().unwrap())],
            ..invite.branch.unwrap().into()
        };
        let [invite] = leg
            .act(|session, io| session.undelivered(&found, io))
            .sent(["INVITE"]);
        assert_eq!(
            (invite.to.transport, invite.cseq(), invite.lines("c=")),
            (transport, 1, vec![connection])
        );
        assert!(invite.lines("m=")[0].contains(protocol));
        leg.exchange(&invite.accept(), ["ACK"]);
        assert_eq!(leg.events(), ["media", "answered"]);
    }
}

#[test]
fn a_redirect_names_its_best_targets_but_never_this_node_or_a_way_off_tls() {
    let contacts = "Contact: <sip:low@127.0.0.4>;q=0.1, <sip:127.0.0.1>, <sips:safe@127.0.0.5?Subject=x>;q=0.5, \
                    <sip:bad:@>, <tel:+12025550199>";
    for (first, status, event) in [
        (
            "sip:127.0.0.2",
            302,
            "redirected 302 tel:+12025550199 sips:safe@127.0.0.5 sip:low@127.0.0.4",
        ),
        (
            "sip:127.0.0.2;transport=tls",
            301,
            "redirected 301 sips:safe@127.0.0.5",
        ),
        ("sip:127.0.0.2", 380, "refused 380"),
    ] {
        let (mut leg, invite) = Leg::dialled(through(first));
        leg.exchange(&invite.response(status).with(contacts), ["ACK"]);
        assert_eq!(leg.events(), [event]);
        leg.finishes();
    }
}

#[test]
fn a_copy_of_an_early_answer_does_not_undo_an_update() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.hear(&invite.response(183).audio(7000));
    leg.update(1, "m=audio 7002 RTP/AVP 8", "200");
    leg.exchange(&invite.accept(), ["ACK"]);
    assert_eq!(leg.audio_port(), 7002);
}
