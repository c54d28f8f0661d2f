//! Why something was refused. No message holds a password or a token.

use axum::http::StatusCode;
use mayday_problem::Problem;
use mayday_store::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum AccessError {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Conflict(String),
    #[error("there is no such {0}")]
    Unknown(&'static str),
    #[error("too many passwords are being checked; try again in a moment")]
    Busy,
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl From<AccessError> for Problem {
    fn from(error: AccessError) -> Self {
        let status = match error {
            AccessError::Invalid(_) => StatusCode::UNPROCESSABLE_ENTITY,
            AccessError::Conflict(_) => StatusCode::CONFLICT,
            AccessError::Unknown(_) => StatusCode::NOT_FOUND,
            AccessError::Busy | AccessError::Store(_) => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, error.to_string())
    }
}
