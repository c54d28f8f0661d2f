//! The little of a message that says whose it is, read without parsing the rest.

/// A field that the message lacks is empty.
#[derive(Default)]
pub struct Head<'a> {
    pub start_line: &'a [u8],
    pub call_id: &'a [u8],
    pub sequence: &'a [u8],
    pub method: &'a [u8],
    pub from_tag: &'a [u8],
    pub to_tag: &'a [u8],
}

impl<'a> Head<'a> {
    pub fn of(message: &'a [u8]) -> Self {
        let mut fields = fields(message.trim_ascii_start());
        let mut head = Self {
            start_line: fields.next().unwrap_or_default(),
            ..Self::default()
        };
        let mut missing = 4;
        for field in fields {
            let Some((name, [_, value @ ..])) =
                memchr::memchr(b':', field).map(|colon| field.split_at(colon))
            else {
                continue;
            };
            let name = name.trim_ascii_end();
            // RFC 3261 7.3.3: the compact forms.
            let is = |long: &str, short: &str| {
                [long, short]
                    .iter()
                    .any(|it| name.eq_ignore_ascii_case(it.as_bytes()))
            };
            if is("Call-ID", "i") {
                head.call_id = value.trim_ascii();
            } else if is("From", "f") {
                head.from_tag = tag(value);
            } else if is("To", "t") {
                head.to_tag = tag(value);
            } else if name.eq_ignore_ascii_case(b"CSeq") {
                let mut words = words(value);
                head.sequence = words.next().unwrap_or_default();
                head.method = words.next().unwrap_or_default();
            } else {
                continue;
            }
            missing -= 1;
            if missing == 0 {
                break;
            }
        }
        head
    }

    /// None for a request.
    pub fn status(&self) -> Option<u16> {
        let mut words = words(self.start_line);
        words
            .next()?
            .get(..4)
            .filter(|start| start.eq_ignore_ascii_case(b"SIP/"))?;
        str::from_utf8(words.next()?).ok()?.parse().ok()
    }
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
}

/// The start line, and each header field with the lines that continue it (RFC 3261 7.3.1).
fn fields(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        if matches!(rest, [] | [b'\r' | b'\n', ..]) {
            return None;
        }
        let is_end = |at: &usize| !matches!(rest.get(at + 1), Some(b' ' | b'\t'));
        let end = memchr::memchr_iter(b'\n', rest).find(is_end);
        let field;
        (field, rest) = rest.split_at(end.map_or(rest.len(), |end| end + 1));
        Some(field.trim_ascii_end())
    })
}

/// The field's own `tag`, and not one in its display name or its URI.
fn tag(value: &[u8]) -> &[u8] {
    let (mut is_quoted, mut is_bracketed, mut is_escaped) = (false, false, false);
    let is_separator = |byte: &u8| {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' if is_quoted => is_escaped = true,
            b'"' if !is_bracketed => is_quoted = !is_quoted,
            b'<' | b'>' if !is_quoted => is_bracketed = *byte == b'<',
            b';' => return !is_quoted && !is_bracketed,
            _ => {}
        }
        false
    };
    let found = value.split(is_separator).skip(1).find_map(|parameter| {
        let (name, rest) = parameter.trim_ascii().split_at_checked(3)?;
        name.eq_ignore_ascii_case(b"tag")
            .then(|| rest.trim_ascii_start().strip_prefix(b"="))?
    });
    found.unwrap_or_default().trim_ascii()
}
