//! The JSON of the `/vehicle` routes. What comes in is read field by field, so here it is only described.

use emergency_data::control::{Capabilities, Reason, Request};
use emergency_data::{CrashReport, Position};
use mayday_call::telematics::Pending;
use mayday_case::Trigger;
use serde::Serialize;
use utoipa::openapi::schema::{AnyOfBuilder, SchemaType};
use utoipa::openapi::{ObjectBuilder, Ref, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

#[derive(Serialize, ToSchema)]
pub struct Opened {
    /// The case's id.
    pub case: String,
}

#[derive(Serialize, ToSchema)]
pub struct Accepted {}

#[derive(Serialize, ToSchema)]
pub struct PendingRequests {
    #[schema(value_type = Vec<PendingRequest>)]
    pub requests: Vec<Pending>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes `Pending`")]
struct PendingRequest {
    id: String,
    #[serde(flatten)]
    request: Request,
}

pub struct NewReport;
pub struct FreshData;
pub struct RequestResult;

impl ToSchema for NewReport {}
impl ToSchema for FreshData {}
impl ToSchema for RequestResult {}

/// Broken data is still an emergency, so no value of such a field is refused.
fn meant(schema: impl Into<RefOr<Schema>>, description: &str) -> RefOr<Schema> {
    let other = ObjectBuilder::new().schema_type(SchemaType::AnyValue);
    let other = other.description(Some("Anything else is mended or left out, with a warning."));
    let either = AnyOfBuilder::new()
        .item(schema)
        .item(other)
        .description(Some(description));
    Schema::AnyOf(either.build()).into()
}

fn text(description: &str) -> RefOr<Schema> {
    meant(String::schema(), description)
}

fn one<T: ToSchema>(description: &str) -> RefOr<Schema> {
    meant(Ref::from_schema_name(T::name()), description)
}

fn name(description: &str) -> ObjectBuilder {
    let name =
        ObjectBuilder::new().schema_type(SchemaType::from_iter([Type::String, Type::Integer]));
    name.min_length(Some(1))
        .pattern(Some(r"\S"))
        .description(Some(description))
}

fn data() -> ObjectBuilder {
    ObjectBuilder::new()
        .property("msd", text("An MSD, in base64"))
        .property("veds", text("VEDS, as XML"))
        .property("vin", text("17 characters"))
        .property("position", one::<Position>("Where the vehicle is"))
        .property("report", one::<CrashReport>("The crash, as typed fields"))
        .property(
            "sequence",
            meant(
                u64::schema(),
                "Rises with each message, so that a late one is known as older",
            ),
        )
}

impl PartialSchema for NewReport {
    fn schema() -> RefOr<Schema> {
        data()
            .property(
                "id",
                name("Your own name for the report, of up to 1024 bytes"),
            )
            .required("id")
            .property("trigger", one::<Trigger>("What raised it"))
            .property("caller", text("The vehicle's telephone number"))
            .property("language", text("The occupants', as a tag"))
            .property(
                "capabilities",
                one::<Capabilities>("What the vehicle can be asked"),
            )
            .into()
    }
}

impl PartialSchema for FreshData {
    fn schema() -> RefOr<Schema> {
        data().into()
    }
}

impl PartialSchema for RequestResult {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .property("request", name("The request's id"))
            .required("request")
            .property("success", bool::schema())
            .required("success")
            .property("reason", one::<Reason>("Why it failed"))
            .property("details", text("In words"))
            .into()
    }
}
