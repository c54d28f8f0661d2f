//! What the parties' messages carry: an NG-ACN call, as RFC 8148 has it.

use std::sync::LazyLock;

use emergency_data::report::{Airbag, AirbagKind, Seat, SeatPosition};
use emergency_data::{Format, Location, pidf};
use mayday_codec::Codec;
use mayday_simulator::VehicleConfig;

/// Each call's VIN is this and its number, by which the PSAP knows the call.
pub const VIN_PREFIX: &str = "WMAYDAY0";
const PACKAGE: &str = "EmergencyCallData.VEDS";

/// A VEDS document and a PIDF-LO, for a car in Denver.
static SAMPLE: LazyLock<(String, String)> = LazyLock::new(|| {
    let mut report = VehicleConfig::sample(Some(Format::Veds)).report;
    report.vin = Some(format!("{VIN_PREFIX}000000000"));
    let seat = |position| Seat {
        position: Some(position),
        occupied: Some(true),
        belt_fastened: Some(true),
        belt_monitored: Some(true),
    };
    report.seats = vec![
        seat(SeatPosition::Driver),
        seat(SeatPosition::FrontPassenger),
    ];
    report.airbags = vec![Airbag {
        kind: Some(AirbagKind::Front),
        deployed: Some(true),
    }];
    let location = pidf::write(
        "pres:car@carrier.invalid",
        &[Location::point(report.position.unwrap())],
    );
    let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).unwrap();
    (text(&report.write(Format::Veds, 1).bytes), text(&location))
});

/// A media type, a Content-ID and the content.
type Part = (&'static str, String, String);

/// The number that Mayday offers it under, since an answer keeps that (RFC 3264 6.1).
pub fn payload_type(codec: Codec) -> u8 {
    static OFFER: LazyLock<Vec<(u8, Codec)>> = LazyLock::new(|| Codec::offer().collect());
    OFFER.iter().find(|(_, it)| *it == codec).unwrap().0
}

fn sdp(port: u16, codec: Codec) -> Part {
    let (number, name, rate) = (payload_type(codec), codec.name(), codec.clock_rate());
    let channels = codec
        .channels()
        .map(|count| format!("/{count}"))
        .unwrap_or_default();
    let fmtp = codec
        .fmtp()
        .map(|it| format!("a=fmtp:{number} {it}\r\n"))
        .unwrap_or_default();
    let text = format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
         m=audio {port} RTP/AVP {number}\r\na=rtpmap:{number} {name}/{rate}{channels}\r\n{fmtp}a=sendrecv\r\n"
    );
    ("application/sdp", "sdp".to_owned(), text)
}

fn veds(call: usize, id: &str) -> Part {
    let text = SAMPLE.0.replace(
        &format!("{VIN_PREFIX}000000000"),
        &format!("{VIN_PREFIX}{call:09}"),
    );
    (
        "application/EmergencyCallData.VEDS+xml",
        id.to_owned(),
        text,
    )
}

fn control(id: &str, inner: &str) -> Part {
    let text = format!(
        "<EmergencyCallData.Control xmlns=\"urn:ietf:params:xml:ns:EmergencyCallData:control\">{inner}</EmergencyCallData.Control>"
    );
    (
        "application/EmergencyCallData.Control+xml",
        id.to_owned(),
        text,
    )
}

/// The rest of a message, from the headers that point at its parts.
fn carrying(mut headers: String, parts: &[Part]) -> String {
    let mut body = String::new();
    for (media_type, id, text) in parts {
        let id = format!("{id}@carrier.invalid");
        match media_type
            .strip_prefix("application/")
            .unwrap()
            .trim_end_matches("+xml")
        {
            "sdp" => {}
            "pidf" => headers += &format!("Geolocation: <cid:{id}>\r\n"),
            purpose => headers += &format!("Call-Info: <cid:{id}>;purpose={purpose}\r\n"),
        }
        body += &format!(
            "--part\r\nContent-Type: {media_type}\r\nContent-ID: <{id}>\r\n\r\n{text}\r\n"
        );
    }
    body += "--part--\r\n";
    format!(
        "{headers}Content-Type: multipart/mixed;boundary=part\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

pub fn invite(call: usize, port: u16, codec: Codec) -> String {
    let location = ("application/pidf+xml", "where".to_owned(), SAMPLE.1.clone());
    let abilities = control(
        "abilities",
        r#"<capabilities><request action="send-data" supported-values="VEDS"/></capabilities>"#,
    );
    carrying(
        format!("Recv-Info: {PACKAGE}\r\n"),
        &[sdp(port, codec), location, veds(call, "crash"), abilities],
    )
}

/// A 200 that acknowledges the block with this Content-ID, if there is one.
pub fn answer(port: u16, codec: Codec, data: Option<&str>) -> String {
    let ack = data.map(|id| control("ack", &format!(r#"<ack ref="{id}" received="true"/>"#)));
    let parts: Vec<_> = [sdp(port, codec)].into_iter().chain(ack).collect();
    carrying(format!("Recv-Info: {PACKAGE}\r\n"), &parts)
}

fn info(part: Part) -> String {
    carrying(
        format!("Info-Package: {PACKAGE}\r\nContent-Disposition: Info-Package\r\n"),
        &[part],
    )
}

pub fn request_for_data() -> String {
    info(control(
        "request",
        r#"<request action="send-data" datatype="VEDS"/>"#,
    ))
}

pub fn fresh_data(call: usize) -> String {
    info(veds(call, "fresh"))
}
