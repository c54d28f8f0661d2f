//! A case as one row of an export.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use mayday_store::Listed;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::facts::milliseconds;
use crate::sheet::Cell;

#[derive(ToSchema)]
pub struct CaseExport {
    /// The newest first.
    #[expect(dead_code, reason = "it describes what is written piece by piece")]
    cases: Vec<CaseRow>,
}

/// What is not known is null.
#[derive(Default, Serialize, ToSchema)]
#[schema(as = ExportedCase)]
pub struct CaseRow {
    id: String,
    opened_at: Timestamp,
    closed_at: Option<Timestamp>,
    state: Option<String>,
    trigger: Option<String>,
    priority: Option<String>,
    outcome: Option<String>,
    merged_into: Option<String>,
    advisor: Option<String>,
    caller: Option<String>,
    vin: Option<String>,
    plate: Option<String>,
    make: Option<String>,
    model: Option<String>,
    occupants: Option<u8>,
    country: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
    psap: Option<String>,
    psap_name: Option<String>,
    psap_data: Option<String>,
    seconds_to_answer: Option<f64>,
    seconds_to_psap: Option<f64>,
}

impl CaseRow {
    /// A damaged document still gives its id and time.
    pub fn of(listed: &Listed) -> Self {
        let case: Value = serde_json::from_str(&listed.document).unwrap_or_default();
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let time = |field: &str| case[field].as_str()?.parse().ok();
        let seconds = |field| Some(f64::from(milliseconds(listed.opened_at, time(field))?) / 1e3);
        let (vehicle, psap) = (&case["report"]["vehicle"], &case["psap"]);
        Self {
            id: listed.id.clone(),
            opened_at: listed.opened_at,
            closed_at: time("closed_at"),
            state: text(&case["state"]),
            trigger: text(&case["trigger"]),
            priority: text(&case["priority"]),
            outcome: text(&case["outcome"]),
            merged_into: text(&case["merged_into"]),
            advisor: text(&case["advisor"]),
            caller: text(&case["caller"]),
            vin: text(&case["vin"]),
            plate: text(&vehicle["plate"]),
            make: text(&vehicle["make"]),
            model: text(&vehicle["model"]),
            occupants: case["occupants"].as_u64().and_then(|n| n.try_into().ok()),
            country: text(&case["route"]["place"]["country"]),
            latitude: case["position"]["latitude"].as_f64(),
            longitude: case["position"]["longitude"].as_f64(),
            psap: text(&psap["id"]),
            psap_name: text(&psap["name"]),
            psap_data: text(&psap["data"]),
            seconds_to_answer: seconds("answered_at"),
            seconds_to_psap: seconds("psap_connected_at"),
        }
    }

    /// Each with its heading. A spreadsheet knows no time with a zone, so that has a column of its own.
    pub fn cells(&self, zone: &TimeZone) -> [(&'static str, Cell); 24] {
        let text = |text: &Option<String>| Cell::text(text.as_deref());
        let time = |at| {
            let local = zone.to_datetime(at);
            Cell::Date(local.strftime("%Y-%m-%d %H:%M:%S").to_string())
        };
        [
            ("id", Cell::Text(self.id.clone())),
            ("opened_at", time(self.opened_at)),
            ("closed_at", self.closed_at.map_or(Cell::Empty, time)),
            ("zone", Cell::text(zone.iana_name())),
            ("state", text(&self.state)),
            ("trigger", text(&self.trigger)),
            ("priority", text(&self.priority)),
            ("outcome", text(&self.outcome)),
            ("merged_into", text(&self.merged_into)),
            ("advisor", text(&self.advisor)),
            ("caller", text(&self.caller)),
            ("vin", text(&self.vin)),
            ("plate", text(&self.plate)),
            ("make", text(&self.make)),
            ("model", text(&self.model)),
            ("occupants", Cell::number(self.occupants)),
            ("country", text(&self.country)),
            ("latitude", Cell::number(self.latitude)),
            ("longitude", Cell::number(self.longitude)),
            ("psap", text(&self.psap)),
            ("psap_name", text(&self.psap_name)),
            ("psap_data", text(&self.psap_data)),
            ("seconds_to_answer", Cell::number(self.seconds_to_answer)),
            ("seconds_to_psap", Cell::number(self.seconds_to_psap)),
        ]
    }
}
