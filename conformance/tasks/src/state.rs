//! What the three apps share.

use std::{fmt, time::Duration};

use scopeloom::prelude::*;
use serde::{Deserialize, Serialize};

use crate::host::{get, post};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Issue {
    pub id: u32,
    pub title: String,
    pub author: u32,
    pub is_closed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Problem {
    pub status: u16,
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

pub static ISSUE: AsyncFamily<u32, Issue, Problem> =
    AsyncFamily::load(|scope, id| get(scope, format!("/api/issues/{id}")))
        .hydrate("issue")
        .stale_after(Duration::from_secs(30))
        .retry_if(|problem| problem.status >= 500);

pub static COMMENTS: AsyncFamily<u32, Vec<String>, Problem> =
    AsyncFamily::load(|scope, id| get(scope, format!("/api/comments/{id}"))).hydrate("comments");

/// By the issue's id.
pub static AUTHOR: AsyncFamily<u32, String, Problem> = AsyncFamily::load(|scope, &id| {
    let (issue, scope) = (scope.resolve(ISSUE.key(id)).ready(), scope.clone());
    async move { get(&scope, format!("/api/users/{}", issue.await?.author)).await }
})
.hydrate("author");

pub static LIST: AsyncFamily<u32, Vec<Issue>, Problem> =
    AsyncFamily::load(|scope, page| get(scope, format!("/api/list/{page}")))
        .hydrate("list")
        .stale_after(Duration::from_secs(30))
        .retry_if(|problem| problem.status >= 500);

pub static SEARCH: AsyncFamily<String, Vec<String>, Problem> =
    AsyncFamily::load(|scope, text| get(scope, format!("/api/search/{text}"))).hydrate("search");

pub static CLOSE: Mutation<u32, (), Problem> =
    Mutation::new(|scope, id| post(scope, format!("/api/close/{id}"))).optimistic(|layer, &id| {
        layer.update_all(&LIST, move |rows| {
            rows.iter_mut().filter(|row| row.id == id).for_each(|row| row.is_closed = true);
        });
    });

pub type Titles = AsyncFamily<u32, String, Problem>;

/// Stale at once, so that each reader who seems new costs a request.
pub static CACHED: Titles = AsyncFamily::load(|scope, id| get(scope, format!("/api/cached/{id}")))
    .hydrate("cached")
    .retries(0);

pub static UNCACHED: Titles =
    AsyncFamily::load(|scope, id| get(scope, format!("/api/uncached/{id}"))).hydrate("uncached");

pub fn titles(kind: &str) -> &'static Titles {
    if kind == "cached" { &CACHED } else { &UNCACHED }
}

pub static USER_NAME: Titles =
    AsyncFamily::load(|scope, id| get(scope, format!("/api/users/{id}"))).hydrate("user-name");

/// Written by a button, to have closures and components run again.
pub static TICKS: Atom<u32> = Atom::new(|| 0);

/// Two mistakes, which the server's seed makes matter.
pub static UNKEYED: Atom<String> = Atom::new(String::new);
pub static FIRST_TWIN: Atom<u32> = Atom::new(|| 0).hydrate("twin");
pub static SECOND_TWIN: Atom<u32> = Atom::new(|| 0).hydrate("twin");

pub fn text_of<E: fmt::Display>(result: Result<String, E>) -> String {
    result.unwrap_or_else(|error| error.to_string())
}
