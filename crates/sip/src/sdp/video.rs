//! H.264 (RFC 6184 8.2.2). It is relayed and never recoded, so a viewer is told what the camera said.

use super::read::Section;
use super::write::{Lines, copied};
use super::{Format, Video};

const CLOCK_RATE: u32 = 90_000;
const PAYLOAD_TYPE: u8 = 102;
const PROFILE: &str = "profile-level-id";
const MODE: &str = "packetization-mode";
const PARAMETER_SETS: &str = "sprop-parameter-sets";
/// Constrained Baseline at level 3.1, which every browser and phone decodes.
const COMMON: &str = "profile-level-id=42e01f;packetization-mode=1";

impl Video {
    /// Whether a picture may be cut into several packets.
    pub fn fragments(&self) -> bool {
        self.format.parameter(MODE) == Some("1")
    }

    pub fn parameter_sets(&self) -> Option<&str> {
        self.format.parameter(PARAMETER_SETS)
    }
}

/// With none named, it is Baseline (RFC 6184 8.1).
fn profile(format: &Format) -> &str {
    let named = format.parameter(PROFILE).and_then(|id| id.get(..2));
    named.unwrap_or("42")
}

pub(super) fn choose(section: Section, camera: Option<&Format>) -> Option<Video> {
    let wanted = camera.map_or("42", profile);
    let is_usable = |format: &Format| {
        format.is("H264")
            && format.clock_rate == CLOCK_RATE
            && matches!(format.parameter(MODE), None | Some("0" | "1"))
    };
    let usable = section.formats(|_| None).into_iter().filter(is_usable);
    let format = usable.min_by_key(|format| {
        let is_other = !profile(format).eq_ignore_ascii_case(wanted);
        (is_other, format.parameter(MODE) != Some("1"))
    })?;
    let takes = |feedback| {
        let mut listed = section.about("rtcp-fb", format.payload_type);
        listed.any(|listed| listed == feedback)
    };
    Some(Video {
        path: section.path(),
        pli: takes("nack pli"),
        fir: takes("ccm fir"),
        format,
    })
}

pub(super) fn offer(agreed: Option<&Video>, camera: Option<&Format>, lines: &mut Lines) {
    let common = Format::new(PAYLOAD_TYPE, "H264", CLOCK_RATE).with(COMMON);
    let in_use = agreed.map_or(&common, |video| &video.format);
    let format = Format {
        payload_type: in_use.payload_type,
        ..camera.unwrap_or(in_use).clone()
    };
    describe(&format, camera, [true; 2], lines);
}

pub(super) fn answer(video: &Video, camera: Option<&Format>, lines: &mut Lines) {
    describe(&video.format, camera, [video.pli, video.fir], lines);
}

fn describe(format: &Format, camera: Option<&Format>, [pli, fir]: [bool; 2], lines: &mut Lines) {
    let mut pairs = copied(format, &[PROFILE, MODE, "level-asymmetry-allowed"]);
    if let Some(source) = camera {
        pairs.extend(copied(source, &[PARAMETER_SETS]));
    }
    lines.format(format, &pairs.join(";"));
    for (_, feedback) in [(pli, "nack pli"), (fir, "ccm fir")]
        .iter()
        .filter(|it| it.0)
    {
        lines.attribute(format_args!("rtcp-fb:{} {feedback}", format.payload_type));
    }
}
