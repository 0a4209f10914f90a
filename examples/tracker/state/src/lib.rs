//! All the state of a small issue tracker. It knows no UI framework: each app beside it has the views, the
//! routes, and its own way to the server.

mod api;
mod closing;
mod draft;
mod filter;
mod issues;
mod visitor;

pub use api::{Answer, Api, ApiError};
pub use closing::{FAILURES, IS_CLOSING, UNSENT, close, dismiss_failures};
pub use draft::{Draft, NEW_ISSUE};
pub use filter::{COMMENT_SEARCH, FILTER, Filter, Status};
pub use issues::{COMMENTS, Comment, ISSUE, ISSUES, ISSUES_TAG, Issue, Listing, issue_tag, start};
pub use visitor::{ACCOUNTS, USER};
