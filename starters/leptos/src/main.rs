#![recursion_limit = "256"]

fn main() {
    #[cfg(feature = "ssr")]
    starter::server::serve().expect("the server has failed");
    #[cfg(not(feature = "ssr"))]
    eprintln!("This is the server, which needs the feature `ssr`. Run `cargo leptos watch`.");
}
