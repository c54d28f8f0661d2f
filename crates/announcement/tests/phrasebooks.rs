#![cfg(test)]
//! Choosing a language, and adding one.

use emergency_data::{CrashReport, Position};
use mayday_announcement::{Facts, Phrasebook, PhrasebookError, Phrasebooks, Prompt};

const ENGLISH: &str = include_str!("../phrasebooks/en.toml");

fn refusal(from: &str, to: &str) -> PhrasebookError {
    assert!(ENGLISH.contains(from));
    Phrasebook::parse(&ENGLISH.replacen(from, to, 1)).unwrap_err()
}

#[test]
fn five_languages_are_built_in() {
    let books = Phrasebooks::default();
    assert!(books.languages().eq(["de", "en", "es", "fr", "it"]));
    let mut texts = Vec::new();
    for language in books.languages() {
        for prompt in [
            Prompt::Connecting,
            Prompt::PsapBusy,
            Prompt::VehicleLost,
            Prompt::Hold,
            Prompt::Typed,
        ] {
            let said = books.prompt(language, prompt);
            assert_eq!(said.language, language);
            assert!(!texts.contains(&said.text));
            texts.push(said.text);
        }
    }
}

#[test]
fn each_language_has_its_own_digits_and_hemispheres() {
    let report = CrashReport {
        position: Some(Position::new(-12.34567, -8.90123).unwrap()),
        ..CrashReport::default()
    };
    let facts = Facts {
        provider: "",
        automatic: true,
        report: &report,
        address: None,
        town: None,
        callback_number: None,
        voice_connected: true,
    };
    for (language, expected) in [
        (
            "de",
            "Südliche Breite in Grad: eins, zwo Komma drei, vier, fünf, sechs, sieben.\n\
                Westliche Länge in Grad: acht Komma neun, null, eins, zwo, drei.",
        ),
        (
            "fr",
            "Latitude en degrés : un, deux virgule trois, quatre, cinq, six, sept, sud.\n\
                Longitude en degrés : huit virgule neuf, zéro, un, deux, trois, ouest.",
        ),
        (
            "es",
            "Latitud en grados: uno, dos coma tres, cuatro, cinco, seis, siete, sur.\n\
                Longitud en grados: ocho coma nueve, cero, uno, dos, tres, oeste.",
        ),
        (
            "it",
            "Latitudine: uno, due virgola tre, quattro, cinque, sei, sette, gradi sud.\n\
                Longitudine: otto virgola nove, zero, uno, due, tre, gradi ovest.",
        ),
    ] {
        assert_eq!(
            Phrasebooks::default().position(language, &facts).text,
            expected
        );
    }
}

#[test]
fn a_language_is_matched_by_its_primary_subtag_or_falls_back_to_english() {
    let books = Phrasebooks::default();
    for (asked, given) in [
        ("DE-at", "de"),
        ("fr_CA", "fr"),
        ("Italian", "it"),
        ("nl", "en"),
        ("", "en"),
    ] {
        let said = books.prompt(asked, Prompt::Connecting);
        assert_eq!(said.language, given);
        assert_eq!(said.text, books.prompt(given, Prompt::Connecting).text);
    }
}

#[test]
fn a_file_from_a_windows_editor_adds_or_replaces_a_language() {
    let file = ENGLISH.replace("Please stay on the line.", "Blijf aan de lijn.");
    let book = Phrasebook::parse(&format!("\u{feff}{}", file.replace('\n', "\r\n"))).unwrap();
    let mut books = Phrasebooks::default();
    for (added, asked, language) in [
        ("NL-be", "nl-NL", "nl"),
        ("gsw", "gsw-CH", "gsw"),
        ("en", "sv", "en"),
    ] {
        books.add(added, book.clone());
        let said = books.prompt(asked, Prompt::Connecting);
        assert_eq!(said.language, language);
        assert!(said.text.starts_with("Blijf aan de lijn."));
    }
}

#[test]
fn a_faulty_phrasebook_names_the_key() {
    let nine = "nine = \"nine\"";
    assert_eq!(
        refusal(nine, "").to_string(),
        "key `digits.nine` is missing"
    );
    assert_eq!(
        refusal(nine, "negen = 'negen'").to_string(),
        "key `digits.negen` is unknown"
    );
    assert_eq!(
        refusal("[call]", "").to_string(),
        "key `automatic` is unknown"
    );
    for value in ["9", "' '", "['negen']", &format!("'{}'", "n".repeat(201))] {
        let expected = PhrasebookError::NotAPhrase("digits.nine".into());
        assert_eq!(refusal(nine, &format!("nine = {value}")), expected);
    }
    for placeholder in ["", "{nummer}", "{number", "{number}}", "{number} {number}"] {
        let error = refusal("{number}", placeholder).to_string();
        assert!(error.starts_with("key `call.number` must have"), "{error}");
    }
    assert!(refusal("[call]", "[call").to_string().contains("line 4"));
}

#[test]
fn debug_output_has_no_text() {
    let said = Phrasebooks::default().prompt("en", Prompt::Connecting);
    assert_eq!(format!("{said:?}"), "Utterance { language: \"en\", .. }");
}

#[test]
fn a_translation_may_lack_the_prompts_for_hold_and_text() {
    let lines = include_str!("../phrasebooks/de.toml").lines();
    let is_kept = |line: &&str| !line.starts_with("hold =") && !line.starts_with("typed =");
    let book = Phrasebook::parse(&lines.filter(is_kept).collect::<Vec<_>>().join("\n")).unwrap();
    let mut books = Phrasebooks::default();
    books.add("de", book);
    assert_eq!(
        books.prompt("de", Prompt::Hold),
        books.prompt("de", Prompt::Connecting)
    );
    assert_eq!(books.prompt("de", Prompt::Typed).text, "");
}
