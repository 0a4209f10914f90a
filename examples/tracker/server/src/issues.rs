//! Reading and changing issues, for the visitor whose request has the scope.

use rusqlite::{OptionalExtension, Row};
use scopeloom::Scope;
use scopeloom_tower::Hub;
use tracker_state::{
    ApiError, Comment, Draft, Faults, Filter, ISSUES_TAG, Issue, Listing, Status, USER, issue_tag,
};

use crate::database::query;

const PAGE_SIZE: u32 = 8;

fn read_issue(row: &Row<'_>) -> rusqlite::Result<Issue> {
    let is_open = row.get::<_, String>("status")? == Status::Open.name();
    Ok(Issue {
        id: row.get("id")?,
        title: row.get("title")?,
        body: row.get("body")?,
        author: row.get("author")?,
        status: if is_open { Status::Open } else { Status::Closed },
    })
}

/// One page of the list.
pub async fn issues(scope: Scope, filter: Filter) -> Result<Listing, ApiError> {
    const MATCHING: &str = "FROM issues WHERE status = ? AND instr(lower(title), lower(?))";
    query(&scope, move |db| {
        let (status, search) = (filter.status.name(), filter.search.trim());
        let count = format!("SELECT count(*) {MATCHING}");
        let total: u32 = db.query_row(&count, (status, search), |row| row.get(0))?;
        let pages = total.div_ceil(PAGE_SIZE).max(1);
        let page = filter.page.clamp(1, pages);
        let mut rows =
            db.prepare(&format!("SELECT * {MATCHING} ORDER BY id DESC LIMIT ? OFFSET ?"))?;
        let rows =
            rows.query_map((status, search, PAGE_SIZE, (page - 1) * PAGE_SIZE), read_issue)?;
        Ok(Listing { issues: rows.collect::<Result<_, _>>()?, page, pages })
    })
    .await
}

/// The issue with this id.
pub async fn issue(scope: Scope, id: u32) -> Result<Issue, ApiError> {
    let sql = "SELECT * FROM issues WHERE id = ?";
    let found = query(&scope, move |db| db.query_row(sql, [id], read_issue).optional()).await?;
    found.ok_or(ApiError::NotFound)
}

/// The comments on the issue with this id, the oldest first.
pub async fn comments(scope: Scope, id: u32) -> Result<Vec<Comment>, ApiError> {
    let sql = "SELECT author, body FROM comments WHERE issue = ? ORDER BY rowid";
    let read = |row: &Row<'_>| Ok(Comment { author: row.get(0)?, body: row.get(1)? });
    query(&scope, move |db| db.prepare(sql)?.query_map([id], read)?.collect()).await
}

/// Files an issue, and gives its id.
pub async fn create(scope: Scope, draft: Draft) -> Result<u32, ApiError> {
    let author = scope.get(&USER).ok_or(ApiError::SignedOut)?;
    let check = |text: &str, name, most| match text.trim().chars().count() {
        0 => Some(format!("Write a {name}.")),
        length if length > most => Some(format!("Use at most {most} characters, not {length}.")),
        _ => None,
    };
    let faults = Faults {
        title: check(&draft.title, "title", 80),
        body: check(&draft.body, "description", 2000),
    };
    if faults != Faults::default() {
        return Err(ApiError::Invalid(faults));
    }
    let sql = "INSERT INTO issues (author, title, body) VALUES (?, ?, ?) RETURNING id";
    let values = (author, draft.title.trim().to_owned(), draft.body.trim().to_owned());
    let id = query(&scope, move |db| db.query_row(sql, values, |row| row.get(0))).await?;
    scope.service::<Hub>().announce(ISSUES_TAG);
    Ok(id)
}

/// Closes the issue with this id, if the visitor is its author.
pub async fn close(scope: Scope, id: u32) -> Result<(), ApiError> {
    let user = scope.get(&USER).ok_or(ApiError::SignedOut)?;
    if issue(scope.clone(), id).await?.author != user {
        return Err(ApiError::NotAuthor);
    }
    let sql = "UPDATE issues SET status = 'closed' WHERE id = ?";
    query(&scope, move |db| db.execute(sql, [id])).await?;
    let hub = scope.service::<Hub>();
    hub.announce(ISSUES_TAG);
    hub.announce(&issue_tag(id));
    Ok(())
}
