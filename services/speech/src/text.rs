//! Makes text safe for a synthesiser. Part of it comes from the vehicle, so none of it is trusted.

use deunicode::deunicode_char;

use crate::SpeechError;

const MAX_BYTES: usize = 4096;

/// Longer words are split, to stay well inside Pico's fixed buffers.
const MAX_WORD: usize = 32;

/// The text as one line, without what synthesisers take as instructions: control characters,
/// tags (Pico's read and write files), and the brackets around espeak's and piper's phonemes.
pub(crate) fn plain(text: &str) -> Result<String, SpeechError> {
    if text.len() > MAX_BYTES {
        return Err(SpeechError::TextTooLong { limit: MAX_BYTES });
    }
    if !text.chars().any(char::is_alphanumeric) {
        return Err(SpeechError::Empty);
    }
    let separates = |c: char| c.is_whitespace() || c.is_control() || "<>[]\\".contains(c);
    let words: Vec<&str> = text.split(separates).filter(|w| !w.is_empty()).collect();
    Ok(words.join(" "))
}

/// Only Latin-1 letters, digits and the punctuation of a sentence. Pico drops other letters, so
/// they are transliterated: a voice should say "Lódz", not "ód".
pub(crate) fn for_pico(text: &str) -> String {
    let mut latin = String::new();
    for c in text.chars() {
        match c {
            '\0'..='\u{7f}' | 'À'..='Ö' | 'Ø'..='ö' | 'ø'..='ÿ' => latin.push(c),
            '\u{300}'..='\u{36f}' => {} // A combining accent does not end its word.
            '’' => latin.push('\''),
            _ if c.is_alphanumeric() => latin.push_str(deunicode_char(c).unwrap_or(" ")),
            _ => latin.push(' '),
        }
    }
    let mut safe = String::new();
    for word in latin.split(|c: char| !c.is_alphanumeric() && !".,:;?!'-".contains(c)) {
        let letters: Vec<char> = word.chars().collect();
        for piece in letters.chunks(MAX_WORD) {
            safe.extend(piece);
            safe.push(' ');
        }
    }
    safe.pop();
    safe
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn instructions_become_words() {
        let text = plain("A <play file=\"x\"/>\n[[h@l'oU]]\u{1}50S\0 Škoda").unwrap();
        assert_eq!(text, "A play file=\"x\"/ h@l'oU 50S Škoda");
    }

    #[test]
    fn foreign_letters_are_transliterated_and_native_ones_kept() {
        assert_eq!(
            for_pico("Łódź, Москва: l’hôpital, Straße, Citroe\u{308}n 🚗."),
            "Lódz, Moskva: l'hôpital, Straße, Citroen ."
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(112), ..Default::default() })]

        #[test]
        fn pico_gets_only_short_plain_words(text in "(?s)(.|[<>‹＜≪\0]|[a-z0-9]{40}){0,80}") {
            for word in for_pico(&text).split(' ') {
                prop_assert!(word.chars().count() <= MAX_WORD);
                prop_assert!(word.chars().all(|c| ('!'..='ÿ').contains(&c) && !"<>&\"/".contains(c)));
            }
        }
    }
}
