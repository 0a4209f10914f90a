use std::{convert::Infallible, io, path::PathBuf};

use axum::{Router, body::Body, http::Uri, response::Html, routing::get};
use futures::{StreamExt, stream};
use scopeloom_tower::RequestScope;

use crate::{App, AppProps};

pub(crate) async fn serve() -> io::Result<()> {
    let site = PathBuf::from(std::env::var_os("SITE_ROOT").unwrap_or_else(|| "dist".into()));
    let index = std::fs::read_to_string(site.join("index.html")).map_err(|error| {
        io::Error::other(format!("no index.html in {}: {error}; set SITE_ROOT", site.display()))
    })?;
    // Yew hydrates all of `<body>`, so nothing else may be in it, not even white space.
    let head = format!("{}<body>", index.split("<body>").next().unwrap_or_default());
    let page = get(async move |RequestScope(scope): RequestScope, uri: Uri| {
        let props = move || AppProps { request: Some((scope, uri.path().to_owned())) };
        let app = yew::ServerRenderer::<App>::with_props(props).render_stream();
        let page =
            stream::iter([head]).chain(app).chain(stream::iter(["</body></html>".to_owned()]));
        Html(Body::from_stream(page.map(Ok::<_, Infallible>)))
    });
    let pages = Router::new().route("/", page.clone()).route("/product/{id}", page);
    shop_server::serve(pages, &site, shop_server::address()?).await
}
