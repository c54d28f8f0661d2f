//! The parameters of an `a=fmtp` line.

/// The value of a parameter, whose name may be in any letter case. A bare name has an empty one.
pub(crate) fn parameter<'a>(fmtp: &'a str, wanted: &str) -> Option<&'a str> {
    fmtp.split(';').find_map(|parameter| {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        let value = value.trim().trim_matches('"');
        name.trim().eq_ignore_ascii_case(wanted).then_some(value)
    })
}

/// Whether a switch is on. Some equipment writes the name alone.
pub(crate) fn is_on(fmtp: &str, name: &str) -> bool {
    parameter(fmtp, name).is_some_and(|value| value != "0")
}
