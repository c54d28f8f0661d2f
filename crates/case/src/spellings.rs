//! The digits under which one number may have been stored, with its country code or without.

/// No country code begins another (E.164), so its first digits tell its length.
fn code_length(digits: &str) -> usize {
    match digits.get(..2).and_then(|first| first.parse().ok()) {
        Some(10..=19 | 70..=79) => 1,
        Some(
            20
            | 27
            | 30..=34
            | 36
            | 39..=41
            | 43..=49
            | 51..=58
            | 60..=66
            | 81
            | 82
            | 84
            | 86
            | 90..=95
            | 98,
        ) => 2,
        _ => 3,
    }
}

/// How a carrier may give an international number within its country: often with a 0 for the code.
pub fn national_forms(international: &str) -> Vec<String> {
    let rest = international
        .get(code_length(international)..)
        .unwrap_or_default();
    vec![rest.to_owned(), format!("0{rest}")]
}

/// The international numbers that digits without a `+` may stand for, themselves included.
pub fn international_forms(digits: &str) -> Vec<String> {
    // In Italy the 0 is part of the number.
    let rests = digits.strip_prefix('0').into_iter().chain([digits]);
    let forms = rests.flat_map(|rest| (1..1000).map(move |code: u16| (code.to_string(), rest)));
    let forms = forms.map(|(code, rest)| (code.len(), code + rest));
    let forms = forms.filter_map(|(length, form)| (code_length(&form) == length).then_some(form));
    forms.chain([digits.to_owned()]).collect()
}
