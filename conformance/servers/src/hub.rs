//! A server with a hub, which the tests run as processes. Its arguments are the file that stands for a
//! database, and the address of a Redis if there is one. With a third, it is a job that stores that text,
//! announces it, and exits.

use std::{path::PathBuf, time::Duration};

use axum::{Router, extract::Path, http::Uri, routing::get};
use scopeloom::{AsyncAtom, Scope, adapter::Provider};
use scopeloom_tower::{Hub, RequestScope, ScopeLayer};

static HEADLINE: AsyncAtom<String, ()> = AsyncAtom::load(|scope| {
    let file = scope.service::<PathBuf>();
    async move { Ok(std::fs::read_to_string(file).unwrap_or_default()) }
})
.hydrate("headline")
.shared(Duration::from_secs(3600))
.tags(&["headline"]);

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut arguments, hub, template) = (std::env::args().skip(1), Hub::new(), Scope::new());
    template.provide(PathBuf::from(arguments.next().ok_or("name the file")?));
    if let Some(url) = arguments.next() {
        hub.connect_redis(&url, "news").await?;
    }
    if let Some(text) = arguments.next() {
        std::fs::write(template.service::<PathBuf>(), text)?;
        hub.announce("headline");
        hub.delivered().await;
        return Ok(());
    }
    let page = async |RequestScope(scope)| {
        let provider = Provider::server(Some(scope.clone())).expect("the request's one render");
        _ = scope.resolve(&HEADLINE).ready().await;
        provider.capture().to_json()
    };
    let write = async |scope: RequestScope, Path(text): Path<String>| {
        std::fs::write(scope.service::<PathBuf>(), text).expect("a folder of the test's");
        scope.service::<Hub>().announce("headline");
    };
    let flood = async |scope: RequestScope, Path(count): Path<u32>| {
        for number in 0..count {
            scope.service::<Hub>().announce(&format!("{number:0>100}"));
            tokio::task::yield_now().await;
        }
    };
    let app = Router::new()
        .route("/read", get(async |scope: RequestScope| scope.resolve(&HEADLINE).ready().await))
        .route("/page", get(page))
        .route("/write/{text}", get(write))
        .route("/flood/{count}", get(flood))
        .route(
            "/live",
            get(async |scope: RequestScope, uri: Uri| {
                scope.service::<Hub>().events(&uri, |_| true)
            }),
        )
        .layer(ScopeLayer::new().template(template).hub(hub));
    let socket = tokio::net::TcpSocket::new_v4()?;
    socket.bind(([127, 0, 0, 1], 0).into())?;
    let listener = socket.listen(4096)?;
    println!("http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}
