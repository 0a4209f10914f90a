//! All of Conduit's state and logic, with no UI framework.
//!
//! A view reads the statics here, hands what is typed to [`type_into`], and gives a pressed [`Button`]'s
//! action to [`act`]. For a form that is posted without wasm, the server calls [`fill_in`] and the same `act`.

mod account;
mod actions;
mod api;
mod articles;
#[cfg(target_arch = "wasm32")]
mod browser;
mod buttons;
mod comments;
mod editor;
mod feeds;
mod fields;
mod markdown;
mod messages;
mod model;
mod navigation;
mod people;
mod reactions;
mod route;
mod visit;

pub use account::{AVATAR, IS_SIGNED_IN, VISITOR, identify};
pub use actions::{Action, act};
pub use api::{Api, ApiError, Backend, PAGE_HEADER, Request, Response, Shown};
pub use articles::{ARTICLE, HAS_ARTICLE, article_tag};
pub use buttons::{ARTICLE_BUTTONS, Button, Controls, EDITOR_BUTTONS, PROFILE_BUTTONS, SUBMIT};
pub use comments::{COMMENTS, comments_tag};
pub use editor::{DRAFT_TAGS, EDITOR_WAITS};
pub use feeds::{FEED, PAGER, POPULAR_TAGS, TABS};
pub use fields::{ERRORS, FIELD, Field, HIDDEN, fill_in, type_into};
pub use messages::NOTICE;
pub use model::{Account, Article, Comment, Profile};
pub use navigation::{Link, NAVIGATION};
pub use people::{PEOPLE_TAG, PROFILE};
pub use route::{ADDRESS, Form, PAGE, Page};
pub use scopeloom_web::IS_DISCONNECTED;
pub use visit::{HAS_FAILED, TITLE, is_missing, load_page, redirect, start};
