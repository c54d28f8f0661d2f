//! The rule for each kind of value. A refusal gives its cause, and quotes no personal data.

use emergency_data::report::Propulsion;
use mayday_announcement::language_code;
use mayday_case::Number;

pub(crate) type Checked<T> = Result<T, String>;

const MAX_TEXT_CHARS: usize = 100;
const VIN_CHARS: usize = 17;
/// E.164 allows 15 digits. The shortest numbers in use have 7, with their country code.
const NUMBER_DIGITS: std::ops::RangeInclusive<usize> = 7..=15;

/// Text on one line, without the padding and the invisible marks that pasting leaves.
pub(crate) fn tidy(text: &str) -> String {
    let invisible = |c: char| {
        matches!(
            c,
            '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'
                ..='\u{202e}' | '\u{2060}' | '\u{feff}'
        )
    };
    let visible = text.replace(invisible, "");
    visible.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(crate) fn text(text: &str) -> Checked<String> {
    if text.chars().count() > MAX_TEXT_CHARS {
        Err(format!("is longer than {MAX_TEXT_CHARS} characters"))
    } else if text.contains(|c: char| c.is_control() || matches!(c, '\u{fffd}'..='\u{ffff}')) {
        Err("has a control character or a damaged one; the text must be UTF-8".into())
    } else {
        Ok(text.to_owned())
    }
}

/// In upper case (ISO 3779). The check digit is not tested, as only some regions have one.
pub(crate) fn vin(text: &str) -> Checked<String> {
    let vin = vin_key(text);
    let length = vin.chars().count();
    if length != VIN_CHARS {
        Err(format!(
            "has {length} characters, and a VIN has {VIN_CHARS}"
        ))
    } else if let Some(place) = vin.find(|c: char| !c.is_ascii_alphanumeric() || "IOQ".contains(c))
    {
        Err(format!(
            "character {} cannot be in a VIN, which has digits and letters other than I, O and Q",
            place + 1
        ))
    } else if vin.bytes().all(|byte| byte == b'0') {
        Err("is all zeros, which stands for an unknown VIN".into())
    } else {
        Ok(vin)
    }
}

/// A VIN, or the start of one, as it is compared.
pub fn vin_key(text: &str) -> String {
    tidy(text).replace([' ', '-'], "").to_ascii_uppercase()
}

/// What two spellings of one plate share.
pub fn plate_key(plate: &str) -> String {
    let kept = plate.chars().filter(|c| c.is_alphanumeric());
    kept.flat_map(char::to_uppercase).collect()
}

/// A number that can be dialled from anywhere, as `+` and digits.
pub(crate) fn phone(text: &str) -> Checked<String> {
    // In a URI these begin the parameters and the host. Here a second number may follow them.
    let number = Number::parse(text).filter(|_| !text.contains([';', '@']));
    let Some(number) = number else {
        return Err("is not one telephone number, such as +12025550123".into());
    };
    let digits = number.digits();
    if !number.as_str().starts_with('+') || digits.starts_with('0') {
        Err("must begin with + or 00 and the country code (a spreadsheet drops both, unless the column is formatted as text)".into())
    } else if matches!(text.split_once('.'), Some((_, "0" | "00"))) {
        Err("was written as a decimal number".into())
    } else if !NUMBER_DIGITS.contains(&digits.len()) {
        Err(format!(
            "has {} digits, and an international number has 7 to 15",
            digits.len()
        ))
    } else {
        Ok(number.as_str().to_owned())
    }
}

/// A tag in lower case, from a tag or a language's name.
pub(crate) fn language(text: &str) -> Checked<String> {
    let tag = text.to_lowercase().replace('_', "-");
    let is_subtag = |subtag: &str| {
        (2..=8).contains(&subtag.len()) && subtag.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    match language_code(text) {
        Some(code) if tag.split('-').next() == Some(&code) && tag.split('-').all(is_subtag) => {
            self::text(&tag)
        }
        Some(code) => Ok(code),
        None => Err(format!(
            "{} is not a language, such as de, fr-CA or Spanish",
            quoted(text)
        )),
    }
}

pub(crate) fn fuel(word: &str) -> Checked<Propulsion> {
    Ok(
        match word.to_lowercase().replace(['_', '-'], " ").as_str() {
            "gasoline" | "petrol" | "benzin" | "essence" | "gasolina" | "benzina" => {
                Propulsion::Gasoline
            }
            "diesel" | "diésel" | "gazole" | "gasóleo" | "gasolio" => Propulsion::Diesel,
            "cng" | "compressed natural gas" | "erdgas" => Propulsion::Cng,
            "lpg" | "liquefied petroleum gas" | "autogas" | "gpl" => Propulsion::Lpg,
            "electric" | "electricity" | "battery" | "ev" | "bev" | "elektro" | "électrique"
            | "eléctrico" | "elettrico" => Propulsion::Electric,
            "hydrogen" | "h2" | "wasserstoff" | "hydrogène" => Propulsion::Hydrogen,
            "ethanol" | "e85" => Propulsion::Ethanol,
            "other" => Propulsion::Other,
            // Rescuers act on this, and neither "gas" nor "hybrid" says what is in the tank.
            _ => {
                return Err(format!(
                    "{} is not gasoline, diesel, cng, lpg, electric, hydrogen, ethanol or other (for a hybrid, name both)",
                    quoted(word)
                ));
            }
        },
    )
}

/// With the words that spreadsheets write for true and false in some languages.
pub(crate) fn consent(word: &str) -> Checked<bool> {
    match word.to_lowercase().as_str() {
        "yes" | "y" | "true" | "t" | "1" | "ja" | "wahr" | "waar" | "oui" | "vrai" | "sí"
        | "sì" | "si" | "verdadero" | "vero" => Ok(true),
        "" | "no" | "n" | "false" | "f" | "0" | "nein" | "falsch" | "nee" | "onwaar" | "non"
        | "faux" | "falso" => Ok(false),
        _ => Err(format!("{} is neither yes nor no", quoted(word))),
    }
}

/// Short, and safe to print on a terminal.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(40).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_must_be_whole_and_international() {
        for given in ["+1 (202) 555-0123", "001 202 555 0123", "tel:+1.2025550123"] {
            assert_eq!(phone(given).as_deref(), Ok("+12025550123"), "{given}");
        }
        for (given, cause) in [
            ("12025550123", "country code"),
            ("020 7946 0123", "country code"),
            ("+020 7946 0123", "country code"),
            ("+12025550123.0", "decimal"),
            ("+12025550123; +12025550124", "not one"),
            ("+12025550123 / 2025550124", "not one"),
            ("+12025550123 x12", "not one"),
            ("+1202555012345678", "16 digits"),
            ("+12025", "5 digits"),
        ] {
            assert!(phone(given).unwrap_err().contains(cause), "{given}");
        }
    }

    #[test]
    fn a_vin_is_tidied_but_never_repaired() {
        assert_eq!(vin(" zzz-exampl e0000001").unwrap(), "ZZZEXAMPLE0000001");
        for (given, cause) in [
            ("ZZZEXAMPLE000001", "has 16"),
            ("ZZZEXAMPLEO000001", "character 11"),
            ("ZZZEXÄMPLE0000001", "character 6"),
            ("00000000000000000", "all zeros"),
        ] {
            assert!(vin(given).unwrap_err().contains(cause), "{given}");
        }
    }

    #[test]
    fn a_language_keeps_its_region() {
        for (given, tag) in [("fr_CA", "fr-ca"), ("Deutsch", "de"), ("de_CH.UTF-8", "de")] {
            assert_eq!(language(given).as_deref(), Ok(tag));
        }
        assert!(language("unknown").is_err());
    }
}
