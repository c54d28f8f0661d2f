//! From a language's name or tag to its code.

/// The ISO 639-1 code, then the three-letter codes and the names that vehicles may send.
const LANGUAGES: &[&str] = &[
    "ar ara arabic العربية",
    "bg bul bulgarian български",
    "ca cat catalan català",
    "cs ces cze czech čeština",
    "cy cym wel welsh cymraeg",
    "da dan danish dansk",
    "de deu ger german deutsch allemand alemán aleman tedesco",
    "el ell gre greek ελληνικά",
    "en eng english englisch anglais inglés ingles inglese",
    "es spa spanish español espanol castellano spanisch espagnol spagnolo",
    "et est estonian eesti",
    "eu eus baq basque euskara",
    "fa fas per persian farsi فارسی",
    "fi fin finnish suomi",
    "fr fra fre french français francais französisch francés frances francese",
    "ga gle irish gaeilge",
    "he heb hebrew עברית",
    "hi hin hindi हिन्दी",
    "hr hrv croatian hrvatski",
    "hu hun hungarian magyar",
    "is isl ice icelandic íslenska",
    "it ita italian italiano italienisch italien",
    "ja jpn japanese 日本語",
    "ko kor korean 한국어",
    "lb ltz luxembourgish lëtzebuergesch",
    "lt lit lithuanian lietuvių",
    "lv lav latvian latviešu",
    "mt mlt maltese malti",
    "nl nld dut dutch flemish nederlands vlaams",
    "no nor norwegian norsk",
    "pl pol polish polski",
    "pt por portuguese português portugues",
    "ro ron rum romanian română",
    "ru rus russian русский",
    "sk slk slo slovak slovenčina",
    "sl slv slovenian slovene slovenščina",
    "sq sqi alb albanian shqip",
    "sr srp serbian srpski српски",
    "sv swe swedish svenska",
    "tl tgl tagalog",
    "tr tur turkish türkçe",
    "uk ukr ukrainian українська",
    "vi vie vietnamese việt",
    "zh zho chi chinese mandarin 中文",
];

/// The two-letter code for a language's name or tag: "German", "Deutsch", "deu" and "de-AT" all
/// give "de". Of several languages the first counts.
pub fn language_code(name_or_tag: &str) -> Option<String> {
    let text = name_or_tag.trim().to_lowercase();
    let subtag = primary_subtag(&text);
    if subtag.len() == 2 && subtag.bytes().all(|b| b.is_ascii_lowercase()) {
        return Some(subtag);
    }
    let code = |name: &str| {
        let mut names = LANGUAGES.iter().map(|row| row.split(' '));
        let mut row = names.find(|row| row.clone().any(|n| n == name))?;
        row.next().map(str::to_owned)
    };
    // Codes are looked for only at the start: further on, "per" or "may" is just a word.
    let words = text.split(|c: char| c.is_whitespace() || c.is_ascii_punctuation());
    code(&subtag).or_else(|| words.filter(|word| word.len() > 3).find_map(code))
}

/// What phrasebooks are filed under. A language with no two-letter code keeps its own subtag.
pub(crate) fn key(language: &str) -> String {
    language_code(language).unwrap_or_else(|| primary_subtag(language))
}

/// RFC 5646 section 2.2.1, also in a POSIX locale or at the head of a list.
fn primary_subtag(tag: &str) -> String {
    let subtag = tag.split(['-', '_', ',', ';']).next();
    subtag.unwrap_or_default().trim().to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_tags_give_the_code() {
        for (code, given) in [
            (
                "de",
                &["German", " DEUTSCH\n", "de-AT", "De_CH.UTF-8", "ger"][..],
            ),
            ("en", &["English (US)", "UK English", "en, fr", "eng-GB"]),
            ("es", &["ESPAÑOL", "Spanish/English", "es-419"]),
            ("fr", &["Canadian French", "Français", "fr;q=0.9"]),
            ("zh", &["中文", "zh-Hant-TW"]),
            ("xh", &["xh-ZA"]),
        ] {
            for name in given {
                assert_eq!(language_code(name).as_deref(), Some(code), "{name}");
            }
        }
    }

    #[test]
    fn nothing_is_guessed() {
        for name in [
            "",
            "unknown",
            "und",
            "N/A",
            "no idea",
            "as per owner",
            "é",
            "12",
        ] {
            assert_eq!(language_code(name), None, "{name}");
        }
    }
}
