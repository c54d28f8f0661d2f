//! Routes, order and changes within a dialog.

use mayday_sip::{Session, Transport};

use crate::leg::{Leg, NO_EVENTS, data, source, to_psap};
use crate::peer::{CONTACT, Seen, Text, invite};

fn bye_after(invite: Text, transport: Transport) -> Seen {
    let mut leg = Leg::established_by(&invite.audio(7000), source(transport));
    let [bye] = leg.hang_up().sent(["BYE"]);
    bye
}

#[test]
fn the_callee_keeps_the_recorded_route_in_order_and_the_caller_reverses_it() {
    let routes = [
        "<sip:127.0.0.4;lr>",
        "\"a, b\" <sip:127.0.0.5;lr;x=1>",
        "<sip:127.0.0.6:5080;transport=tcp;lr>",
    ];
    let record = |text: Text| {
        text.with(&format!("Record-Route: {}, {}", routes[0], routes[1]))
            .with(&format!("Record-Route: {}", routes[2]))
    };
    let ok = Leg::invited(&record(invite().audio(7000))).answer();
    assert_eq!(ok.headers("Record-Route").join(", "), routes.join(", "));
    let bye = bye_after(record(invite()), Transport::Udp);
    assert_eq!(
        (bye.uri(), bye.headers("Route")),
        ("sip:peer@127.0.0.2:5070", routes.to_vec())
    );
    assert_eq!(bye.destination(), "Udp 127.0.0.4:5060");

    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.hear(
        &invite
            .response(180)
            .with("Record-Route: <sip:127.0.0.7;lr>"),
    );
    let [ack] = leg.exchange(&record(invite.accept()), ["ACK"]);
    assert_eq!(ack.headers("Route"), [routes[2], routes[1], routes[0]]);
    assert_eq!(ack.destination(), "Tcp 127.0.0.6:5080");
}

#[test]
fn a_strict_router_takes_the_request_uri() {
    let bye = bye_after(
        invite().with("Record-Route: <sip:127.0.0.4>, <sip:127.0.0.5;lr>"),
        Transport::Udp,
    );
    assert_eq!(
        (bye.uri(), &*bye.destination()),
        ("sip:127.0.0.4", "Udp 127.0.0.4:5060")
    );
    assert_eq!(
        bye.headers("Route"),
        ["<sip:127.0.0.5;lr>", "<sip:peer@127.0.0.2:5070>"]
    );
}

#[test]
fn a_caller_whose_contact_is_of_no_use_is_reached_where_it_called_from() {
    for contact in [
        "Subject: none",
        "Contact: *",
        "Contact: <tel:+12025550100>",
        "Contact: <sip:a b@c>",
        "Contact: <sip:>",
    ] {
        let bye = bye_after(invite().without("Contact").with(contact), Transport::Udp);
        assert_eq!(bye.destination(), "Udp 127.0.0.2:5070", "{contact}");
    }
    let bye = bye_after(
        invite()
            .without("Contact")
            .with("m: <sip:a?b@127.0.0.3?Subject=x>"),
        Transport::Udp,
    );
    assert_eq!(bye.uri(), "sip:a?b@127.0.0.3");
}

#[test]
fn a_caller_on_tcp_is_reached_on_its_latest_connection_or_else_by_udp() {
    let mut leg = Leg::established_by(&invite().audio(7000), source(Transport::Tcp));
    let [info] = leg.send_info(1).sent(["INFO"]);
    assert_eq!(
        (info.to.transport, info.to.flow),
        (Transport::Tcp, Some(leg.source.address))
    );
    leg.source.address.set_port(40002);
    leg.exchange(&leg.request("UPDATE", 11).with(CONTACT), ["200"]);
    let [bye] = leg.hang_up().sent(["BYE"]);
    assert_eq!(bye.to.flow, Some(leg.source.address));
    assert_eq!(
        leg.undelivered(&bye).sent(["BYE"])[0].destination(),
        "Udp 127.0.0.2:5070"
    );
}

#[test]
fn only_an_accepted_refresh_moves_the_target_and_none_changes_the_route() {
    let mut leg = Leg::established();
    let moved = |method, cseq| {
        leg.request(method, cseq)
            .with(&format!("Contact: <sip:{cseq}@127.0.0.3>"))
    };
    let requests = [
        (
            moved("INVITE", 11)
                .with("Record-Route: <sip:127.0.0.4;lr>")
                .audio(7002),
            "200",
        ),
        (moved("INFO", 12), "200"),
        (moved("UPDATE", 13).audio(9).edit("AVP 8", "AVP 18"), "488"),
    ];
    for (request, status) in requests {
        leg.exchange(&request, [status]);
    }
    let [bye] = leg.hang_up().sent(["BYE"]);
    assert_eq!(
        (bye.uri(), bye.headers("Route")),
        ("sip:11@127.0.0.3", vec![])
    );
    assert_eq!(leg.audio_port(), 7002);
}

#[test]
fn requests_that_are_refused_leave_the_call_up() {
    let mut leg = Leg::established();
    leg.exchange(&leg.request("OPTIONS", 20), ["200"]);
    leg.exchange(&leg.request("BYE", 19), ["500"]);
    leg.exchange(&leg.request("INVITE", 18).audio(9), ["500"]);
    leg.exchange(&leg.request("BYE", 21).fork("stranger"), ["481"]);
    leg.exchange(&leg.request("PRACK", 22).with("RAck: 1 10 INVITE"), ["481"]);
    let [refusal] = leg.exchange(&leg.request("MESSAGE", 23), ["405"]);
    assert!(refusal.header("Allow").contains("INFO"));
    leg.exchange(&leg.request("DANCE", 24), ["501"]);
    let [refusal] = leg.exchange(
        &leg.request("UPDATE", 25).with("Require: 100rel, x, y"),
        ["420"],
    );
    assert_eq!(refusal.header("Unsupported"), "x, y");
    assert_eq!((leg.events(), leg.audio_port()), (vec![], 7000));
    leg.exchange(&leg.request("BYE", 26), ["200"]);
    leg.exchange(&leg.request("INFO", 27), ["481"]);
}

#[test]
fn hold_is_mirrored_and_an_empty_reinvite_lifts_it() {
    let mut leg = Leg::established();
    let holds = [
        (
            "RTP/AVP 8\r\n",
            "RTP/AVP 8\r\na=sendonly\r\n",
            "a=recvonly",
            (false, true),
        ),
        (
            "t=0 0\r\n",
            "t=0 0\r\na=inactive\r\n",
            "a=inactive",
            (false, false),
        ),
        (
            "c=IN IP4 127.0.0.2",
            "c=IN IP4 0.0.0.0",
            "a=recvonly",
            (false, true),
        ),
    ];
    let flows = |leg: &Leg| {
        leg.session
            .audio()
            .map(|audio| (audio.path.send, audio.path.receive))
            .unwrap()
    };
    for (cseq, (from, to, answer, flow)) in (11..).zip(holds) {
        let [ok] = leg.exchange(
            &leg.request("INVITE", cseq).audio(7000).edit(from, to),
            ["200"],
        );
        leg.exchange(&leg.request("ACK", cseq), []);
        assert!(ok.body.contains(answer), "{to}");
        assert_eq!(flows(&leg), flow);
    }
    let [ok] = leg.exchange(&leg.request("INVITE", 20), ["200"]);
    assert!(ok.body.contains("a=sendrecv"));
    leg.exchange(&leg.request("ACK", 20).audio(7000), []);
    assert_eq!(flows(&leg), (true, true));
    assert_eq!(leg.events(), ["media"; 4]);
}

#[test]
fn a_reinvite_whose_ack_is_lost_costs_no_call() {
    let mut leg = Leg::connected();
    let [ok] = leg.exchange(&leg.request("INVITE", 1).audio(7002), ["200"]);
    assert_eq!(leg.repeats(&ok, 100_000).len(), 10);
    assert_eq!(leg.events(), ["media"]);
}

#[test]
fn an_update_is_answered_once_and_with_sdp_only_if_it_offers() {
    let mut leg = Leg::established();
    assert_eq!(
        leg.exchange(&leg.request("UPDATE", 11), ["200"])[0].body,
        ""
    );
    assert_eq!(leg.events(), NO_EVENTS);
    assert!(
        leg.exchange(&leg.request("UPDATE", 12).audio(7002), ["200"])[0]
            .body
            .contains("m=audio 4000 ")
    );
    assert_eq!((leg.audio_port(), leg.wait(60_000)), (7002, vec![]));
}

#[test]
fn a_reinvite_with_data_waits_for_its_acknowledgement_and_holds_off_other_offers() {
    let mut leg = Leg::established();
    leg.exchange(&leg.request("INVITE", 11).audio(7002).msd(), []);
    assert_eq!(leg.events(), ["answer msd"]);
    leg.act(Session::ring).sent([]);
    for (method, cseq) in [("INVITE", 12), ("UPDATE", 13)] {
        let [later] = leg.exchange(&leg.request(method, cseq).audio(9), ["500"]);
        assert!(later.header("Retry-After").parse::<u8>().unwrap() <= 10);
    }
    leg.exchange(&leg.request("UPDATE", 14), ["200"]);
    let [ok] = leg
        .act(|session, io| session.answer(data("ack"), io))
        .sent(["200"]);
    assert_eq!((ok.header("CSeq"), leg.audio_port()), ("11 INVITE", 7002));
    assert!(ok.body.contains("\r\nack\r\n"));
}

#[test]
fn a_reinvite_that_its_user_leaves_waiting_is_accepted_without_blocks() {
    let mut leg = Leg::established();
    leg.exchange(&leg.request("INVITE", 11).audio(7002).msd(), []);
    let (after, ok) = leg.wait_for("200");
    assert_eq!(
        (after, ok.header("Content-Type")),
        (4000, "application/sdp")
    );
}

#[test]
fn a_cancelled_reinvite_leaves_the_call_as_it_was() {
    let mut leg = Leg::established();
    leg.exchange(&leg.request("INVITE", 11).audio(7002).msd(), []);
    leg.exchange(
        &leg.request("CANCEL", 11)
            .edit("z9hG4bKCANCEL", "z9hG4bKINVITE"),
        ["200", "487"],
    );
    assert_eq!((leg.session.is_ended(), leg.audio_port()), (false, 7000));
}

#[test]
fn byes_that_cross_are_both_accepted() {
    let mut leg = Leg::established();
    let [bye] = leg.hang_up().sent(["BYE"]);
    leg.exchange(&leg.request("BYE", 11), ["200"]);
    leg.hear(&bye.response(481));
    assert_eq!(leg.events(), NO_EVENTS);
    leg.finishes();
}

#[test]
fn a_flood_of_requests_does_not_displace_the_invite() {
    let call = invite().audio(7000);
    let mut leg = Leg::invited(&call);
    leg.act(Session::ring).sent(["180"]);
    for cseq in 11..400 {
        leg.exchange(&leg.request("OPTIONS", cseq), ["200"]);
    }
    leg.exchange(&call, ["180"]);
}
