//! What comes before a page's render: its data, a form that was posted without wasm, and redirects.

use std::sync::Arc;

use axum::{
    Router,
    body::{Body, Bytes},
    extract::{FromRequest, Request, State},
    http::{HeaderMap, Method, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};
use conduit_state::{
    ADDRESS, Action, Api, ApiError, ERRORS, NOTICE, TITLE, identify, load_page, redirect,
};
use futures::StreamExt;
use scopeloom::Scope;
use scopeloom_tower::RequestScope;

use crate::in_process::InProcess;

pub(crate) async fn prepare(
    State(api): State<Router>,
    RequestScope(scope): RequestScope,
    request: Request,
    next: Next,
) -> Response {
    scopeloom_inspector::inspect!(&scope).send_with_page();
    let backend = InProcess::new(api, request.headers());
    scope.provide(Api(Arc::new(backend.clone())));
    let mut response = answer(&scope, request, next).await.unwrap_or_else(|early| early);
    let headers = response.headers_mut();
    headers.extend(backend.new_cookie().take().map(|cookie| (header::SET_COOKIE, cookie)));
    response
}

#[allow(clippy::result_large_err, reason = "both are responses")]
async fn answer(scope: &Scope, request: Request, next: Next) -> Result<Response, Response> {
    let (mut head, body) = request.into_parts();
    let address = head.uri.path_and_query().map_or("/", |address| address.as_str());
    // In a redirect, two slashes would name another host.
    scope.set(&ADDRESS, format!("/{}", address.trim_start_matches(['/', '\\'])));
    let unavailable = |error: ApiError| (StatusCode::SERVICE_UNAVAILABLE, error.to_string());
    identify(scope).await.map_err(|error| unavailable(error).into_response())?;
    load_page(scope).await;
    if let Some(address) = redirect(scope).filter(|_| head.method != Method::POST) {
        return Ok(Redirect::to(&address).into_response());
    }
    let mut status =
        if conduit_state::is_missing(scope) { StatusCode::NOT_FOUND } else { StatusCode::OK };
    if head.method == Method::POST {
        if !is_from_this_site(&head.headers) {
            return Err(
                (StatusCode::FORBIDDEN, "This form was not sent from Conduit.").into_response()
            );
        }
        let form = Bytes::from_request(Request::new(body), &())
            .await
            .map_err(IntoResponse::into_response)?;
        if let Some(address) = redirect(scope) {
            return Ok(hand_back(&form).unwrap_or_else(|| Redirect::to(&address).into_response()));
        }
        let pressed = form_urlencoded::parse(&form).find(|(name, _)| name == "act");
        let action: Action = pressed
            .and_then(|(_, json)| serde_json::from_str(&json).ok())
            .ok_or_else(|| (StatusCode::BAD_REQUEST, "The form has no action.").into_response())?;
        if !action.has_fields() || conduit_state::fill_in(scope, &form).await.is_ok() {
            conduit_state::act(scope, action.clone());
        }
        scope.settled().await;
        if !scope.get(&ERRORS).is_empty() || scope.get(&NOTICE).is_some() {
            status = StatusCode::UNPROCESSABLE_ENTITY;
        } else if !action.only_edits() {
            return Ok(Redirect::to(&scope.get(&ADDRESS)).into_response());
        }
        load_page(scope).await;
        head.method = Method::GET;
    }
    let mut page = next.run(Request::from_parts(head, Body::empty())).await;
    if page.status() == StatusCode::OK {
        *page.status_mut() = status;
    }
    Ok(with_title(page, &scope.get(&TITLE)))
}

/// Each app's first chunk of HTML has the plain title.
fn with_title(mut page: Response, title: &str) -> Response {
    const PLAIN: &[u8] = b"<title>Conduit</title>";
    let mut title =
        Some(format!("<title>{}</title>", title.replace('&', "&amp;").replace('<', "&lt;")));
    let mut replace = move |chunk: Bytes| {
        let at =
            title.as_ref().and_then(|_| chunk.windows(PLAIN.len()).position(|part| part == PLAIN));
        match at.zip(title.take()) {
            Some((at, title)) => {
                [&chunk[..at], title.as_bytes(), &chunk[at + PLAIN.len()..]].concat().into()
            }
            None => chunk,
        }
    };
    page.headers_mut().remove(header::CONTENT_LENGTH);
    page.map(|body| {
        Body::from_stream(body.into_data_stream().map(move |chunk| chunk.map(&mut replace)))
    })
}

/// For a form that is no longer the visitor's to send: its text, if it has any, so that none is lost.
fn hand_back(form: &[u8]) -> Option<Response> {
    let kept = form_urlencoded::parse(form)
        .filter(|(name, _)| !["act", "password", "scopeloom-token"].contains(&&**name));
    let text: String = kept.map(|(name, text)| format!("\n\n{name}:\n{text}")).collect();
    let page = format!(
        "Nothing was saved, since your session has ended. Copy what you wrote, and sign in at /login.{text}"
    );
    (!text.is_empty()).then(|| (StatusCode::FORBIDDEN, page).into_response())
}

/// `SameSite` is not enough: it lets through other ports and subdomains, and a forged sign-in.
fn is_from_this_site(headers: &HeaderMap) -> bool {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    match (text("sec-fetch-site"), text("origin").and_then(|origin| origin.split_once("://"))) {
        (Some(site), _) => site == "same-origin",
        (None, Some((_, host))) => Some(host) == text("host"),
        (None, None) => false,
    }
}
