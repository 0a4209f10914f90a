//! Registering, signing in, and changing an account.

use axum::{Json, body::Bytes, extract::State, http::StatusCode, response::Response};
use conduit_state::{Account, PEOPLE_TAG, Profile};
use rusqlite::{Connection, OptionalExtension, params};
use serde_json::json;

use super::{
    Answer, App, Problem,
    input::Input,
    passwords,
    sessions::{Caller, account},
};

fn user(database: &Connection, caller: &Caller) -> Answer {
    let Account { email, profile, .. } = account(database, caller.user()?)?;
    let Profile { username, bio, image, .. } = profile;
    let token = if caller.is_page { "" } else { &caller.token };
    let user =
        json!({ "email": email, "token": token, "username": username, "bio": bio, "image": image });
    Ok(Json(json!({ "user": user })))
}

/// Fails if anyone but `owner` has the name or the address, in any case.
fn check_free(
    database: &Connection,
    owner: Option<i64>,
    username: &Option<String>,
    email: &Option<String>,
) -> Answer<()> {
    let mut taken = Vec::new();
    for (field, value) in [("username", username), ("email", email)] {
        let sql = format!("SELECT 1 FROM users WHERE {field} = ? COLLATE NOCASE AND id IS NOT ?");
        if database.prepare(&sql)?.exists(params![value, owner])? {
            taken.push((field, "has already been taken".to_owned()));
        }
    }
    Problem::check(StatusCode::CONFLICT, taken)
}

pub(super) async fn register(
    State(app): State<App>,
    caller: Caller,
    body: Bytes,
) -> Answer<Response> {
    let mut input = Input::whole(&body, "user")?;
    let (username, email, password) = (input.username(), input.email(), input.new_password());
    input.finish()?;
    let hash = passwords::hash(password.unwrap_or_default()).await?;
    let insert = move |database: &Connection| {
        check_free(database, None, &username, &email)?;
        let sql = "INSERT INTO users (username, email, password_hash) VALUES (?, ?, ?)";
        database.execute(sql, params![username, email, hash])?;
        let caller = caller.begin(database, database.last_insert_rowid())?;
        Ok(caller.with_cookie((StatusCode::CREATED, user(database, &caller)?)))
    };
    app.database.write(insert).await
}

pub(super) async fn log_in(
    State(app): State<App>,
    caller: Caller,
    body: Bytes,
) -> Answer<Response> {
    let mut input = Input::whole(&body, "user")?;
    let (email, password) = (input.email(), input.password());
    input.finish()?;
    let find = move |database: &Connection| {
        let sql = "SELECT id, password_hash FROM users WHERE email = ?";
        Ok(database.query_row(sql, [email], |row| <(i64, String)>::try_from(row)).optional()?)
    };
    let (id, hash) = app.database.read(find).await?.unzip();
    let is_right = passwords::matches(password.unwrap_or_default(), hash).await?;
    let refusal = || Problem::new(StatusCode::UNAUTHORIZED, "credentials", "invalid");
    let id = id.filter(|_| is_right).ok_or_else(refusal)?;
    let begin = move |database: &Connection| {
        let caller = caller.begin(database, id)?;
        Ok(caller.with_cookie(user(database, &caller)?))
    };
    app.database.write(begin).await
}

pub(super) async fn show(State(app): State<App>, caller: Caller) -> Answer {
    app.database.read(move |database: &Connection| user(database, &caller)).await
}

pub(super) async fn update(State(app): State<App>, caller: Caller, body: Bytes) -> Answer {
    let id = caller.user()?;
    let mut input = Input::partial(&body, "user")?;
    if input.is_empty() {
        return Err(Problem::invalid("user", "must have a field to change"));
    }
    let (username, email, password) = (input.username(), input.email(), input.new_password());
    let (bio, image) = (input.optional("bio", 5000), input.optional("image", 2000));
    input.finish()?;
    let hash = match password {
        Some(password) => Some(passwords::hash(password).await?),
        None => None,
    };
    let change = move |database: &Connection| {
        check_free(database, Some(id), &username, &email)?;
        if hash.is_some() {
            caller.end_other_sessions(database)?;
        }
        let changes = [
            ("username", username.map(Some)),
            ("email", email.map(Some)),
            ("password_hash", hash.map(Some)),
            ("bio", bio),
            ("image", image),
        ];
        for (column, value) in
            changes.into_iter().filter_map(|(column, value)| Some((column, value?)))
        {
            database.execute(
                &format!("UPDATE users SET {column} = ? WHERE id = ?"),
                params![value, id],
            )?;
        }
        user(database, &caller)
    };
    app.database.write(change).await.inspect(|_| app.hub.announce(PEOPLE_TAG))
}
