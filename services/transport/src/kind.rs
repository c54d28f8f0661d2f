//! Which limit a message counts against. Each kind has its own, so that none starves another.

use mayday_sip::{Message, Method};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// A first INVITE, or a CANCEL, which must not overtake it.
    Call,
    /// Any other request outside a dialog, and whatever is not SIP.
    Other,
    /// A request within a dialog, or a response.
    Dialog,
}

impl Kind {
    pub fn of(message: &Message) -> Self {
        match message {
            Message::Request(request) if message.local_tag().is_none() => match request.method {
                Method::Invite | Method::Cancel => Self::Call,
                _ => Self::Other,
            },
            _ => Self::Dialog,
        }
    }

    /// The same at a glance, since it is parsing that a flood must not cost.
    pub fn of_bytes(message: &[u8]) -> Self {
        let message = message.trim_ascii_start();
        if message.starts_with(b"SIP/") || has_to_tag(message) {
            Self::Dialog
        } else if message.starts_with(b"INVITE ") || message.starts_with(b"CANCEL ") {
            Self::Call
        } else {
            Self::Other
        }
    }
}

fn has_to_tag(message: &[u8]) -> bool {
    let is_named = |text: &[u8], name: &[u8], then: u8| {
        text.split_at_checked(name.len())
            .is_some_and(|(start, rest)| {
                start.eq_ignore_ascii_case(name) && rest.trim_ascii_start().first() == Some(&then)
            })
    };
    let lines = message.split(|&byte| byte == b'\n');
    let mut head = lines
        .take_while(|line| !line.trim_ascii().is_empty())
        .skip_while(|line| !is_named(line, b"to", b':') && !is_named(line, b"t", b':'));
    let first = head.next();
    let folded = head.take_while(|line| line.first().is_some_and(u8::is_ascii_whitespace));
    first.into_iter().chain(folded).any(|line| {
        let after_uri = line.rsplit(|&byte| byte == b'>').next().unwrap_or(line);
        let mut parameters = after_uri.split(|&byte| byte == b';');
        parameters.any(|parameter| is_named(parameter.trim_ascii_start(), b"tag", b'='))
    })
}

#[cfg(test)]
mod tests {
    use mayday_sip::{Source, Transport};

    use super::*;

    #[test]
    fn a_glance_agrees_with_the_parser() {
        for (method, to, kind) in [
            ("INVITE", "To: <sip:a@b>", Kind::Call),
            ("INVITE", "To: <sip:a@b;tag=1>", Kind::Call),
            ("INVITE", "To: \"x;tag=1\" <sip:a@b>", Kind::Call),
            ("CANCEL", "To: sip:a@b", Kind::Call),
            ("OPTIONS", "Tone: x;tag=1\r\nTo: <sip:a@b>", Kind::Other),
            ("INVITE", "TO : <sip:a@b> ; TAG = 1", Kind::Dialog),
            ("BYE", "t: sip:a@b;tag=1", Kind::Dialog),
            ("INFO", "To: <sip:a@b>\r\n ;tag=1", Kind::Dialog),
        ] {
            let text = format!(
                "{method} sip:a@b SIP/2.0\r\nVia: SIP/2.0/UDP c;branch=z9hG4bK1\r\n{to}\r\n\
                 From: <sip:c@d>;tag=2\r\nCall-ID: 1\r\nCSeq: 1 {method}\r\n\r\nTo: x;tag=3"
            );
            let (transport, address) = (Transport::Udp, ([127, 0, 0, 1], 1).into());
            let parsed = mayday_sip::parse(text.clone().into(), Source { transport, address });
            assert_eq!(Kind::of_bytes(text.as_bytes()), kind, "{to}");
            assert_eq!(Kind::of(&parsed.unwrap()), kind, "{to}");
        }
    }
}
