//! Yew's handler for pages.

use std::convert::Infallible;

use axum::{
    Router,
    body::Body,
    http::{StatusCode, Uri},
    response::{Html, IntoResponse},
    routing::get,
};
use conformance_tasks::{ISSUE, Problem, host::HEAD};
use futures::{StreamExt, stream};
use scopeloom_tower::RequestScope;
use scopeloom_yew::prelude::*;
use yew_router::{Routable, history::MemoryHistory};

use crate::{App, AppProps, Route};

async fn status_of(scope: &Scope, uri: &Uri) -> StatusCode {
    match Route::recognize(uri.path()) {
        Some(Route::Issue { id }) => match scope.resolve(ISSUE.key(id)).try_ready().await {
            Err(LoadError::Failed(Problem { status: 404, .. })) => StatusCode::NOT_FOUND,
            _ => StatusCode::OK,
        },
        Some(_) => StatusCode::OK,
        None => StatusCode::NOT_FOUND,
    }
}

pub fn pages(streams: bool) -> Router {
    Router::new().fallback(get(move |RequestScope(scope), uri: Uri| async move {
        let (given, path) = (Some(scope.clone()), uri.to_string());
        let renderer = yew::ServerRenderer::<App>::with_props(|| AppProps {
            scope: given,
            history: MemoryHistory::with_entries([path]).into(),
        });
        if streams {
            let page = stream::iter([HEAD.to_owned()]).chain(renderer.render_stream());
            return Html(Body::from_stream(page.map(Ok::<_, Infallible>))).into_response();
        }
        let page = HEAD.to_owned() + &renderer.render().await;
        (status_of(&scope, &uri).await, Html(page)).into_response()
    }))
}
