//! From bytes to numbered lines of text, whatever their encoding and line ends.

use std::io::{BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{MAX_ROW_BYTES, Stop};

const UTF_8_BOM: &[u8] = b"\xEF\xBB\xBF";
const RESAVE: &str = "save the file as CSV UTF-8";

#[derive(Debug, Clone, Copy, PartialEq)]
enum Encoding {
    /// Nothing has told UTF-8 from Windows-1252 so far.
    Ascii,
    Utf8,
    Utf16,
    Windows1252,
}

pub(super) struct Line {
    pub number: u64,
    pub text: String,
    /// False if the file ends within it.
    pub ended: bool,
}

pub(super) struct Lines<'a> {
    /// UTF-16 has become UTF-8 by here.
    input: BufReader<Box<dyn Read + 'a>>,
    encoding: Encoding,
    /// The line that showed the encoding.
    settled_at: u64,
    number: u64,
    after_carriage_return: bool,
}

impl<'a> Lines<'a> {
    pub fn new(mut input: impl Read + 'a) -> Result<Self, Stop> {
        let mut start = Vec::new();
        input.by_ref().take(512).read_to_end(&mut start)?;
        let zeros = |first| {
            start
                .iter()
                .skip(first)
                .step_by(2)
                .filter(|byte| **byte == 0)
                .count()
        };
        let utf_16 = match start.as_slice() {
            [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] | [0x1F, 0x8B, ..] => {
                return Err(Stop::at(
                    1,
                    format!("this is a workbook or an archive; {RESAVE}"),
                ));
            }
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
                return Err(Stop::at(
                    1,
                    format!("this is UTF-32, or not text; {RESAVE}"),
                ));
            }
            [0xFF, 0xFE, ..] => Some(UTF_16LE),
            [0xFE, 0xFF, ..] => Some(UTF_16BE),
            // Without a byte-order mark, UTF-16 shows by the zero in each Latin letter.
            _ if zeros(1) > start.len() / 4 => Some(UTF_16LE),
            _ if zeros(0) > start.len() / 4 => Some(UTF_16BE),
            _ => None,
        };
        let encoding = match utf_16 {
            Some(_) => Encoding::Utf16,
            None if start.starts_with(UTF_8_BOM) => Encoding::Utf8,
            None => Encoding::Ascii,
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        let decoder = decoder.encoding(utf_16).utf8_passthru(true);
        Ok(Self {
            input: BufReader::new(Box::new(decoder.build(Cursor::new(start).chain(input)))),
            encoding,
            settled_at: 1,
            number: 0,
            after_carriage_return: false,
        })
    }

    pub fn encoding(&self) -> &'static str {
        match self.encoding {
            Encoding::Ascii | Encoding::Utf8 => "UTF-8",
            Encoding::Utf16 => "UTF-16",
            Encoding::Windows1252 => "Windows-1252",
        }
    }

    pub fn next_line(&mut self) -> Result<Option<Line>, Stop> {
        self.number += 1;
        let (mut bytes, mut ended) = (Vec::new(), false);
        while !ended {
            let available = self.input.fill_buf()?;
            if std::mem::take(&mut self.after_carriage_return) && available.starts_with(b"\n") {
                self.input.consume(1);
                continue;
            }
            let mut pieces = available.split_inclusive(|byte| b"\r\n".contains(byte));
            let Some(piece) = pieces.next() else { break };
            bytes.extend_from_slice(piece);
            let used = piece.len();
            self.input.consume(used);
            if let Some(end) = bytes.pop_if(|last| b"\r\n".contains(last)) {
                (ended, self.after_carriage_return) = (true, end == b'\r');
            }
            if bytes.len() > MAX_ROW_BYTES {
                return Err(Stop::at(self.number, "the line is longer than 64 KiB"));
            }
        }
        // DOS tools end a file with Ctrl-Z.
        bytes.pop_if(|last| !ended && *last == 0x1A);
        if bytes.is_empty() && !ended {
            return Ok(None);
        }
        // Files that were joined have a byte-order mark further down too.
        let text = self.decode(bytes.strip_prefix(UTF_8_BOM).unwrap_or(&bytes))?;
        Ok(Some(Line {
            number: self.number,
            text,
            ended,
        }))
    }

    /// The first line that is not ASCII settles the encoding, and the others must agree.
    fn decode(&mut self, bytes: &[u8]) -> Result<String, Stop> {
        if self.encoding == Encoding::Ascii {
            self.settled_at = self.number;
        }
        let first = self.settled_at;
        let cause = match (self.encoding, str::from_utf8(bytes)) {
            (_, Ok(text)) if text.is_ascii() => return Ok(text.to_owned()),
            (Encoding::Utf8 | Encoding::Utf16, Ok(text)) => return Ok(text.to_owned()),
            (Encoding::Ascii, Ok(text)) => {
                self.encoding = Encoding::Utf8;
                return Ok(text.to_owned());
            }
            (Encoding::Utf8 | Encoding::Utf16, Err(_)) => {
                format!("this line is not UTF-8, and line {first} is")
            }
            // Windows-1252 can be valid UTF-8 by chance, but hardly with Latin letters.
            (Encoding::Windows1252, Ok(text))
                if text
                    .contains(|c| matches!(c, '\u{a0}'..='\u{17f}' | '\u{2010}'..='\u{20ac}')) =>
            {
                format!("this line is UTF-8, and line {first} is not")
            }
            _ if is_other_code_page(bytes) => {
                "this line is not UTF-8, UTF-16 or Windows-1252".into()
            }
            _ => {
                self.encoding = Encoding::Windows1252;
                return Ok(WINDOWS_1252
                    .decode_without_bom_handling(bytes)
                    .0
                    .into_owned());
            }
        };
        Err(Stop::at(self.number, format!("{cause}; {RESAVE}")))
    }
}

/// Whether Windows-1252 would make nonsense of these bytes.
fn is_other_code_page(bytes: &[u8]) -> bool {
    let unassigned = |byte: &u8| [0x81, 0x8D, 0x8F, 0x90, 0x9D].contains(byte);
    // Cyrillic, Greek and Asian text has whole words of high bytes.
    let foreign_word = |four: &[u8]| four.iter().all(|byte| *byte > 0xA0);
    // DOS, Mac and Central European pages have letters where Windows-1252 has signs or capitals.
    let sign_in_word = |three: &[u8]| {
        matches!(
            three,
            [
                b'A'..=b'Z' | b'a'..=b'z',
                0x80..=0x84 | 0x86..=0x8C | 0x8E | 0x9F | 0xA1..=0xAC | 0xB3 | 0xB9 | 0xBF,
                b'a'..=b'z',
            ]
        )
    };
    bytes.iter().any(unassigned)
        || bytes.windows(4).any(foreign_word)
        || bytes.windows(3).any(sign_in_word)
}
