//! The style sheet and the pictures, which are part of the program.

use axum::{Router, http::header::CONTENT_TYPE, routing::get};

/// Three waves.
fn avatar(ground: &str, thread: &str) -> String {
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 64 64"><path fill="{ground}" d="M0 0h64v64H0z"/><path fill="none" stroke="{thread}" stroke-width="6" d="M0 18q16-12 32 0t32 0M0 32q16-12 32 0t32 0M0 46q16-12 32 0t32 0"/></svg>"#
    )
}

pub(crate) fn router() -> Router {
    let svg = |picture: String| get(([(CONTENT_TYPE, "image/svg+xml")], picture));
    Router::new()
        .route(
            "/style.css",
            get(([(CONTENT_TYPE, "text/css")], include_str!("../assets/style.css"))),
        )
        .route("/default-avatar.svg", svg(include_str!("../assets/default-avatar.svg").to_owned()))
        .route("/avatars/green.svg", svg(avatar("#1d6b52", "#a9e0c6")))
        .route("/avatars/red.svg", svg(avatar("#a8432c", "#f7cdb4")))
        .route("/avatars/blue.svg", svg(avatar("#2d4f8f", "#bcd3f7")))
}
