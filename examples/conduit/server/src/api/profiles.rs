//! Users as others see them, and following.

use axum::{
    Json,
    extract::{Path, State},
    http::Method,
};
use conduit_state::Profile;
use rusqlite::{Connection, OptionalExtension, Row, named_params};
use serde_json::json;

use super::{Answer, App, Problem, sessions::Caller};

/// What [`from_row`] needs of the table `users`, as `:caller` sees it.
pub(super) const COLUMNS: &str = "username, bio, image,
    EXISTS (SELECT 1 FROM follows WHERE follower = :caller AND follows.author = users.id) AS is_followed";

pub(super) fn from_row(row: &Row<'_>) -> rusqlite::Result<Profile> {
    let (username, following) = (row.get("username")?, row.get("is_followed")?);
    Ok(Profile { username, bio: row.get("bio")?, image: row.get("image")?, following })
}

fn profile(database: &Connection, caller: Option<i64>, name: &str) -> Answer {
    let sql = format!("SELECT {COLUMNS} FROM users WHERE username = :name");
    let found =
        database.query_row(&sql, named_params! { ":caller": caller, ":name": name }, from_row);
    Ok(Json(json!({ "profile": found.optional()?.ok_or_else(|| Problem::not_found("profile"))? })))
}

pub(super) async fn show(
    State(app): State<App>,
    caller: Caller,
    Path(name): Path<String>,
) -> Answer {
    app.database.read(move |database: &Connection| profile(database, caller.id, &name)).await
}

/// A POST follows, and a DELETE stops.
pub(super) async fn follow(
    State(app): State<App>,
    caller: Caller,
    method: Method,
    Path(name): Path<String>,
) -> Answer {
    let id = caller.user()?;
    let sql = match method {
        Method::POST => "INSERT OR IGNORE INTO follows SELECT ?, id FROM users WHERE username = ?",
        _ => {
            "DELETE FROM follows WHERE follower = ? AND author = (SELECT id FROM users WHERE username = ?)"
        }
    };
    let change = move |database: &Connection| {
        database.execute(sql, (id, &name))?;
        profile(database, Some(id), &name)
    };
    app.database.write(change).await
}
