//! Servers that stand in front of a test's own: one for files, and a proxy.

use std::{
    net::TcpListener,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use axum::{
    Router,
    body::Body,
    extract::Request,
    http::{Method, StatusCode, Uri},
    middleware::{map_request, map_response},
    response::Response,
};
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use tower_http::services::ServeDir;

/// Starts a proxy that hands each request to the next of `ports`, and gives its port.
pub fn alternate(ports: [u16; 2]) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").expect("a free port");
    let port = listener.local_addr().expect("an address").port();
    let client = Client::builder(TokioExecutor::new()).build_http::<Body>();
    let turn = Arc::new(AtomicUsize::new(0));
    let forward = move |mut request: Request| {
        let next = ports[turn.fetch_add(1, Relaxed) % 2];
        let address = format!("http://127.0.0.1:{next}{}", request.uri());
        *request.uri_mut() = address.parse().expect("a browser asks for a path");
        let response = client.request(request);
        async { response.await.map_err(|error| (StatusCode::BAD_GATEWAY, error.to_string())) }
    };
    thread::spawn(move || serve(listener, Router::new().fallback(forward)));
    port
}

/// Serves the files in `folder` until the process ends. A path with no extension is a route of the app,
/// and gets `index.html` whatever the method.
pub fn serve_files(listener: TcpListener, folder: &Path) {
    let route_to_index = async |mut request: Request| {
        if Path::new(request.uri().path()).extension().is_none() {
            *request.uri_mut() = Uri::from_static("/index.html");
            *request.method_mut() = Method::GET;
        }
        request
    };
    let headers = [
        // With these two, `performance.now()` has steps of 5 µs in place of 100.
        ("cross-origin-opener-policy", "same-origin"),
        ("cross-origin-embedder-policy", "require-corp"),
        // A file may be built again while a demo runs.
        ("cache-control", "no-cache"),
    ];
    let files = Router::new()
        .fallback_service(ServeDir::new(folder))
        .layer(map_request(route_to_index))
        .layer(map_response(move |response: Response| async move { (headers, response) }));
    serve(listener, files);
}

fn serve(listener: TcpListener, app: Router) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let served = runtime.expect("a runtime").block_on(async {
        listener.set_nonblocking(true)?;
        axum::serve(tokio::net::TcpListener::from_std(listener)?, app).await
    });
    served.expect("the listener is open");
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Folder, http};

    fn site(index: &str) -> (Folder, u16) {
        let (folder, listener) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let (path, port) = (folder.path().to_owned(), listener.local_addr().unwrap().port());
        std::fs::write(path.join("index.html"), index).unwrap();
        std::fs::write(path.join("app.wasm"), "wasm").unwrap();
        thread::spawn(move || serve_files(listener, &path));
        (folder, port)
    }

    #[test]
    fn requests_on_one_connection_alternate_and_get_a_file_or_the_index() {
        let sites = ["one", "other"].map(site);
        let client = http::Client::new(alternate([sites[0].1, sites[1].1]));
        assert_eq!(
            ["/", "/a/route?page=1.5", "/"].map(|path| client.get(path)),
            ["one", "other", "one"]
        );
        let wasm = client.send("GET", "/app.wasm", &[], "");
        assert_eq!(wasm.all("content-type"), ["application/wasm"]);
        assert_eq!(wasm.all("cross-origin-embedder-policy"), ["require-corp"]);
        assert_eq!(client.send("GET", "/missing.js", &[], "").status, 404);
    }
}
