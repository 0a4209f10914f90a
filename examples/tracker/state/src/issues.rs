//! The issues: loading them, and hearing of other visitors' changes.

use std::time::Duration;

use scopeloom::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{Api, ApiError, Filter, Status};

/// An issue.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Issue {
    /// Its number.
    pub id: u32,
    /// One line.
    pub title: String,
    /// Plain text.
    pub body: String,
    /// The account that filed it.
    pub author: String,
    /// Whether it is open.
    pub status: Status,
}

/// A comment on an issue.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Comment {
    /// The account that wrote it.
    pub author: String,
    /// Plain text.
    pub body: String,
}

impl Comment {
    /// Whether its text has `search`, in any case.
    pub fn matches(&self, search: &str) -> bool {
        self.body.to_lowercase().contains(&search.to_lowercase())
    }
}

/// One page of the list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listing {
    /// The newest first.
    pub issues: Vec<Issue>,
    /// The page that was asked for, or the nearest that exists.
    pub page: u32,
    /// How many pages there are, which is at least 1.
    pub pages: u32,
}

/// The server announces changes, so data can count as fresh for long.
const FRESH: Duration = Duration::from_secs(60);

/// The tag of every page of the list.
pub const ISSUES_TAG: &str = "issues";

/// The tag of one issue.
pub fn issue_tag(id: u32) -> String {
    format!("issue:{id}")
}

/// The list, a page for each filter.
pub static ISSUES: AsyncFamily<Filter, Listing, ApiError> =
    AsyncFamily::load(|scope, filter: &Filter| {
        (scope.service::<Api>().issues)(scope, filter.clone())
    })
    .hydrate("issues")
    .stale_after(FRESH)
    .retries(1)
    .retry_if(ApiError::is_temporary)
    .tags(|_| vec![ISSUES_TAG.to_owned()]);

/// An issue, by its id.
pub static ISSUE: AsyncFamily<u32, Issue, ApiError> =
    AsyncFamily::load(|scope, &id| (scope.service::<Api>().issue)(scope, id))
        .hydrate("issue")
        .stale_after(FRESH)
        .retry_if(ApiError::is_temporary)
        .tags(|&id| vec![issue_tag(id)]);

/// The comments on an issue, by its id.
pub static COMMENTS: AsyncFamily<u32, Vec<Comment>, ApiError> =
    AsyncFamily::load(|scope, &id| (scope.service::<Api>().comments)(scope, id))
        .hydrate("comments")
        .stale_after(FRESH)
        .retry_if(ApiError::is_temporary);

/// Refetches what the server announces, and sends what earlier visits have left unsent. The root component gives
/// this to `use_effects`.
pub fn start(scope: &Scope) {
    scopeloom_web::live_updates(scope, "/live");
    crate::closing::CLOSES.start(scope);
}
