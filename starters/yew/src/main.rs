#[cfg(not(any(feature = "ssr", feature = "hydration")))]
compile_error!("choose a side: `trunk build` for the browser, and `cargo run --features ssr`");

mod api;
mod app;
#[cfg(not(feature = "ssr"))]
mod fetch;
mod pages;
#[cfg(feature = "ssr")]
mod server;
mod state;

#[cfg(not(feature = "ssr"))]
fn main() {
    let history = yew_router::history::BrowserHistory::new().into();
    yew::Renderer::<app::App>::with_props(app::AppProps { scope: None, history }).hydrate();
}

#[cfg(feature = "ssr")]
fn main() -> std::io::Result<()> {
    server::serve()
}
