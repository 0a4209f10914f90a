mod api;
mod app;
mod pages;
#[cfg(feature = "server")]
mod server;
mod state;

#[cfg(not(feature = "server"))]
fn main() {
    // Without this, the console shows a panic only as `unreachable`.
    console_error_panic_hook::set_once();
    dioxus::launch(app::App);
}

#[cfg(feature = "server")]
fn main() {
    server::serve();
}
