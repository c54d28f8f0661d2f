//! Real-time text: T.140 with redundancy (RFC 4103 10).

use super::read::Section;
use super::write::Lines;
use super::{Format, Text};

const CLOCK_RATE: u32 = 1000;
const T140: u8 = 98;
const RED: u8 = 100;
/// Three times the default, so that pasted text comes at once.
const OUR_PACE: &str = "cps=90";

pub(super) fn choose(section: Section) -> Option<Text> {
    let formats = section.formats(|_| None);
    let named = |name| {
        let named = move |format: &&Format| format.is(name) && format.clock_rate == CLOCK_RATE;
        formats.iter().filter(named)
    };
    let t140 = named("t140").next()?;
    let repeats_text = |red: &&Format| {
        let mut blocks = red.parameters.split('/').filter(|it| !it.is_empty());
        blocks.all(|number| number.trim().parse() == Ok(t140.payload_type))
    };
    let cps = t140.parameter("cps").and_then(|cps| cps.parse().ok());
    Some(Text {
        path: section.path(),
        t140: t140.payload_type,
        red: named("red").find(repeats_text).map(|red| red.payload_type),
        cps: cps.filter(|cps| *cps > 0),
    })
}

pub(super) fn describe(agreed: Option<&Text>, lines: &mut Lines) {
    let (t140, red) = agreed.map_or((T140, Some(RED)), |text| (text.t140, text.red));
    if let Some(red) = red {
        let generations = format!("{t140}/{t140}/{t140}");
        lines.format(&Format::new(red, "red", CLOCK_RATE), &generations);
    }
    lines.format(&Format::new(t140, "t140", CLOCK_RATE), OUR_PACE);
}
