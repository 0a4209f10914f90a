//! `cargo xtask demo`.

use std::net::TcpListener;

use anyhow::{Context, Result, bail};
use harness::Server;

use crate::{
    shell::{Run, announce, command},
    site::{self, MIXED, SHOPS},
};

pub fn run(args: &[&str]) -> Result<()> {
    let (mut app, mut port, mut args) = (SHOPS[0], 3000, args.iter());
    while let Some(&arg) = args.next() {
        if let Some(rest) =
            arg.strip_prefix("--port").filter(|rest| rest.is_empty() || rest.starts_with('='))
        {
            let number =
                rest.strip_prefix('=').or_else(|| args.next().copied()).unwrap_or_default();
            port = number
                .parse()
                .with_context(|| format!("--port takes a number up to 65535, not `{number}`"))?;
        } else if let Some(named) = site::served()
            .into_iter()
            .chain([MIXED])
            .find(|app| app.package.trim_start_matches("shop-") == arg)
        {
            app = named;
        } else {
            bail!(
                "there is no demo `{arg}`; choose tracker-leptos, tracker-dioxus or tracker-yew, \
                conduit-leptos, conduit-dioxus or conduit-yew, \
                the shop in leptos, dioxus or yew, or mixed"
            );
        }
    }
    // Before a build that takes minutes.
    let listener = TcpListener::bind(("127.0.0.1", port))
        .with_context(|| format!("cannot listen on port {port}; choose another with --port"))?;
    site::build(&[app])?;
    if app.package == MIXED.package {
        println!("The page is at http://{}/", listener.local_addr()?);
        harness::http::serve_files(listener, &app.site());
        return Ok(());
    }
    announce("Building the server");
    command(&format!("cargo build {}", site::server_arguments(&[app]))).run()?;
    drop(listener);
    let mut server = Server::command(&app.server("debug"), &app.site(), port);
    // In our place, so that whoever stops xtask stops the server.
    #[cfg(unix)]
    return Err(std::os::unix::process::CommandExt::exec(&mut server))
        .context("cannot start the server");
    #[cfg(not(unix))]
    server.run()
}
