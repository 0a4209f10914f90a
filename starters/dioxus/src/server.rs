//! The server, which renders the pages and answers the server functions.

mod scopes;

pub fn serve() {
    dioxus::serve(|| async { Ok(scopes::with_scopes(dioxus::server::router(crate::app::App))) });
}
