//! The sign-in cookie. Signing in and out are plain forms, and every open tab follows them.

use std::future::ready;

use axum::{
    extract::Path,
    http::{HeaderMap, StatusCode, Uri, header},
    response::{IntoResponse, Redirect, Response},
};
use rusqlite::OptionalExtension;
use scopeloom::{RequestCookies, Scope};
use scopeloom_tower::RequestScope;
use tracker_state::{ACCOUNTS, ApiError, USER};

use crate::database::query;

const COOKIE: &str = "tracker-session";

fn token(scope: &Scope) -> Option<String> {
    scope.service::<RequestCookies>().get(COOKIE).map(str::to_owned)
}

pub(crate) async fn seed_user(scope: Scope) -> Result<(), Response> {
    let (sql, token) = ("SELECT account FROM sessions WHERE token = ?", token(&scope));
    let user = query(&scope, move |db| db.query_row(sql, [token], |row| row.get(0)).optional());
    scope.set(&USER, user.await.map_err(failure)?);
    Ok(())
}

pub(crate) async fn sign_in(
    scope: RequestScope,
    Path(account): Path<String>,
    headers: HeaderMap,
) -> Response {
    if !ACCOUNTS.contains(&account.as_str()) {
        return (StatusCode::NOT_FOUND, "There is no such account.").into_response();
    }
    let sql = "INSERT INTO sessions VALUES (hex(randomblob(16)), ?) RETURNING token";
    let name = account.clone();
    let token: Result<String, _> =
        query(&scope, move |db| db.query_row(sql, [name], |row| row.get(0))).await;
    _ = USER.sign_in(&scope, ready(token.clone().map(|_| account))).await;
    token.map_or_else(failure, |token| go_back(&headers, &token, 24 * 60 * 60))
}

pub(crate) async fn sign_out(scope: RequestScope, headers: HeaderMap) -> Response {
    let (sql, token) = ("DELETE FROM sessions WHERE token = ?", token(&scope));
    let deleted = USER.sign_out(&scope, query(&scope, move |db| db.execute(sql, [token]))).await;
    deleted.map_or_else(failure, |_| go_back(&headers, "", 0))
}

/// Sets the cookie, and returns to the page of this site that had the form.
fn go_back(headers: &HeaderMap, token: &str, seconds: u32) -> Response {
    let cookie = format!("{COOKIE}={token}; Max-Age={seconds}; Path=/; HttpOnly; SameSite=Lax");
    let page = headers.get(header::REFERER).and_then(|page| Uri::try_from(page.as_bytes()).ok());
    let path = page.as_ref().and_then(Uri::path_and_query).map_or("", |path| path.as_str());
    // To a browser, a path that begins with two slashes names another site.
    let path = format!("/{}", path.trim_start_matches(['/', '\\']));
    ([(header::SET_COOKIE, cookie)], Redirect::to(&path)).into_response()
}

fn failure(error: ApiError) -> Response {
    (StatusCode::SERVICE_UNAVAILABLE, error.to_string()).into_response()
}
