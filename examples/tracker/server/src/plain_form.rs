//! The form for a new issue, as a browser posts it with no wasm.

use axum::{
    body::{Body, Bytes},
    extract::{FromRequest, Request},
    http::{Method, StatusCode},
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};
use scopeloom_tower::RequestScope;
use tracker_state::NEW_ISSUE;

pub(crate) async fn answer(scope: RequestScope, request: Request, page: Next) -> Response {
    if (request.method(), request.uri().path()) != (&Method::POST, "/new") {
        return page.run(request).await;
    }
    let (mut head, body) = request.into_parts();
    if head.headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin") {
        return (StatusCode::FORBIDDEN, "This form was sent from another site.").into_response();
    }
    let body = match Bytes::from_request(Request::new(body), &()).await {
        Ok(body) => body,
        Err(refusal) => return refusal.into_response(),
    };
    scope.provide(crate::API);
    match NEW_ISSUE.post(&scope, &body).await {
        Ok(id) => Redirect::to(&format!("/issues/{id}")).into_response(),
        Err(_) => {
            head.method = Method::GET;
            let page = page.run(Request::from_parts(head, Body::empty())).await;
            (StatusCode::UNPROCESSABLE_ENTITY, page).into_response()
        }
    }
}
