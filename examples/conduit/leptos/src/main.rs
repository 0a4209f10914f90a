//! The server of Conduit in Leptos.

// For the types of nested views.
#![recursion_limit = "256"]

use conduit_leptos::App;
use leptos::prelude::*;

fn shell(options: LeptosOptions) -> impl IntoView {
    view! {
        <!DOCTYPE html>
        <html lang="en">
            <head>
                <meta charset="utf-8" />
                <meta name="viewport" content="width=device-width, initial-scale=1" />
                <title>"Conduit"</title>
                <link rel="icon" href="/avatars/green.svg" />
                <link rel="stylesheet" href="/style.css" />
                <HydrationScripts options />
            </head>
            <body><App /></body>
        </html>
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    any_spawner::Executor::init_tokio()?;
    let site =
        std::env::var("SITE_ROOT").map_err(|_| "set SITE_ROOT to the folder that has `pkg`")?;
    let options = LeptosOptions::builder().output_name("conduit_leptos").build();
    let render = leptos_axum::render_app_to_stream(move || shell(options.clone()));
    Ok(conduit_server::serve(axum::routing::get(render), site.as_ref()).await?)
}
