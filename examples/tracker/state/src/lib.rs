//! All the state of a small issue tracker. It knows no UI framework: each app beside it has the views, the
//! routes, and its own way to the server.

mod api;
mod draft;
mod filter;
mod issues;
mod visitor;

pub use api::{Answer, Api, ApiError};
pub use draft::{CREATE, DRAFT, Draft, Faults};
pub use filter::{Filter, Status};
pub use issues::{
    CLOSE, COMMENTS, Comment, ISSUE, ISSUES, ISSUES_TAG, Issue, Listing, issue_tag, listen,
};
pub use visitor::{ACCOUNTS, USER};
