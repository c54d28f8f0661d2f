//! What a vehicle's INVITE carries, from its bytes to those of the INVITE that passes it on.

use emergency_data::{BlockKind, Envelope};
use mayday_sip::{Dial, Invitation, Message, Transport, parse};

use crate::leg::{Leg, source, to_psap};
use crate::peer::{invite, sdp};

const CALL_INFO: [&str; 4] = [
    "<cid:msd@car>;purpose=EmergencyCallData.eCall.MSD",
    "<cid:control@car>;purpose=EmergencyCallData.Control",
    "<urn:emergency:uid:incidentid:0123456789:car.example>;purpose=emergency-IncidentId",
    "<cid:provider@car>;purpose=EmergencyCallData.ProviderInfo",
];
const GEOLOCATION: [&str; 2] = ["<cid:first@car>", "<cid:second@car>"];
/// Between the values of one header: a line each, a comma, and a folded line.
const LAYOUTS: [&str; 3] = ["\r\nNAME: ", ",", " ,\r\n\t"];

/// Its parts are in another order than its headers, so that only those can give the right one.
fn arriving(layout: &str, line_end: &str, spell: fn(&str) -> String, msd: &str) -> Invitation {
    let parts = [
        ("pidf+xml", "second", "<second/>"),
        (
            "EmergencyCallData.ProviderInfo+xml",
            "provider",
            "<provider/>",
        ),
        ("EmergencyCallData.eCall.MSD", "msd", msd),
        ("sdp", "sdp", &sdp(7000)),
        ("pidf+xml", "first", "<first/>"),
        ("EmergencyCallData.Control+xml", "control", "<control/>"),
    ];
    let part = |(kind, id, content): &(&str, &str, &str)| {
        let kind = spell(&format!("application/{kind}"));
        let head = format!("--b\nContent-Type: {kind}\nContent-ID: <{id}@car>\n\n");
        head.replace('\n', line_end) + content + line_end
    };
    let body = parts.iter().map(part).collect::<String>() + "--b--";
    let header = |name: &str, values: &[&str]| {
        format!("{name}: {}", values.join(&layout.replace("NAME", name)))
    };
    let text = invite()
        .with(&header("Call-Info", &CALL_INFO))
        .with(&header("Geolocation", &GEOLOCATION))
        .body("multipart/mixed;boundary=b", &body);
    invitation(text.text())
}

fn invitation(text: String) -> Invitation {
    let from = source(Transport::Udp);
    let Message::Request(request) = parse(text.into(), from).unwrap() else {
        panic!("not a request")
    };
    Invitation::new(request, from)
}

#[track_caller]
fn assert_whole(envelope: &Envelope, msd: &str) {
    let of = |kind| -> Vec<_> {
        let blocks = envelope.blocks.iter().filter(|block| block.kind == kind);
        blocks
            .map(|block| str::from_utf8(&block.bytes).unwrap())
            .collect()
    };
    assert_eq!(of(BlockKind::Msd), [msd]);
    assert_eq!(of(BlockKind::Pidf), ["<first/>", "<second/>"]);
    assert_eq!(of(BlockKind::Control), ["<control/>"]);
    assert_eq!(of(BlockKind::ProviderInfo), ["<provider/>"]);
}

#[test]
fn every_block_crosses_unchanged_however_its_headers_are_laid_out() {
    let msd: String = (0..128_u8)
        .chain(*b"\r\n\n\0--b\r")
        .map(char::from)
        .collect();
    let spellings: [fn(&str) -> String; 3] = [str::to_owned, str::to_lowercase, str::to_uppercase];
    for layout in LAYOUTS {
        for (line_end, spell) in ["\r\n", "\n"]
            .into_iter()
            .flat_map(|end| spellings.map(|it| (end, it)))
        {
            let Invitation {
                request, envelope, ..
            } = arriving(layout, line_end, spell, &msd);
            assert_eq!(
                request.headers.values("Call-Info").collect::<Vec<_>>(),
                CALL_INFO
            );
            assert_whole(&envelope, &msd);

            let (_, sent) = Leg::dialled(Dial {
                envelope,
                ..to_psap()
            });
            let onward = invitation(format!("{}\r\n\r\n{}", sent.head, sent.body));
            assert_whole(&onward.envelope, &msd);
            assert_eq!(onward.request.uri, request.uri);
        }
    }
}

#[test]
fn the_onward_invite_has_only_our_sdp_and_each_reference_names_one_part() {
    let envelope = arriving(LAYOUTS[0], "\r\n", str::to_owned, "msd").envelope;
    assert!(envelope.sdp.is_some());
    let (_, sent) = Leg::dialled(Dial {
        envelope,
        ..to_psap()
    });
    assert_eq!(sent.lines("Content-Type: application/sdp").len(), 1);
    assert_eq!(sent.lines("c="), ["c=IN IP4 127.0.0.1"]);
    let references = sent.head.split("<cid:").skip(1);
    let named = references.map(|rest| format!("Content-ID: <{}>", rest.split('>').next().unwrap()));
    assert_eq!(
        named
            .map(|line| sent.lines(&line).len())
            .collect::<Vec<_>>(),
        [1; 5]
    );
}
