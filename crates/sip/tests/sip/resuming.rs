//! A leg is read from its snapshot and carried on by another node, in each phase.

use mayday_sip::{Dial, Session, Transport};

use crate::leg::{Leg, NO_EVENTS, data, to_psap};
use crate::peer::{Seen, cancel, invite};

fn origin(message: &Seen) -> Vec<&str> {
    let line = message.body.lines().find(|line| line.starts_with("o="));
    line.unwrap().split(' ').collect()
}

#[test]
fn an_established_leg_is_reinvited_past_whatever_the_snapshot_missed() {
    for mut leg in [Leg::established(), Leg::connected()] {
        let snapshot = serde_json::to_string(&leg.session).unwrap();
        let [unsaved] = leg.send_info(1).sent(["INFO"]);
        let [before] = leg.exchange(
            &leg.request("UPDATE", 11).audio(7000).edit("AVP 8", "AVP 0"),
            ["200"],
        );
        leg.session = serde_json::from_str(&snapshot).unwrap();

        let [invite] = leg.resume().sent(["INVITE"]);
        assert!(invite.cseq() > unsaved.cseq() && leg.session.is_moving());
        assert_eq!(invite.header("Contact"), "<sip:case@127.0.0.9:5060>");
        assert_eq!(
            [invite.header("From"), invite.header("To")],
            [unsaved.header("From"), unsaved.header("To")]
        );
        assert!(
            invite.body.contains("c=IN IP4 127.0.0.9\r\n") && invite.body.contains("m=audio 4002 ")
        );
        let (mut old, mut new) = (origin(&before), origin(&invite));
        assert!(new.remove(2).parse::<u32>().unwrap() > old.remove(2).parse().unwrap());
        assert_eq!(new, old);

        let ok = invite
            .accept()
            .audio(7002)
            .edit("sip:peer@127", "sip:moved@127");
        let [ack] = leg.exchange(&ok, ["ACK"]);
        assert_eq!(
            (ack.cseq(), ack.uri()),
            (invite.cseq(), "sip:moved@127.0.0.2:5070")
        );
        assert_eq!(leg.exchange(&ok, ["ACK"]), [ack]);
        assert_eq!(leg.events(), ["media"]);
        assert_eq!(
            (leg.session.is_moving(), leg.audio_port(), leg.wait(60_000)),
            (false, 7002, vec![])
        );
    }
}

#[test]
fn glare_is_refused_and_retried_after_each_sides_own_wait() {
    for (mut leg, wait) in [
        (Leg::established(), 0..=2000),
        (Leg::connected(), 2100..=4000),
    ] {
        let [mut invite] = leg.resume().sent(["INVITE"]);
        for cseq in 11..15 {
            leg.exchange(&leg.request("INVITE", cseq).audio(9), ["491"]);
            leg.exchange(&invite.response(491), ["ACK"]);
            let (after, again) = leg.wait_for("INVITE");
            assert!(
                wait.contains(&after) && again.cseq() > invite.cseq(),
                "{after}"
            );
            invite = again;
        }
        leg.exchange(&invite.accept(), ["ACK"]);
        assert_eq!(leg.events(), ["media"]);
    }
}

#[test]
fn the_move_waits_for_a_reinvite_that_won_the_glare() {
    let mut leg = Leg::connected();
    let [invite] = leg.resume().sent(["INVITE"]);
    leg.exchange(&invite.response(491), ["ACK"]);
    let [ok] = leg.exchange(&leg.request("INVITE", 1).audio(7002), ["200"]);
    assert!(ok.body.contains("m=audio 4002 "));
    leg.repeats(&ok, 5000);
    leg.hear(&leg.request("ACK", 1));
    assert!(leg.wait_for("INVITE").0 <= 100);
}

#[test]
fn a_leg_that_will_not_move_is_lost_within_four_seconds() {
    let mut leg = Leg::established();
    let [invite] = leg.resume().sent(["INVITE"]);
    leg.exchange(&invite.response(481), ["ACK", "BYE"]);
    assert_eq!(leg.events(), ["ended Lost"]);

    for last_word in [None, Some(200), Some(487)] {
        let mut leg = Leg::established();
        let [invite] = leg.resume().sent(["INVITE"]);
        assert_eq!(leg.hear(&invite.response(100)).wait_for("BYE").0, 4000);
        if let Some(status) = last_word {
            leg.exchange(&invite.response(status), ["ACK"]);
        }
        leg.finishes();
        assert_eq!(leg.events(), ["ended Lost"]);
    }
}

#[test]
fn a_leg_can_move_again_while_it_is_moving() {
    let mut leg = Leg::established();
    let [first] = leg.resume().sent(["INVITE"]);
    let [second] = leg.resume_at("127.0.0.10:5060").sent(["INVITE"]);
    leg.exchange(&second.response(500), ["ACK"]);
    leg.exchange(&first.accept(), ["ACK"]);
    let (_, third) = leg.wait_for("INVITE");
    leg.exchange(&third.accept(), ["ACK"]);
    assert!(third.body.contains("c=IN IP4 127.0.0.10") && !leg.session.is_moving());
}

#[test]
fn a_call_that_was_not_yet_answered_is_answered_or_cancelled_on_the_new_node() {
    let call = invite().audio(7000);
    let ringing = || {
        let mut leg = Leg::invited(&call);
        leg.act(Session::ring).resume().sent(["180"]);
        leg.exchange(&call, []);
        leg
    };
    let ok = ringing().answer();
    assert_eq!(
        (ok.tag(), ok.header("Contact")),
        ("ours", "<sip:case@127.0.0.9:5060>")
    );
    assert!(ok.body.contains("m=audio 4002 "));
    ringing().exchange(&cancel(), ["200", "487"]);
}

#[test]
fn a_200_that_the_caller_never_got_is_repeated_until_the_move_succeeds() {
    let (mut leg, ok) = Leg::answered();
    let [again, early] = leg.resume().sent(["200", "INVITE"]);
    assert_eq!(again, ok);
    leg.exchange(&early.response(481), ["ACK"]);
    assert_eq!(leg.exchange(&invite().audio(7000), ["200"]), [ok]);
    let (_, invite) = leg.wait_for("INVITE");
    leg.exchange(&invite.accept(), ["ACK"]);
    assert_eq!(leg.wait(60_000), []);
    assert_eq!(leg.events(), ["media"]);
}

#[test]
fn a_reinvite_that_waited_is_answered_before_the_move() {
    let mut leg = Leg::established();
    leg.exchange(&leg.request("INVITE", 11).audio(7002).msd(), []);
    leg.resume().sent([]);
    assert!(leg.answer().body.contains("m=audio 4002 "));
    leg.hear(&leg.request("ACK", 11));
    assert!(leg.wait_for("INVITE").0 <= 100);
}

#[test]
fn a_ringing_leg_is_called_off_on_the_transport_that_its_invite_took() {
    let (mut leg, invite) = Leg::dialled(Dial {
        envelope: data("x".repeat(2000)),
        ..to_psap()
    });
    let [cancel] = leg.resume().sent(["CANCEL"]);
    assert_eq!(
        (cancel.to.transport, cancel.header("Via")),
        (Transport::Tcp, invite.header("Via"))
    );
    assert_eq!(leg.events(), ["ended Lost"]);
    leg.exchange(&invite.accept(), ["ACK", "BYE"]);
    leg.finishes();

    let (mut leg, invite) = Leg::dialled(to_psap());
    let [_, bye] = leg
        .hear(&invite.response(180))
        .resume()
        .sent(["CANCEL", "BYE"]);
    assert_eq!(bye.tag(), "peer");
    leg.finishes();
}

#[test]
fn a_hang_up_that_was_not_confirmed_is_carried_through() {
    let (mut leg, _) = Leg::dialled(to_psap());
    leg.hang_up().resume().sent(["CANCEL"]);
    let (mut leg, _) = Leg::answered();
    leg.hang_up().resume().sent(["200", "BYE"]);
    let mut leg = Leg::connected();
    let [_, bye] = leg.hang_up().resume().sent(["BYE", "BYE"]);
    leg.hear(&bye.response(200)).resume().sent([]);
    assert!(leg.session.is_finished());
    assert_eq!(leg.events(), NO_EVENTS);
}

#[test]
fn an_info_in_flight_is_repeated_under_its_number_and_the_queue_carries_on() {
    for status in [200, 500] {
        let mut leg = Leg::established();
        let [first] = leg.send_info(1).send_info(2).sent(["INFO"]);
        let [again] = leg.resume().sent(["INFO"]);
        assert_eq!((again.cseq(), &again.body), (first.cseq(), &first.body));
        let [second] = leg.exchange(&again.response(status), ["INFO"]);
        assert!(second.body.contains("data 2") && second.cseq() > first.cseq());
        leg.wake();
        leg.sent(["INVITE"]);
        assert_eq!(leg.events(), ["info 1: 200"]);
    }
}

#[test]
fn an_info_that_the_move_overtook_is_not_taken_for_delivered() {
    let mut leg = Leg::established();
    let [_, again] = leg.send_info(1).resume().sent(["INFO", "INFO"]);
    let (after, invite) = leg.wait_for("INVITE");
    assert_eq!(after, 150);
    let [anew] = leg.exchange(&again.response(500), ["INFO"]);
    assert!(anew.cseq() > invite.cseq() && anew.body == again.body);
    leg.exchange(&anew.response(500), []);
    assert_eq!(leg.events(), ["info 1: 500"]);
}

#[test]
fn a_call_that_the_last_owner_may_have_answered_is_moved_after_our_answer_though_no_ack_comes() {
    let mut leg = Leg::invited(&invite().audio(7000));
    leg.resume().sent([]);
    leg.answer();
    let (waited, invite) = leg.wait_for("INVITE");
    assert!(waited <= 150 && invite.body.contains("m=audio 4002 "));
    leg.exchange(&invite.accept(), ["ACK"]);
    assert_eq!(leg.wait(60_000), []);
    assert!(!leg.session.is_ended());
}

#[test]
fn a_call_that_the_last_owner_may_have_answered_is_both_refused_and_hung_up() {
    let mut leg = Leg::invited(&invite().audio(7000));
    leg.resume().hang_up().sent(["480", "BYE"]);
}
