//! Real-time text among the three parties.

use mayday_case::*;

use crate::fixtures::*;
use crate::sim::Sim;

fn typing() -> (Sim, LegId, LegId) {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    sim.takes_text(vehicle);
    sim.takes_text(psap);
    (sim, vehicle, psap)
}

fn transcript(sim: &Sim) -> Vec<(String, bool)> {
    let lines = sim.view().transcript.into_iter();
    lines.map(|line| (line.text, line.finished)).collect()
}

fn on_record(sim: &Sim) -> Vec<(&str, &str)> {
    let lines = sim.events.iter().filter_map(|event| match &event.what {
        What::Text { text, .. } => Some((event.actor.as_str(), text.as_str())),
        _ => None,
    });
    lines.collect()
}

#[test]
fn between_two_parties_each_key_passes_at_once_and_nothing_is_added() {
    let (mut sim, vehicle, psap) = typing();
    sim.types(vehicle, "\u{feff}Hilfr");
    sim.types(psap, "Wo?");
    sim.types(vehicle, "\u{8}e 🚑");
    assert_eq!(
        (&*sim[psap].text, &*sim[vehicle].text),
        ("Hilfr\u{8}e 🚑", "Wo?")
    );
    assert_eq!(
        transcript(&sim),
        [("Hilfe 🚑".into(), false), ("Wo?".into(), false)]
    );
    sim.types(vehicle, "\r\n\u{8}A9\u{2028}");
    assert_eq!(sim.screen(psap), "Hilfe 🚑\nA9\n");
    assert_eq!(
        on_record(&sim),
        [("vehicle", "Hilfe 🚑"), ("vehicle", "A9")]
    );
}

#[test]
fn controls_are_left_out_and_a_loss_is_kept() {
    let (mut sim, vehicle, psap) = typing();
    sim.types(
        vehicle,
        "a\u{7}\u{1b}a\u{9b}1;31mb\u{1b}[0m\u{98}x\u{9c}\u{202e}\0\u{fffd}<c>",
    );
    assert_eq!(sim.screen(psap), "ab\u{fffd}<c>");
}

#[test]
fn a_line_that_nobody_ends_is_recorded_and_can_still_be_corrected() {
    let (mut sim, vehicle, psap) = typing();
    sim.types(vehicle, "2 hurt");
    sim.advance(secs(10));
    sim.types(vehicle, &("\u{8}".repeat(6) + "3 hurt"));
    sim.advance(secs(10));
    sim.types(vehicle, ", fire");
    assert_eq!(sim.screen(psap), "3 hurt, fire");
    sim.advisor_types("Stay");
    sim.close();
    let lines = ["2 hurt", "3 hurt", ", fire"].map(|line| ("vehicle", line));
    assert_eq!(on_record(&sim), [&lines[..], &[("ada", "Stay")]].concat());
}

#[test]
fn those_who_type_at_once_take_turns_under_their_names() {
    let (mut sim, vehicle, psap) = typing();
    sim.types(psap, "How ma");
    sim.advisor_types("Help is coming\n");
    sim.types(psap, "ny?");
    assert_eq!(sim.screen(vehicle), "How many?");
    sim.advance(secs(3));
    sim.types(psap, "Hello");
    assert_eq!(
        sim.screen(vehicle),
        "How many?\n[Example Assist] Help is coming\n[germany] Hello"
    );
    sim.types(vehicle, "2");
    assert_eq!(
        sim.screen(psap),
        "[Example Assist] Help is coming\n[Vehicle] 2"
    );
}

#[test]
fn one_who_never_pauses_does_not_keep_the_occupants_from_being_read() {
    let (mut sim, vehicle, psap) = typing();
    sim.advisor_types("a");
    sim.types(vehicle, "FIRE\n");
    for _ in 0..15 {
        sim.advisor_types("a");
        sim.advance(secs(1));
    }
    assert!(sim.screen(psap).ends_with("[Vehicle] FIRE\n"));
}

#[test]
fn text_is_offered_only_on_a_call_that_has_some() {
    let mut sim = Sim::new();
    sim.router_is_quick = false;
    let vehicle = sim.arrives(ecall(MUNICH));
    sim.takes_text(vehicle);
    sim.router_catches_up();
    assert!(sim.case.streams(sim.ringing(Role::Psap)).text);
    sim.bridge(Some("france"));
    sim.router_catches_up();
    assert!(
        !sim.case.streams(sim.ringing(Role::Psap)).text,
        "a voice PSAP gets a plain call"
    );
    let psap = sim.psap_answers();
    assert!(sim[psap].streams.text);

    let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
    assert!(!sim[vehicle].streams.text);
    sim.advisor_types("Can you read this?\n");
    assert!(sim[vehicle].streams.text);
    sim.advance(secs(3));
    assert!(sim.warns_of("occupants can't read"));
    sim.takes_text(vehicle);
    assert_eq!(sim.screen(vehicle), "[Example Assist] Can you read this?\n");
}

#[test]
fn a_psap_that_joins_late_is_given_the_latest_lines() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(manual_call());
    sim.takes_text(vehicle);
    for number in 0..20 {
        sim.types(vehicle, &format!("{number:0100}\n"));
    }
    sim.advance(secs(20));
    let psap = sim.psap_answers();
    sim.takes_text(psap);
    let screen = sim.screen(psap);
    assert!(
        screen
            .lines()
            .map(|line| line.parse::<u32>().unwrap())
            .eq(14..20)
    );
}

#[test]
fn occupants_who_are_called_back_read_only_what_they_missed() {
    let (mut sim, vehicle, psap) = typing();
    sim.types(psap, "one\n");
    sim.ends(vehicle, Cause::Lost);
    sim.types(psap, "two\n");
    let vehicle = sim.vehicle_answers();
    sim.takes_text(vehicle);
    sim.node_dies();
    assert_eq!(sim.screen(vehicle), "two\n");
}

#[test]
fn a_psap_without_text_hears_it_spoken_unless_an_advisor_is_there() {
    for has_advisor in [false, true] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        if has_advisor {
            sim.browser_joins("ada");
        }
        sim.takes_text(vehicle);
        sim.types(vehicle, "I am deaf\n");
        sim.advance(secs(3));
        sim.types(vehicle, "leg trapped\n");
        sim.advance(secs(3));
        assert!(sim.warns_of("the PSAP has no text stream"));
        for line in ["I am deaf", "leg trapped"] {
            let heard = sim[psap]
                .hears
                .as_ref()
                .and_then(|said| said.text.lines().last());
            assert_eq!(heard, (!has_advisor).then_some(line));
            sim.hears_to_the_end(psap);
        }
        assert!(sim[psap].hears.is_none() && sim[psap].text.is_empty());
    }
}

#[test]
fn a_held_party_is_still_read_and_never_reads_what_was_typed_meanwhile() {
    let (mut sim, vehicle, psap) = typing();
    sim.browser_joins("ada");
    sim.hold(vehicle, true);
    sim.types(vehicle, "smoke\n");
    sim.types(psap, "private");
    sim.hold(vehicle, false);
    sim.types(psap, "Get out");
    assert_eq!(
        (&*sim.screen(vehicle), &*sim.screen(psap)),
        ("Get out", "smoke\n")
    );
}

#[test]
fn a_test_call_gets_its_own_text_back() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(call(Service::Test, &[]));
    sim.takes_text(vehicle);
    sim.types(vehicle, "echo");
    assert_eq!(sim.screen(vehicle), "echo");
}

#[test]
fn the_transcript_is_bounded_and_the_record_is_whole() {
    let (mut sim, vehicle, psap) = typing();
    for _ in 0..40 {
        sim.types(vehicle, &"ü".repeat(1000));
    }
    let shown: usize = transcript(&sim).iter().map(|(text, _)| text.len()).sum();
    assert!(shown <= 16 << 10 && on_record(&sim).len() == 80);
    assert_eq!(sim[psap].text.chars().count(), 40_000);
    let text = "x".repeat(1001);
    assert!(matches!(
        sim.try_command(Command::Text { text }),
        Err(Refusal::Invalid(_))
    ));
}

#[test]
fn a_merge_keeps_both_transcripts_and_tells_the_psap() {
    let (mut sim, vehicle, psap) = typing();
    let mut other = Sim::named("case2");
    let passenger = other.arrives(from("+12025550177", phone_call()));
    other.types(passenger, "first");
    sim.advance(secs(1));
    sim.types(vehicle, "second");
    let passenger = sim.absorbs(&mut other)[&passenger];
    assert_eq!(
        transcript(&sim),
        [("first".into(), true), ("second".into(), true)]
    );
    assert_eq!(sim.view().transcript[0].leg, Some(passenger));
    assert_eq!(on_record(&other), [("vehicle", "first")]);
    assert!(sim.screen(psap).contains("first"));
}
