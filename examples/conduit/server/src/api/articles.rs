//! One article: writing, reading and deleting it, and making it a favourite.

use axum::{
    Json,
    body::Bytes,
    extract::{Path, State},
    http::{HeaderMap, Method, StatusCode},
};
use conduit_state::article_tag;
use rusqlite::{Connection, OptionalExtension, Row, named_params, params};
use serde_json::{Value, json};

use super::{Answer, App, Problem, input::Input, profiles, sessions::Caller};
use crate::database::{iso, now};

/// A query for what [`from_row`] needs, as `:caller` sees it.
pub(super) fn select(more_columns: &str) -> String {
    format!(
        "SELECT {more_columns} slug, title, description, {} AS created_at, {} AS updated_at, {},
            (SELECT json_group_array(name ORDER BY position) FROM tags WHERE article = articles.id) AS tags,
            (SELECT count(*) FROM favorites WHERE article = articles.id) AS favorites,
            EXISTS (SELECT 1 FROM favorites WHERE article = articles.id AND user = :caller) AS favorited
        FROM articles JOIN users ON users.id = articles.author",
        iso("created"),
        iso("updated"),
        profiles::COLUMNS,
    )
}

/// All but the body.
pub(super) fn from_row(row: &Row<'_>) -> rusqlite::Result<Value> {
    let text = |column| row.get::<_, String>(column);
    Ok(json!({
        "slug": text("slug")?,
        "title": text("title")?,
        "description": text("description")?,
        "tagList": serde_json::from_str::<Value>(&text("tags")?).expect("SQLite has made the JSON"),
        "createdAt": text("created_at")?,
        "updatedAt": text("updated_at")?,
        "favorited": row.get::<_, bool>("favorited")?,
        "favoritesCount": row.get::<_, u32>("favorites")?,
        "author": profiles::from_row(row)?,
    }))
}

fn article(database: &Connection, caller: Option<i64>, id: i64) -> Answer {
    let sql = select("body,") + " WHERE articles.id = :id";
    let article =
        database.query_row(&sql, named_params! { ":caller": caller, ":id": id }, |row| {
            let mut article = from_row(row)?;
            article["body"] = row.get::<_, String>("body")?.into();
            Ok(article)
        })?;
    Ok(Json(json!({ "article": article })))
}

pub(super) fn find(database: &Connection, slug: &str) -> Answer<i64> {
    let found =
        database.query_row("SELECT id FROM articles WHERE slug = ?", [slug], |row| row.get(0));
    found.optional()?.ok_or_else(|| Problem::not_found("article"))
}

fn find_own(database: &Connection, slug: &str, author: i64) -> Answer<i64> {
    let id = find(database, slug)?;
    let mut own = database.prepare("SELECT 1 FROM articles WHERE id = ? AND author = ?")?;
    if own.exists([id, author])? { Ok(id) } else { Err(Problem::forbidden("article")) }
}

fn free_slug(database: &Connection, title: &str) -> Answer<String> {
    let title = title.to_lowercase().replace(['\'', '’'], "");
    let words: Vec<_> =
        title.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()).collect();
    let stem = if words.is_empty() { "article".to_owned() } else { words.join("-") };
    let mut taken = database.prepare("SELECT 1 FROM articles WHERE slug = ?")?;
    let (mut slug, mut number) = (stem.clone(), 1);
    // `/articles/feed` is a route.
    while slug == "feed" || taken.exists([&slug])? {
        number += 1;
        slug = format!("{stem}-{number}");
    }
    Ok(slug)
}

fn set_tags(database: &Connection, article: i64, tags: &[String]) -> Answer<()> {
    database.execute("DELETE FROM tags WHERE article = ?", [article])?;
    for (tag, position) in tags.iter().zip(0..) {
        database.execute("INSERT INTO tags VALUES (?, ?, ?)", params![article, position, tag])?;
    }
    Ok(())
}

pub(crate) fn insert(
    database: &Connection,
    author: i64,
    [title, description, body]: [&str; 3],
    tags: &[String],
    time: i64,
) -> Answer<i64> {
    database.execute(
        "INSERT INTO articles (slug, author, title, description, body, created, updated)
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?6)",
        params![free_slug(database, title)?, author, title, description, body, time],
    )?;
    let id = database.last_insert_rowid();
    set_tags(database, id, tags).map(|()| id)
}

/// The title, the description and the body.
fn texts(input: &mut Input) -> [Option<String>; 3] {
    [input.text("title", 500), input.text("description", 2000), input.text("body", 100_000)]
}

pub(super) async fn create(
    State(app): State<App>,
    caller: Caller,
    headers: HeaderMap,
    body: Bytes,
) -> Answer<(StatusCode, Json<Value>)> {
    let author = caller.user()?;
    let mut input = Input::whole(&body, "article")?;
    let (texts, tags) = (texts(&mut input), input.tags().unwrap_or_default());
    input.finish()?;
    let create = move |database: &Connection| {
        let texts = texts.each_ref().map(|text| text.as_deref().unwrap_or_default());
        article(database, caller.id, insert(database, author, texts, &tags, now())?)
    };
    let database = app.database.clone();
    Ok((
        StatusCode::CREATED,
        app.once(author, &headers, async move { database.write(create).await }).await?,
    ))
}

pub(super) async fn show(
    State(app): State<App>,
    caller: Caller,
    Path(slug): Path<String>,
) -> Answer {
    let show = move |database: &Connection| article(database, caller.id, find(database, &slug)?);
    app.database.read(show).await
}

pub(super) async fn update(
    State(app): State<App>,
    caller: Caller,
    Path(slug): Path<String>,
    body: Bytes,
) -> Answer {
    let (author, tag) = (caller.user()?, article_tag(&slug));
    let change = move |database: &Connection| {
        let id = find_own(database, &slug, author)?;
        let mut input = Input::partial(&body, "article")?;
        let ([title, description, body], tags) = (texts(&mut input), input.tags());
        input.finish()?;
        // The slug stays, so that links and open pages go on working.
        database.execute(
            "UPDATE articles SET title = coalesce(?, title), description = coalesce(?, description),
                body = coalesce(?, body), updated = max(?, updated + 1)
            WHERE id = ?",
            params![title, description, body, now(), id],
        )?;
        tags.map(|tags| set_tags(database, id, &tags)).transpose()?;
        article(database, caller.id, id)
    };
    app.database.write(change).await.inspect(|_| app.hub.announce(&tag))
}

pub(super) async fn delete(
    State(app): State<App>,
    caller: Caller,
    Path(slug): Path<String>,
) -> Answer<StatusCode> {
    let (author, tag) = (caller.user()?, article_tag(&slug));
    let delete = move |database: &Connection| {
        database
            .execute("DELETE FROM articles WHERE id = ?", [find_own(database, &slug, author)?])?;
        Ok(StatusCode::NO_CONTENT)
    };
    app.database.write(delete).await.inspect(|_| app.hub.announce(&tag))
}

/// A POST makes it a favourite, and a DELETE ends that.
pub(super) async fn favorite(
    State(app): State<App>,
    caller: Caller,
    method: Method,
    Path(slug): Path<String>,
) -> Answer {
    let (user, tag) = (caller.user()?, article_tag(&slug));
    let sql = match method {
        Method::POST => "INSERT OR IGNORE INTO favorites VALUES (?, ?)",
        _ => "DELETE FROM favorites WHERE article = ? AND user = ?",
    };
    let change = move |database: &Connection| {
        let id = find(database, &slug)?;
        database.execute(sql, [id, user])?;
        article(database, caller.id, id)
    };
    app.database.write(change).await.inspect(|_| app.hub.announce(&tag))
}
