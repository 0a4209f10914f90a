//! Who is calling. A session's token is in `Authorization`, or for the app's own pages, in a cookie.

use axum::{
    Json,
    extract::{FromRequestParts, State},
    http::{StatusCode, header, request::Parts},
    response::{AppendHeaders, IntoResponse, Response},
};
use conduit_state::{Account, PAGE_HEADER, Profile};
use rusqlite::{Connection, OptionalExtension, params};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Answer, App, Problem};
use crate::database::now;

const COOKIE: &str = "conduit-session";
const LIFETIME_SECONDS: i64 = 30 * 24 * 60 * 60;

#[derive(Clone)]
pub(super) struct Caller {
    /// `None` for a guest.
    pub(super) id: Option<i64>,
    pub(super) token: String,
    /// It is one of the app's pages, which is never shown a token.
    pub(super) is_page: bool,
    is_https: bool,
}

impl FromRequestParts<App> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, app: &App) -> Answer<Self> {
        let texts = |name| request.headers.get_all(name).iter().filter_map(|it| it.to_str().ok());
        // Another site can have the cookie sent, but not this header: it would need CORS.
        let is_page = request.headers.contains_key(PAGE_HEADER);
        let token = if is_page {
            let cookies = texts("cookie").flat_map(|line| line.split(';'));
            let mut cookies = cookies.filter_map(|cookie| cookie.trim().split_once('='));
            cookies.find(|cookie| cookie.0 == COOKIE).map(|cookie| cookie.1)
        } else {
            texts("authorization")
                .next()
                .map(|text| text.strip_prefix("Token ").unwrap_or_default())
        };
        let id = match token.map(digest) {
            Some(hash) => app.database.read(move |database| user_of(database, &hash)).await?,
            None => None,
        };
        let shown = texts(PAGE_HEADER).find_map(|id| id.parse::<i64>().ok());
        let id = id.filter(|id| shown.is_none_or(|shown| shown == *id));
        if !is_page && token.is_some() && id.is_none() {
            return Err(Problem::new(StatusCode::UNAUTHORIZED, "token", "is invalid"));
        }
        let is_https = texts("x-forwarded-proto").any(|scheme| scheme == "https");
        Ok(Self { id, token: token.unwrap_or_default().to_owned(), is_page, is_https })
    }
}

impl Caller {
    pub(super) fn user(&self) -> Answer<i64> {
        self.id.ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, "token", "is missing"))
    }

    /// Has the caller be `user`, in a new session.
    pub(super) fn begin(mut self, database: &Connection, user: i64) -> Answer<Self> {
        let replaced = self.is_page.then(|| digest(&self.token));
        database.execute(
            "DELETE FROM sessions WHERE expires < ? OR token_hash = ?",
            params![now(), replaced],
        )?;
        let mut random = [0; 32];
        getrandom::fill(&mut random).map_err(Problem::internal)?;
        self.token = random.iter().map(|byte| format!("{byte:02x}")).collect();
        self.id = Some(user);
        let expires = now() + LIFETIME_SECONDS * 1000;
        database.execute(
            "INSERT INTO sessions VALUES (?, ?, ?)",
            params![digest(&self.token), user, expires],
        )?;
        Ok(self)
    }

    pub(super) fn end_other_sessions(&self, database: &Connection) -> Answer<()> {
        let others = "DELETE FROM sessions WHERE user = ? AND token_hash != ?";
        database.execute(others, params![self.id, digest(&self.token)])?;
        Ok(())
    }

    /// `answer`, which for a page also sets the cookie, or removes it if there is no session.
    pub(super) fn with_cookie(&self, answer: impl IntoResponse) -> Response {
        let (token, age) =
            if self.id.is_some() { (&*self.token, LIFETIME_SECONDS) } else { ("", 0) };
        let secure = if self.is_https { "; Secure" } else { "" };
        let cookie =
            format!("{COOKIE}={token}; Path=/; Max-Age={age}; HttpOnly; SameSite=Lax{secure}");
        (AppendHeaders(self.is_page.then_some((header::SET_COOKIE, cookie))), answer)
            .into_response()
    }
}

/// Tokens are stored only in this form, so that a copy of the database signs nobody in.
fn digest(token: &str) -> Vec<u8> {
    Sha256::digest(token).to_vec()
}

fn user_of(database: &Connection, hash: &[u8]) -> Answer<Option<i64>> {
    let sql = "SELECT user FROM sessions WHERE token_hash = ? AND expires > ?";
    Ok(database.query_row(sql, params![hash, now()], |row| row.get(0)).optional()?)
}

pub(super) fn account(database: &Connection, id: i64) -> Answer<Account> {
    let sql = "SELECT email, username, bio, image FROM users WHERE id = ?";
    let (email, username, bio, image) = database.query_row(sql, [id], |row| row.try_into())?;
    Ok(Account { id, email, profile: Profile { username, bio, image, following: false } })
}

/// Unlike `/user`, it takes a guest for no error.
pub(super) async fn show(State(app): State<App>, caller: Caller) -> Answer {
    let find = move |database: &Connection| caller.id.map(|id| account(database, id)).transpose();
    Ok(Json(json!({ "account": app.database.read(find).await? })))
}

pub(super) async fn end(State(app): State<App>, caller: Caller) -> Answer<Response> {
    let (sql, hash) = ("DELETE FROM sessions WHERE token_hash = ?", digest(&caller.token));
    app.database.write(move |database: &Connection| Ok(database.execute(sql, [hash])?)).await?;
    Ok(Caller { id: None, ..caller }.with_cookie(StatusCode::NO_CONTENT))
}
