//! Cutting a stream into messages.

use mayday_sip::{Frame, Framer, MAX_STREAM_MESSAGE, Malformed, Transport};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::leg::source;
use crate::parsing::{damaged, with_body};
use crate::peer::{Seen, invite};

/// The frames of a stream that comes in pieces of these sizes, and whether it ends within one.
fn frames(mut stream: &[u8], sizes: &[usize]) -> (Vec<Frame>, bool) {
    let (mut framer, mut frames) = (Framer::new(source(Transport::Tcp)), Vec::new());
    let (mut sizes, mut is_mid_message) = (sizes.iter().cycle(), false);
    while !stream.is_empty() {
        let size = stream.len().min(*sizes.next().unwrap());
        framer.push(stream.split_off(..size).unwrap());
        frames.extend(std::iter::from_fn(|| framer.next_frame()));
        is_mid_message = framer.is_mid_message();
    }
    (frames, is_mid_message)
}

/// The frames in a word each. Read byte by byte, a long stream would never end if each byte made
/// the framer look again at those before it.
fn kinds(stream: &[u8]) -> Vec<String> {
    let whole = frames(stream, &[usize::MAX]);
    assert!(frames(stream, &[1]) == whole);
    let status = |malformed: Malformed| {
        malformed
            .reply
            .map(|reply| Seen::new(*reply).kind().to_owned())
    };
    let kind = |frame| match frame {
        Frame::Message(_) => "message".to_owned(),
        Frame::Ping => "ping".to_owned(),
        Frame::Skipped(malformed) => format!("skipped {}", status(malformed).unwrap_or_default()),
        Frame::Broken(malformed) => format!("broken {}", status(malformed).unwrap_or_default()),
    };
    let unfinished = whole.1.then(|| "unfinished".to_owned());
    whole.0.into_iter().map(kind).chain(unfinished).collect()
}

#[test]
fn a_message_at_the_limit_is_read_and_one_past_it_is_skipped() {
    let room = MAX_STREAM_MESSAGE - (with_body(&invite(), &[0; 100_000]).len() - 100_000);
    let stream = [room, room + 1, 0].map(|size| with_body(&invite(), &vec![b' '; size]));
    assert_eq!(
        kinds(&stream.concat()),
        ["message", "skipped 513", "message"]
    );
}

#[test]
fn headers_without_end_break_the_stream() {
    let endless = invite().with(&format!("Subject: {}x", " ".repeat(MAX_STREAM_MESSAGE)));
    assert_eq!(
        kinds((endless.text() + &invite().text()).as_bytes()),
        ["broken 513"]
    );
}

#[test]
fn a_length_that_is_missing_or_in_doubt_breaks_the_stream() {
    let good = invite().text();
    for length in [
        "Subject: none",
        "Content-Length: -1",
        "l: 0x0",
        "l: 0\r\nContent-Length: 4",
    ] {
        let stream = good.replace("Content-Length: 0", length) + &good;
        assert_eq!(kinds(stream.as_bytes()), ["broken 400"], "{length}");
    }
}

#[test]
fn white_space_between_messages_is_no_message() {
    let (good, blank) = (invite().text(), " ".repeat(2 * MAX_STREAM_MESSAGE));
    assert_eq!(
        kinds(format!("\r\n\r\n\r\n{good}{blank}\n{good}\r\n").as_bytes()),
        ["ping", "message", "message"]
    );
    assert_eq!(kinds(good.trim_end().as_bytes()), ["unfinished"]);
}

proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn any_chunking_gives_the_same_frames(
        pieces in vec(prop_oneof![
            3 => vec(any::<u8>(), 0..40).prop_map(|body| with_body(&invite(), &body)),
            2 => vec(prop::sample::select(&b"\r\n "[..]), 0..6),
            1 => Just(b"\r\n\r\n".to_vec()),
            1 => damaged(),
        ], 0..8),
        sizes in vec(prop_oneof![1..4_usize, 1..900_usize], 1..6),
    ) {
        let stream = pieces.concat();
        prop_assert_eq!(frames(&stream, &sizes), frames(&stream, &[usize::MAX]));
    }
}
