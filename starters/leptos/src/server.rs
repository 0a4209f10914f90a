//! The server, which renders the pages and answers the server functions.

mod scopes;

use leptos::prelude::*;
use leptos_axum::{LeptosRoutes, file_and_error_handler, generate_route_list};

use crate::app::App;

fn shell(options: LeptosOptions) -> impl IntoView {
    view! {
        <!DOCTYPE html>
        <html lang="en">
            <head>
                <meta charset="utf-8" />
                <meta name="viewport" content="width=device-width, initial-scale=1" />
                <title>"starter"</title>
                <link rel="icon" href="data:," />
                <AutoReload options=options.clone() />
                <HydrationScripts options />
            </head>
            <body><App /></body>
        </html>
    }
}

#[tokio::main]
pub async fn serve() -> Result<(), Box<dyn std::error::Error>> {
    let options = get_configuration(None)?.leptos_options;
    let (address, for_pages) = (options.site_addr, options.clone());
    let routes = axum::Router::new()
        .leptos_routes(&options, generate_route_list(App), move || shell(for_pages.clone()))
        .fallback(file_and_error_handler(shell))
        .with_state(options);
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("Open http://{address}");
    Ok(axum::serve(listener, scopes::with_scopes(routes)).await?)
}
