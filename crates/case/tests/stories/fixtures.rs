//! What vehicles and PSAPs send.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use emergency_data::control::{
    Ack, Action, ActionResult, Capabilities, Capability, Control, Reason, Request,
};
use emergency_data::report::Propulsion;
use emergency_data::{Block, BlockKind, CrashReport, Dialect, Format, Location, Position, pidf};
use mayday_case::{
    Arrival, Caller, Delivery, EmergencyContact, Number, Parcel, Service, Subscriber,
};

pub const NUMBER: &str = "+4915155501234";
pub const VIN: &str = "WDB2030461A123456";
pub const OTHER_VIN: &str = "VF1RFB00X12345678";
pub const MUNICH: (f64, f64) = (48.1372, 11.5756);
pub const AUGSBURG: (f64, f64) = (48.3705, 10.8978);
pub const PARIS: (f64, f64) = (48.8566, 2.3522);
pub const DENVER: (f64, f64) = (39.7392, -104.9903);

pub fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub fn at((latitude, longitude): (f64, f64)) -> Position {
    Position::new(latitude, longitude).unwrap()
}

pub fn is_at(position: Option<Position>, place: (f64, f64)) -> bool {
    position.is_some_and(|position| position.distance_m(at(place)) < 1.0)
}

pub fn crash(place: (f64, f64)) -> CrashReport {
    CrashReport {
        automatic: Some(true),
        vin: Some(VIN.into()),
        position: Some(at(place)),
        position_trusted: Some(true),
        heading: Some(90.0),
        occupants: Some(2),
        ..CrashReport::default()
    }
}

pub fn button(place: (f64, f64)) -> CrashReport {
    CrashReport {
        automatic: Some(false),
        ..crash(place)
    }
}

pub fn flagged_as_test() -> CrashReport {
    CrashReport {
        test: Some(true),
        ..crash(MUNICH)
    }
}

pub fn on_fire(place: (f64, f64)) -> CrashReport {
    CrashReport {
        fire: Some(true),
        ..crash(place)
    }
}

/// A block with a Content-ID of its own.
pub fn block(kind: BlockKind, bytes: impl AsRef<[u8]>) -> Block {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let content_id = format!("{}@peer.example", COUNT.fetch_add(1, Ordering::Relaxed));
    Block::new(kind, content_id, bytes.as_ref().to_vec())
}

/// It ends in a byte that a decoder ignores, so an MSD that was encoded again differs from it.
pub fn msd(report: &CrashReport) -> Block {
    block(
        BlockKind::Msd,
        [&report.write(Format::Msd, 1).bytes[..], b"\n"].concat(),
    )
}

pub fn cut_msd() -> Block {
    block(BlockKind::Msd, &msd(&crash(MUNICH)).bytes[..9])
}

pub fn veds(report: &CrashReport) -> Block {
    block(
        BlockKind::Veds,
        [&report.write(Format::Veds, 1).bytes[..], b"<!-- own -->"].concat(),
    )
}

pub fn location(place: (f64, f64)) -> Block {
    block(
        BlockKind::Pidf,
        pidf::write("pres:car@carrier.example", &[Location::point(at(place))]),
    )
}

pub fn control(control: Control) -> Block {
    block(
        BlockKind::Control,
        control.write(&Dialect::rfc(Format::Veds)),
    )
}

pub fn capabilities(actions: &[Action]) -> Block {
    let listed = actions.iter().cloned().map(Capability::new).collect();
    control(Control {
        capabilities: Some(Capabilities(listed)),
        ..Control::default()
    })
}

pub fn asking(requests: &[Request]) -> Block {
    control(Control {
        requests: requests.to_vec(),
        ..Control::default()
    })
}

pub fn ack(reference: &str, received: Option<bool>, results: &[ActionResult]) -> Block {
    let acks = vec![Ack {
        reference: reference.into(),
        received,
        results: results.to_vec(),
    }];
    control(Control {
        acks,
        ..Control::default()
    })
}

pub fn done(action: Action) -> ActionResult {
    ActionResult {
        action,
        success: true,
        reason: None,
        details: None,
    }
}

pub fn failed(action: Action, reason: Reason) -> ActionResult {
    ActionResult {
        success: false,
        reason: Some(reason),
        ..done(action)
    }
}

pub const OPTIONAL_ACTIONS: [Action; 6] = [
    Action::MsgStatic,
    Action::MsgDynamic,
    Action::Honk,
    Action::Lamp,
    Action::EnableCamera,
    Action::DoorLock,
];

/// A complete request for the action.
pub fn request(action: Action) -> Request {
    let (mut request, text) = (Request::new(action), |text: &str| Some(text.to_owned()));
    match request.action {
        Action::SendData => request.datatype = text("VEDS"),
        Action::MsgStatic => request.int_id = Some(1),
        Action::MsgDynamic => request.text = text("Help is <on> its way"),
        Action::Lamp => {
            (
                request.element_id,
                request.requested_state,
                request.persistence,
            ) = (text("hazard"), text("flash"), text("PT1H"))
        }
        Action::EnableCamera => request.element_id = text("interior"),
        Action::DoorLock => request.requested_state = text("unlocked"),
        Action::Honk | Action::Other(_) => {}
    }
    request
}

pub fn carrying(blocks: &[Block]) -> Delivery {
    Delivery {
        blocks: blocks.to_vec(),
        ..Delivery::default()
    }
}

pub fn fields(report: CrashReport) -> Delivery {
    Delivery {
        facts: Some(Box::new(report)),
        ..Delivery::default()
    }
}

/// A voice call from [`NUMBER`], in the INFO package of the data that it carries.
pub fn call(service: Service, blocks: &[Block]) -> Arrival {
    let format = blocks.iter().find_map(|block| block.kind.format());
    Arrival {
        service,
        caller: Caller {
            number: Number::parse(NUMBER),
            contact: Some("sip:car@127.0.0.1".into()),
        },
        voice: true,
        takes_requests: format.is_some(),
        format,
        language: None,
        delivery: carrying(blocks),
    }
}

pub fn ecall(place: (f64, f64)) -> Arrival {
    call(Service::Automatic, &[msd(&crash(place))])
}

pub fn manual_call() -> Arrival {
    call(Service::Manual, &[msd(&button(MUNICH))])
}

/// An American vehicle: VEDS, with its position in a PIDF-LO.
pub fn acn(place: (f64, f64), actions: &[Action]) -> Arrival {
    let report = CrashReport {
        position: None,
        heading: None,
        ..crash(place)
    };
    call(
        Service::Automatic,
        &[location(place), veds(&report), capabilities(actions)],
    )
}

pub fn phone_call() -> Arrival {
    call(Service::Number, &[])
}

/// A maker's report: data with no voice.
pub fn report(service: Service, delivery: Delivery) -> Arrival {
    let caller = Caller {
        number: Number::parse(NUMBER),
        contact: None,
    };
    Arrival {
        caller,
        voice: false,
        takes_requests: true,
        delivery,
        ..call(service, &[])
    }
}

pub fn from(number: &str, mut arrival: Arrival) -> Arrival {
    arrival.caller.number = Number::parse(number);
    arrival
}

pub fn subscriber(share_with_psap: bool) -> Subscriber {
    let text = |text: &str| Some(text.to_owned());
    Subscriber {
        vin: text(VIN),
        number: text(NUMBER),
        make: text("Examplemobile"),
        model: text("Roadster"),
        colour: text("green"),
        plate: text("M-XX 112"),
        fuel: vec![Propulsion::Hydrogen],
        language: text("Deutsch"),
        name: text("Brake & <Anchor>"),
        contacts: vec![EmergencyContact {
            name: "Fleet desk".into(),
            phone: "+12025550177".into(),
        }],
        share_with_psap,
    }
}

/// Looking into what the gateway sent.
pub trait Contents {
    fn all(&self, kind: BlockKind) -> Vec<&Block>;
    fn control(&self) -> (&str, &Control);

    fn one(&self, kind: BlockKind) -> &Block {
        let found = self.all(kind);
        assert_eq!(found.len(), 1);
        found[0]
    }

    fn text(&self, kind: BlockKind) -> String {
        self.all(kind)
            .iter()
            .map(|block| String::from_utf8_lossy(&block.bytes))
            .collect()
    }

    fn report(&self, format: Format) -> CrashReport {
        CrashReport::read(format, &self.one(format.into()).bytes)
            .unwrap()
            .value
    }

    /// By the first PIDF-LO.
    fn position(&self) -> Option<Position> {
        pidf::read(&self.all(BlockKind::Pidf).first()?.bytes)
            .unwrap()
            .value[0]
            .position()
    }

    fn receipts(&self) -> Vec<(&str, bool)> {
        self.control()
            .1
            .acks
            .iter()
            .map(|ack| (ack.reference.as_str(), ack.received.unwrap()))
            .collect()
    }

    /// The one ack's reference, and each result's action with its reason if it failed.
    fn results(&self) -> (&str, Vec<(Action, Option<Reason>)>) {
        let [ack] = &self.control().1.acks[..] else {
            panic!("not one ack")
        };
        assert!(
            ack.results
                .iter()
                .all(|result| result.success == result.reason.is_none())
        );
        (
            &ack.reference,
            ack.results
                .iter()
                .map(|result| (result.action.clone(), result.reason.clone()))
                .collect(),
        )
    }
}

impl Contents for Parcel {
    fn all(&self, kind: BlockKind) -> Vec<&Block> {
        self.blocks
            .iter()
            .filter(|block| block.kind == kind)
            .collect()
    }

    fn control(&self) -> (&str, &Control) {
        let [(content_id, control)] = &self.controls[..] else {
            panic!("not one control block: {:?}", self.controls)
        };
        (content_id, control)
    }
}
