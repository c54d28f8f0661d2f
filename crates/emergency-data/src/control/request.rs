//! What makes a request complete, and whether a vehicle can carry it out.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Action, Reason};
use crate::Format;
use crate::xml::values::is_duration;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = VehicleRequest)]
pub struct Request {
    pub action: Action,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub datatype: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(maximum = 4_294_967_295_u32)]
    pub int_id: Option<u32>,
    /// An XML Schema duration, such as `PT1H`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub persistence: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub element_id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub requested_state: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
}

/// Attributes are named as in JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
pub enum RequestError {
    #[error("{attribute} is missing")]
    Missing { attribute: String },
    #[error("{attribute} must be {expected}")]
    Wrong { attribute: String, expected: String },
}

impl Request {
    pub fn new(action: Action) -> Self {
        Self {
            action,
            datatype: None,
            int_id: None,
            persistence: None,
            element_id: None,
            requested_state: None,
            text: None,
        }
    }

    pub fn send_data(format: Format) -> Self {
        Self {
            datatype: Some(format.datatype().into()),
            ..Self::new(Action::SendData)
        }
    }

    /// The attributes that it has, each in plain English.
    pub fn details(&self) -> Vec<String> {
        let details = [
            self.datatype.clone(),
            self.int_id.map(|number| format!("number {number}")),
            self.element_id.clone(),
            self.requested_state.clone(),
            self.persistence.as_ref().map(|time| format!("for {time}")),
            self.text.as_ref().map(|text| format!("\"{text}\"")),
        ];
        details.into_iter().flatten().collect()
    }

    /// Checks the attributes that the action needs (RFC 8147 §9.1.3.1, RFC 8148 §9.1). Which
    /// actions, lamps and cameras exist is for the vehicle's [`Capabilities`] to say.
    pub fn validate(&self) -> Result<(), RequestError> {
        if self
            .persistence
            .as_deref()
            .is_some_and(|duration| !is_duration(duration))
        {
            return Err(wrong("persistence", "a duration such as PT1H"));
        }
        match &self.action {
            Action::SendData => present("datatype", self.datatype.as_deref()),
            Action::MsgStatic => match self.int_id {
                None => present("int_id", None),
                Some(0) => Err(wrong("int_id", "1 or more")),
                Some(_) => Ok(()),
            },
            Action::MsgDynamic => present("text", self.text.as_deref()),
            Action::Honk => Ok(()),
            Action::Lamp => {
                present("element_id", self.element_id.as_deref())?;
                self.state_among(&["on", "off", "flash"])
            }
            Action::EnableCamera => present("element_id", self.element_id.as_deref()),
            Action::DoorLock => self.state_among(&["locked", "unlocked"]),
            Action::Other(name) => present("action", Some(name)),
        }
    }

    fn state_among(&self, states: &[&str]) -> Result<(), RequestError> {
        let state = self.requested_state.as_deref();
        present("requested_state", state)?;
        if !state.is_some_and(|state| states.contains(&state)) {
            return Err(wrong(
                "requested_state",
                &format!("one of {}", states.join(", ")),
            ));
        }
        Ok(())
    }
}

fn present(attribute: &str, value: Option<&str>) -> Result<(), RequestError> {
    match value {
        Some(value) if !value.trim().is_empty() => Ok(()),
        _ => Err(RequestError::Missing {
            attribute: attribute.into(),
        }),
    }
}

fn wrong(attribute: &str, expected: &str) -> RequestError {
    RequestError::Wrong {
        attribute: attribute.into(),
        expected: expected.into(),
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Capabilities(pub Vec<Capability>);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Capability {
    pub action: Action,
    /// The data types, lamps or cameras.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub supported_values: Vec<String>,
    /// The highest static message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub int_id: Option<u32>,
}

impl Capability {
    pub fn new(action: Action) -> Self {
        Self {
            action,
            supported_values: Vec::new(),
            int_id: None,
        }
    }

    /// Where the vehicle lists no values, it is left to answer for itself.
    fn covers(&self, request: &Request) -> bool {
        let same = |listed: &str, asked: &str| {
            let format = Format::from_datatype(asked);
            listed.eq_ignore_ascii_case(asked)
                || (format.is_some() && format == Format::from_datatype(listed))
        };
        let asked = match request.action {
            Action::SendData => &request.datatype,
            _ => &request.element_id,
        };
        let values = &self.supported_values;
        let listed = asked
            .as_ref()
            .is_none_or(|asked| values.is_empty() || values.iter().any(|value| same(value, asked)));
        listed
            && self
                .int_id
                .is_none_or(|highest| request.int_id.unwrap_or(0) <= highest)
    }
}

impl Capabilities {
    /// What a vehicle that sends no capabilities can do (RFC 8147 §9.1.2.1).
    pub fn mandatory(format: Format) -> Self {
        Self(vec![Capability {
            supported_values: vec![format.datatype().into()],
            ..Capability::new(Action::SendData)
        }])
    }

    /// The reason to refuse a request on the vehicle's behalf, if there is one.
    pub fn check(&self, request: &Request) -> Result<(), Reason> {
        let mut offered = self
            .0
            .iter()
            .filter(|offer| offer.action == request.action)
            .peekable();
        let unlisted = offered.peek().is_none();
        if offered.any(|offer| offer.covers(request)) {
            return Ok(());
        }
        if request.action != Action::SendData {
            return Err(Reason::Unsupported);
        }
        // Every vehicle must be able to send its data, even one that forgets to say so.
        let vehicle_data = request
            .datatype
            .as_deref()
            .and_then(Format::from_datatype)
            .is_some();
        if unlisted && vehicle_data {
            Ok(())
        } else {
            Err(Reason::DataUnsupported)
        }
    }
}
