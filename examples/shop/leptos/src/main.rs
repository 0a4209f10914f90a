//! The Leptos shop's server.

use leptos::prelude::*;
use leptos_axum::{LeptosRoutes, generate_route_list};
use shop_leptos::App;

fn shell(options: LeptosOptions) -> impl IntoView {
    view! {
        <!DOCTYPE html>
        <html lang="en">
            <head>
                <meta charset="utf-8" />
                <meta name="viewport" content="width=device-width, initial-scale=1" />
                <title>"Loom & Larder"</title>
                <link rel="icon" href="data:," />
                <link rel="stylesheet" href="/style.css" />
                <HydrationScripts options />
            </head>
            <body><App /></body>
        </html>
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut options = get_configuration(None)?.leptos_options;
    options.output_name = "shop_leptos".into();
    let (site, address, shared) =
        (options.site_root.to_string(), options.site_addr, options.clone());
    let pages = axum::Router::new()
        .leptos_routes(&options, generate_route_list(App), move || shell(shared.clone()));
    Ok(shop_server::serve(pages.with_state(options), site.as_ref(), address).await?)
}
