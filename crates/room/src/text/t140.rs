//! From T.140's bytes to plain text, in which U+0008 erases and `\n` ends a line.

use super::LOST;

/// A control sequence that goes on longer has lost its end, and must not swallow what is typed next.
const MAX_SEQUENCE: u16 = 256;

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Text,
    AfterReturn,
    AfterEscape,
    /// Colours and the like, which end with a letter.
    Rendition(u16),
    /// An extension, which ends with a String Terminator.
    Extension(u16),
}

#[derive(Default)]
pub struct Decoder {
    /// The start of a character whose rest is in the next block.
    partial: Vec<u8>,
    state: State,
    /// A loss was just marked, which covers the tail of a character that it cut.
    is_cut: bool,
}

impl Decoder {
    pub fn decode(&mut self, block: &[u8], text: &mut String) {
        let mut bytes = std::mem::take(&mut self.partial);
        let is_tail = |byte: &&u8| self.is_cut && **byte & 0xc0 == 0x80;
        bytes.extend(block.iter().skip_while(is_tail));
        self.is_cut &= bytes.is_empty();
        let mut chunks = bytes.utf8_chunks().peekable();
        while let Some(chunk) = chunks.next() {
            for character in chunk.valid().chars() {
                self.take(character, text);
            }
            match std::str::from_utf8(chunk.invalid()) {
                Err(error) if error.error_len().is_none() && chunks.peek().is_none() => {
                    self.partial = chunk.invalid().to_vec();
                }
                Err(_) => text.push(LOST),
                Ok(_) => {}
            }
        }
    }

    pub fn mark_loss(&mut self, text: &mut String) {
        *self = Self {
            is_cut: true,
            ..Self::default()
        };
        text.push(LOST);
    }

    fn take(&mut self, character: char, text: &mut String) {
        self.state = match (self.state, character) {
            (state, '\u{feff}') => state,
            (State::AfterReturn, '\n') | (State::Extension(_), '\u{9c}') => State::Text,
            (_, '\u{1b}') => State::AfterEscape,
            (State::AfterEscape, '[') | (_, '\u{9b}') => State::Rendition(0),
            (State::AfterEscape, 'X') | (_, '\u{98}') => State::Extension(0),
            (State::AfterEscape, _) | (State::Rendition(_), '@'..='~') => State::Text,
            (State::Rendition(length @ ..MAX_SEQUENCE), ' '..='?') => State::Rendition(length + 1),
            (State::Extension(length @ ..MAX_SEQUENCE), _) => State::Extension(length + 1),
            (_, '\r') => {
                text.push('\n');
                State::AfterReturn
            }
            _ => {
                text.extend(match character {
                    '\n' | '\u{2028}' | '\u{2029}' => Some('\n'),
                    '\t' => Some(' '),
                    '\u{8}' => Some(character),
                    _ => Some(character).filter(|character| !character.is_control()),
                });
                State::Text
            }
        };
    }
}
