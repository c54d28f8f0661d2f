//! What a SIP message carries, in the case's terms, and the other way round.

use emergency_data::{Block, BlockKind, Dialect, Envelope, Format};
use mayday_case::{Arrival, Caller, Delivery, Number, Parcel, Service};
use mayday_sip::{Invitation, uri_of};

/// A vehicle's INVITE, in the case's terms.
pub fn arrival_of(invitation: &Invitation) -> Arrival {
    let Invitation {
        request, envelope, ..
    } = invitation;
    let headers = &request.headers;
    let number_in = |name| {
        headers
            .values(name)
            .find_map(|value| Number::parse(uri_of(value)))
    };
    let dialect = Dialect::detect(headers.pairs(), envelope);
    // A carrier that retargets the call leaves what was dialled in `To`. That can make a call more
    // urgent, and never makes an emergency a test.
    let service = match (
        Service::of_uri(&request.uri),
        Service::of_uri(uri_of(headers.get("To").unwrap_or_default())),
    ) {
        (Service::Number, dialled) | (Service::Manual, dialled @ Service::Automatic) => dialled,
        (service, _) => service,
    };
    let language = headers
        .values("Accept-Language")
        .next()
        .and_then(|value| value.split(';').next());
    Arrival {
        service,
        caller: Caller {
            number: number_in("P-Asserted-Identity").or_else(|| number_in("From")),
            contact: headers
                .values("Contact")
                .next()
                .map(|value| uri_of(value).to_owned()),
        },
        voice: true,
        takes_requests: dialect.is_some(),
        format: dialect.and_then(|dialect| dialect.format()),
        language: language.map(str::to_owned),
        delivery: delivery(envelope.clone()),
    }
}

pub(super) fn delivery(envelope: Envelope) -> Delivery {
    Delivery {
        blocks: envelope.blocks,
        references: envelope.references,
        warnings: envelope.warnings,
        ..Delivery::default()
    }
}

pub(crate) fn envelope(parcel: Parcel, dialect: Option<&Dialect>) -> Envelope {
    let dialect = dialect
        .cloned()
        .unwrap_or_else(|| Dialect::rfc(Format::Msd));
    let controls = parcel
        .controls
        .into_iter()
        .map(|(id, control)| Block::new(BlockKind::Control, id, control.write(&dialect)));
    Envelope {
        blocks: parcel.blocks.into_iter().chain(controls).collect(),
        references: parcel.references,
        ..Envelope::default()
    }
}
