//! Values in the form in which they are said.

use crate::phrasebook::Phrasebook;

/// About a metre, so that rounding never moves a vehicle to the other carriageway.
const DECIMALS: usize = 5;

const DIGITS: [&str; 10] = [
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine",
];

const COMPASS: [&str; 8] = [
    "north",
    "north_east",
    "east",
    "south_east",
    "south",
    "south_west",
    "west",
    "north_west",
];

/// Degrees without their sign, digit by digit.
pub(crate) fn degrees(book: &Phrasebook, degrees: f64) -> String {
    let number = format!("{:.DECIMALS$}", degrees.abs());
    let (whole, fraction) = number.split_once('.').unwrap_or_default();
    let point = book.phrase("digits.point");
    format!("{} {point} {}", digits(book, whole), digits(book, fraction))
}

/// A telephone number, or the one in a `tel:` or `sip:` URI. The digits in a name such as
/// `sip:car42@example.com` are not one.
pub(crate) fn telephone_number(book: &Phrasebook, given: &str) -> Option<String> {
    let user = given.split([';', '@', '>']).next()?;
    let number = match user.trim().trim_start_matches('<').split_once(':') {
        // A SIP URI without `@` has only a host, and 127.0.0.1 is no number.
        Some((scheme, number)) if scheme.eq_ignore_ascii_case("tel") || given.contains('@') => {
            number
        }
        Some(_) => return None,
        None => user,
    };
    let mut number = number.replace("%2B", "+").replace("%2b", "+");
    number.retain(|c| !c.is_whitespace() && !"-.()/".contains(c));
    let national = number.strip_prefix('+').unwrap_or(&number);
    if !(3..=20).contains(&national.len()) || !national.bytes().all(|b| b.is_ascii_digit()) {
        return None;
    }
    // In threes, as people dictate a number: a longer run is easily miscounted.
    let groups = national.as_bytes().chunks(3).map(String::from_utf8_lossy);
    let groups: Vec<String> = groups.map(|group| digits(book, &group)).collect();
    let said = groups.join("; ");
    Some(if number.starts_with('+') {
        format!("{}, {said}", book.phrase("digits.plus"))
    } else {
        said
    })
}

/// The commas make a synthesiser pause, which gives the listener time to write.
fn digits(book: &Phrasebook, number: &str) -> String {
    let names = number
        .chars()
        .filter_map(|c| DIGITS.get(c.to_digit(10)? as usize));
    let words: Vec<&str> = names
        .map(|name| book.phrase(&format!("digits.{name}")))
        .collect();
    words.join(", ")
}

/// The nearest of the eight points of the compass.
pub(crate) fn direction(book: &Phrasebook, degrees: f64) -> Option<&str> {
    let point = (degrees.rem_euclid(360.0) / 45.0).round() as usize % COMPASS.len();
    let point = COMPASS.get(point).filter(|_| degrees.is_finite())?;
    Some(book.phrase(&format!("compass.{point}")))
}

/// Someone else's text as part of one of our sentences: its whole words within `limit` characters,
/// without markup or anything that would end the sentence. None if no word is left.
pub(crate) fn words(text: &str, limit: usize) -> Option<String> {
    let in_a_word = |c: char| {
        let combining_accent = ('\u{300}'..='\u{36f}').contains(&c);
        // Many scripts have marks within words that are not letters. Symbols start at U+2000.
        let mark = combining_accent || ('\u{590}'..'\u{2000}').contains(&c) && !c.is_whitespace();
        c.is_alphanumeric() || mark || ".,-'’/&+".contains(c)
    };
    let mut kept = String::new();
    for word in text.split(|c| !in_a_word(c)) {
        // "ID.4" keeps its full stop, and "St." loses it.
        let word = word.trim_matches('.');
        if !word.chars().any(char::is_alphanumeric) {
            continue;
        }
        if kept.chars().count() + word.chars().count() > limit {
            break;
        }
        kept.push_str(word);
        kept.push(' ');
    }
    let kept = kept.trim_end_matches([' ', ',', '.']);
    (!kept.is_empty()).then(|| kept.to_owned())
}
