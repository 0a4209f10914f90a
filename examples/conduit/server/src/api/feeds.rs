//! Lists of articles, and of tags.

use axum::{
    Json,
    extract::{Query, State},
};
use rusqlite::{Connection, named_params};
use serde::Deserialize;
use serde_json::json;

use super::{Answer, App, Problem, articles, sessions::Caller};

/// A larger `limit` counts as this.
const MOST: i64 = 100;

#[derive(Deserialize)]
pub(super) struct Filter {
    tag: Option<String>,
    author: Option<String>,
    favorited: Option<String>,
    limit: Option<String>,
    offset: Option<String>,
}

fn number(field: &'static str, given: Option<&str>, default: i64, least: i64) -> Answer<i64> {
    let number = given.map_or(Some(default), |text| text.parse().ok()).filter(|it| *it >= least);
    number
        .ok_or_else(|| Problem::invalid(field, format!("must be a whole number, at least {least}")))
}

async fn list(app: App, caller: Option<i64>, filter: Filter, only_followed: bool) -> Answer {
    const WANTED: &str = "
        WHERE (:tag IS NULL OR articles.id IN (SELECT article FROM tags WHERE name = :tag))
        AND (:author IS NULL OR username = :author)
        AND (:fan IS NULL OR articles.id IN
            (SELECT article FROM favorites JOIN users fans ON fans.id = user WHERE fans.username = :fan))
        AND (NOT :only_followed OR users.id IN (SELECT author FROM follows WHERE follower = :caller))";
    let limit = number("limit", filter.limit.as_deref(), 20, 1)?.min(MOST);
    let offset = number("offset", filter.offset.as_deref(), 0, 0)?;
    let list = move |database: &Connection| {
        let values = named_params! {
            ":tag": filter.tag,
            ":author": filter.author,
            ":fan": filter.favorited,
            ":only_followed": only_followed,
            ":caller": caller,
        };
        let count = format!(
            "SELECT count(*) FROM articles JOIN users ON users.id = articles.author {WANTED}"
        );
        let count: i64 = database.query_row(&count, values, |row| row.get(0))?;
        let page = format!(
            "{} {WANTED} ORDER BY articles.id DESC LIMIT {limit} OFFSET {offset}",
            articles::select("")
        );
        let page: Vec<_> = database
            .prepare(&page)?
            .query_map(values, articles::from_row)?
            .collect::<Result<_, _>>()?;
        Ok(Json(json!({ "articles": page, "articlesCount": count })))
    };
    app.database.read(list).await
}

pub(super) async fn everyone(
    State(app): State<App>,
    caller: Caller,
    Query(filter): Query<Filter>,
) -> Answer {
    list(app, caller.id, filter, false).await
}

pub(super) async fn following(
    State(app): State<App>,
    caller: Caller,
    Query(filter): Query<Filter>,
) -> Answer {
    list(app, Some(caller.user()?), filter, true).await
}

/// The most used, and the most lately used, so that a new topic can be found too.
pub(super) async fn tags(State(app): State<App>) -> Answer {
    let sql = "SELECT name FROM tags
        WHERE name IN (SELECT name FROM tags GROUP BY name ORDER BY count(*) DESC LIMIT 20)
        OR name IN (SELECT name FROM tags GROUP BY name ORDER BY max(article) DESC LIMIT 30)
        GROUP BY name ORDER BY count(*) DESC, name";
    let list = |database: &Connection| {
        let tags: Vec<String> =
            database.prepare(sql)?.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?;
        Ok(Json(json!({ "tags": tags })))
    };
    app.database.read(list).await
}
