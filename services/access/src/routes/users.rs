//! An admin's routes for users.

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use mayday_problem::{Json, Path, Problem};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Access, Note, Role, User, UserChange};

#[derive(Serialize, ToSchema)]
pub struct Users {
    users: Vec<User>,
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum UserRole {
    Advisor,
    Supervisor,
    Admin,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewUser {
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._@-]{0,63}$")]
    name: String,
    #[schema(min_length = 12, max_length = 256)]
    password: String,
    #[schema(min_items = 1)]
    roles: Vec<UserRole>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UserPatch {
    #[schema(min_items = 1)]
    roles: Option<Vec<UserRole>>,
    disabled: Option<bool>,
    #[schema(min_length = 12, max_length = 256)]
    password: Option<String>,
}

fn roles(given: Vec<UserRole>) -> Vec<Role> {
    let role = |given| match given {
        UserRole::Advisor => Role::Advisor,
        UserRole::Supervisor => Role::Supervisor,
        UserRole::Admin => Role::Admin,
    };
    given.into_iter().map(role).collect()
}

/// List the users
#[utoipa::path(get, path = "/users", tag = "users",
    responses((status = 200, description = "All users, by name", body = Users)))]
pub async fn list_users(State(access): State<Access>) -> Result<Json<Users>, Problem> {
    let users = access.0.accounts.users().await?;
    Ok(Json(Users { users }))
}

/// Add a local user
#[utoipa::path(post, path = "/users", tag = "users", request_body = NewUser,
    responses(
        (status = 201, description = "The user", body = User),
        (status = 409, description = "The name is taken, by a user, a token or a party")))]
pub async fn add_user(
    State(access): State<Access>,
    Json(new): Json<NewUser>,
) -> Result<impl IntoResponse, Problem> {
    let roles = roles(new.roles);
    let user = access
        .0
        .accounts
        .add_user(&new.name, &new.password, &roles)
        .await?;
    access.0.replica.catch_up().await;
    let note = Note {
        target: Some(user.name.clone()),
        detail: Some(Role::list(&user.roles, ", ")),
    };
    Ok((StatusCode::CREATED, Extension(note), Json(user)))
}

/// Change a user, which ends their sign-ins
#[utoipa::path(patch, path = "/users/{name}", tag = "users", request_body = UserPatch,
    params(("name" = String, Path, description = "The user's name")),
    responses(
        (status = 200, description = "The user", body = User),
        (status = 409, description = "It is the last admin, or the change is the provider's to make")))]
pub async fn change_user(
    State(access): State<Access>,
    Path(name): Path<String>,
    Json(patch): Json<UserPatch>,
) -> Result<impl IntoResponse, Problem> {
    let change = UserChange {
        roles: patch.roles.map(roles),
        disabled: patch.disabled,
        password: patch.password,
    };
    let detail = Some(change.to_string());
    let user = access.0.accounts.change_user(&name, change).await?;
    access.0.replica.catch_up().await;
    let target = Some(user.name.clone());
    Ok((Extension(Note { target, detail }), Json(user)))
}

/// Remove a user
#[utoipa::path(delete, path = "/users/{name}", tag = "users",
    params(("name" = String, Path, description = "The user's name")),
    responses(
        (status = 204, description = "Removed, and their sign-ins have ended"),
        (status = 409, description = "It is the last admin")))]
pub async fn remove_user(
    State(access): State<Access>,
    Path(name): Path<String>,
) -> Result<StatusCode, Problem> {
    access.0.accounts.remove_user(&name).await?;
    access.0.replica.catch_up().await;
    Ok(StatusCode::NO_CONTENT)
}
