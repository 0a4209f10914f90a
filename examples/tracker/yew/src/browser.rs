//! The browser's side: its calls of the JSON handlers, and its start.

use gloo_net::http::Request;
use scopeloom_yew::Scope;
use serde::de::DeserializeOwned;
use tracker_state::{Answer, Api, ApiError};
use yew_router::history::BrowserHistory;

use crate::{App, AppProps, issue::ById};

const API: Api = Api {
    issues: |_, filter| send(Request::get(&format!("/api/issues?{filter}")).build()),
    issue: |_, id| send(Request::get(&format!("/api/issue?id={id}")).build()),
    comments: |_, id| send(Request::get(&format!("/api/comments?id={id}")).build()),
    create: |_, draft| send(Request::post("/api/create").json(&draft)),
    close: |_, id| send(Request::post("/api/close").json(&ById { id })),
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
