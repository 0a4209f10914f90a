//! The server, which renders the pages and answers the browser's calls.

mod scopes;

use axum::{
    http::{StatusCode, Uri},
    response::Html,
    routing::get,
};
use scopeloom_tower::RequestScope;
use yew_router::{
    Routable,
    history::{History, MemoryHistory},
    query::Raw,
};

use crate::app::{App, AppProps, Route};

async fn page(RequestScope(scope): RequestScope, uri: Uri) -> (StatusCode, Html<String>) {
    let status = Route::recognize(uri.path()).map_or(StatusCode::NOT_FOUND, |_| StatusCode::OK);
    let props = move || {
        let history = MemoryHistory::new();
        let query = Raw(uri.query().unwrap_or_default());
        let Ok(()) = history.push_with_query(uri.path(), query);
        AppProps { scope: Some(scope), history: history.into() }
    };
    let body = yew::ServerRenderer::<App>::with_props(props).render().await;
    // It is read each time, so that the server can keep running beside `trunk watch`.
    let shell = std::fs::read_to_string("dist/index.html").expect("run `trunk build` first");
    let (before, after) = shell.rsplit_once("</body>").expect("index.html needs a `</body>`");
    (status, Html(format!("{}{body}</body>{after}", before.trim_end())))
}

#[tokio::main]
pub async fn serve() -> std::io::Result<()> {
    let app = scopes::with_scopes(crate::api::handlers().fallback(get(page)))
        .nest_service("/pkg", tower_http::services::ServeDir::new("dist"));
    let port = std::env::var("PORT").unwrap_or_else(|_| "3000".to_owned());
    let listener = tokio::net::TcpListener::bind(format!("127.0.0.1:{port}")).await?;
    println!("Open http://127.0.0.1:{port}");
    axum::serve(listener, app).await
}
