//! The browser's side: its calls of the JSON handlers, and its start.

use gloo_net::http::Request;
use scopeloom_yew::Scope;
use serde::de::DeserializeOwned;
use tracker_state::{Answer, Api, ApiError, Filter};
use yew_router::history::BrowserHistory;

use crate::{
    App, AppProps,
    bodies::{Close, Create},
};

const API: Api = Api {
    issues: |_, Filter { status, search, page }| {
        let query = [("status", status.name()), ("search", &search), ("page", &page.to_string())];
        send(Request::get("/api/issues").query(query).build())
    },
    issue: |_, id| send(Request::get(&format!("/api/issue?id={id}")).build()),
    comments: |_, id| send(Request::get(&format!("/api/comments?id={id}")).build()),
    create: |_, draft, key| send(Request::post("/api/create").json(&Create { draft, key })),
    close: |_, id, key| send(Request::post("/api/close").json(&Close { id, key })),
};

fn send<T: DeserializeOwned>(request: Result<Request, gloo_net::Error>) -> Answer<T> {
    let exchange = async {
        let response = request?.send().await?;
        if response.ok() { response.json().await.map(Ok) } else { response.json().await.map(Err) }
    };
    Box::pin(async { exchange.await.unwrap_or(Err(ApiError::Unavailable)) })
}

pub(crate) fn hydrate() {
    let scope = Scope::new();
    scope.provide(API);
    let props = AppProps { scope, history: BrowserHistory::new().into() };
    yew::Renderer::<App>::with_props(props).hydrate();
}
