//! The Leptos tracker's server.

use leptos::prelude::*;
use leptos_axum::{LeptosRoutes, file_and_error_handler, generate_route_list};
use tracker_leptos::App;

fn shell(options: LeptosOptions) -> impl IntoView {
    view! {
        <!DOCTYPE html>
        <html lang="en">
            <head>
                <meta charset="utf-8" />
                <meta name="viewport" content="width=device-width, initial-scale=1" />
                <title>"Tracker"</title>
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
    options.output_name = "tracker_leptos".into();
    let shared = options.clone();
    let app = axum::Router::new()
        .leptos_routes(&options, generate_route_list(App), move || shell(shared.clone()))
        .fallback(file_and_error_handler(shell));
    Ok(tracker_server::serve(app.with_state(options)).await?)
}
