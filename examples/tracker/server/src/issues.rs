//! Reading and changing issues, for the visitor whose request has the scope.

use rusqlite::{OptionalExtension, Row};
use scopeloom::Scope;
use scopeloom_forms::Faults;
use scopeloom_tower::{Hub, Idempotency, IdempotencyError};
use tracker_state::{
    Api, ApiError, Comment, Draft, Filter, ISSUES_TAG, Issue, Listing, NEW_ISSUE, Status, USER,
    issue_tag,
};

use crate::database::query;

const PAGE_SIZE: u32 = 8;

/// For the state on the server, which needs no HTTP.
pub const API: Api = Api {
    issues: |scope, filter| Box::pin(issues(scope.clone(), filter)),
    issue: |scope, id| Box::pin(issue(scope.clone(), id)),
    comments: |scope, id| Box::pin(comments(scope.clone(), id)),
    create: |scope, draft, key| Box::pin(create(scope.clone(), (draft, key))),
    close: |scope, id, key| Box::pin(close(scope.clone(), (id, key))),
};

/// An [`ApiError`] that can be made from the error of `Idempotency`, which the state crate does not know.
struct Failure(ApiError);

impl From<IdempotencyError> for Failure {
    fn from(error: IdempotencyError) -> Self {
        Self(match error {
            IdempotencyError::SignedOut => ApiError::SignedOut,
            _ if error.status().is_client_error() => ApiError::Invalid(error.to_string().into()),
            _ => ApiError::Unavailable,
        })
    }
}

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

/// Files an issue once for each idempotency key, and gives its id.
pub async fn create(scope: Scope, (draft, key): (Draft, String)) -> Result<u32, ApiError> {
    let author = scope.get(&USER).ok_or(ApiError::SignedOut)?;
    NEW_ISSUE.validate(&scope, &draft).await.map_err(ApiError::Invalid)?;
    let (idempotency, user) = (scope.service::<Idempotency>(), author.clone());
    let file = async move {
        let sql = "INSERT INTO issues (author, title, body) SELECT ?1, ?2, ?3 \
            WHERE NOT EXISTS (SELECT * FROM issues WHERE title = ?2) RETURNING id";
        let values = (author, draft.title.trim().to_owned(), draft.body.trim().to_owned());
        let id = query(&scope, move |db| db.query_row(sql, values, |row| row.get(0)).optional());
        let taken =
            || ApiError::Invalid(Faults::new().with("title", "Another issue has this title."));
        let id = id.await.and_then(|id| id.ok_or_else(taken)).map_err(Failure)?;
        scope.service::<Hub>().announce(ISSUES_TAG);
        Ok(id)
    };
    idempotency.once(Some(&user), &key, file).await.map_err(|Failure(error)| error)
}

/// Closes the issue with this id once for each idempotency key, if the visitor is its author.
pub async fn close(scope: Scope, (id, key): (u32, String)) -> Result<(), ApiError> {
    let user = scope.get(&USER).ok_or(ApiError::SignedOut)?;
    let (idempotency, author) = (scope.service::<Idempotency>(), user.clone());
    let close = async move {
        if issue(scope.clone(), id).await.map_err(Failure)?.author != author {
            return Err(Failure(ApiError::NotAuthor));
        }
        let sql = "UPDATE issues SET status = 'closed' WHERE id = ?";
        query(&scope, move |db| db.execute(sql, [id])).await.map_err(Failure)?;
        let hub = scope.service::<Hub>();
        hub.announce(ISSUES_TAG);
        hub.announce(&issue_tag(id));
        Ok(())
    };
    idempotency.once(Some(&user), &key, close).await.map_err(|Failure(error)| error)
}
