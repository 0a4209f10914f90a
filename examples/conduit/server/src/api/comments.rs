//! An article's comments.

use axum::{
    Json,
    body::Bytes,
    extract::{Path, State},
    http::{HeaderMap, StatusCode},
};
use conduit_state::comments_tag;
use rusqlite::{Connection, OptionalExtension, named_params, params};
use serde_json::{Value, json};

use super::{Answer, App, Problem, articles, input::Input, profiles, sessions::Caller};
use crate::database::{iso, now};

/// Those whose `column` is `id`, the newest first.
fn comments(
    database: &Connection,
    caller: Option<i64>,
    column: &str,
    id: i64,
) -> Answer<Vec<Value>> {
    let sql = format!(
        "SELECT comments.id, body, {}, {} FROM comments JOIN users ON users.id = comments.author
        WHERE comments.{column} = :id ORDER BY comments.id DESC",
        iso("created"),
        profiles::COLUMNS,
    );
    let mut query = database.prepare(&sql)?;
    let rows = query.query_map(named_params! { ":caller": caller, ":id": id }, |row| {
        let (id, body, time): (i64, String, String) = row.try_into()?;
        let author = profiles::from_row(row)?;
        Ok(json!({ "id": id, "body": body, "createdAt": time, "updatedAt": time, "author": author }))
    })?;
    Ok(rows.collect::<Result<_, _>>()?)
}

pub(super) async fn list(
    State(app): State<App>,
    caller: Caller,
    Path(slug): Path<String>,
) -> Answer {
    let list = move |database: &Connection| {
        comments(database, caller.id, "article", articles::find(database, &slug)?)
    };
    Ok(Json(json!({ "comments": app.database.read(list).await? })))
}

pub(super) async fn create(
    State(app): State<App>,
    caller: Caller,
    Path(slug): Path<String>,
    headers: HeaderMap,
    body: Bytes,
) -> Answer<(StatusCode, Json<Value>)> {
    let (author, tag) = (caller.user()?, comments_tag(&slug));
    let create = move |database: &Connection| {
        let article = articles::find(database, &slug)?;
        let mut input = Input::whole(&body, "comment")?;
        let body = input.text("body", 10_000);
        input.finish()?;
        let sql = "INSERT INTO comments (article, author, body, created) VALUES (?, ?, ?, ?)";
        database.execute(sql, params![article, author, body, now()])?;
        let comment = comments(database, caller.id, "id", database.last_insert_rowid())?.pop();
        Ok(Json(json!({ "comment": comment })))
    };
    let App { database, hub, .. } = app.clone();
    let create = async move { database.write(create).await.inspect(|_| hub.announce(&tag)) };
    Ok((StatusCode::CREATED, app.once(author, &headers, create).await?))
}

pub(super) async fn delete(
    State(app): State<App>,
    caller: Caller,
    Path((slug, id)): Path<(String, String)>,
) -> Answer<StatusCode> {
    let (user, tag, id) = (caller.user()?, comments_tag(&slug), id.parse::<i64>().ok());
    let delete = move |database: &Connection| {
        let sql = "SELECT author FROM comments WHERE id = ? AND article = ?";
        let author = database
            .query_row(sql, (id, articles::find(database, &slug)?), |row| row.get::<_, i64>(0));
        if author.optional()?.ok_or_else(|| Problem::not_found("comment"))? != user {
            return Err(Problem::forbidden("comment"));
        }
        database.execute("DELETE FROM comments WHERE id = ?", [id])?;
        Ok(StatusCode::NO_CONTENT)
    };
    app.database.write(delete).await.inspect(|_| app.hub.announce(&tag))
}
