//! `cargo xtask soak`: many requests to each shop and each Conduit, on loopback, bounded in count and in time.

use std::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use harness::{
    Folder, Server, conduit, eventually,
    http::{Client, in_parallel},
};

use crate::{
    shell::{Run, announce, command},
    site::{self, App, CONDUITS, SHOPS},
};

const TIME_LIMIT: Duration = Duration::from_secs(600);
const STAGES: usize = 10;

/// How much memory may grow after the first two stages. A leak of 32 bytes a request is beyond it.
const SLACK_KIB: u64 = 4096;

pub fn run(args: &[&str]) -> Result<()> {
    let requests = match args {
        [] => 200_000,
        ["--requests", number] => {
            number.parse().with_context(|| format!("`{number}` is not a number"))?
        }
        _ => bail!("usage: cargo xtask soak [--requests N]"),
    };
    site::build(&[site::SHOPS, site::CONDUITS].concat())?;
    announce("Building the servers");
    command(&format!(
        "cargo build --release {}",
        site::server_arguments(&[site::SHOPS, site::CONDUITS].concat())
    ))
    .run()?;
    CONDUITS.into_iter().try_for_each(crowd)?;
    SHOPS.into_iter().try_for_each(|shop| soak(shop, requests))
}

fn crowd(app: App) -> Result<()> {
    announce(&format!("2,000 requests to {} from signed-in visitors", app.package));
    let folder = Folder::new();
    let server = conduit::start(&app.server("release"), &app.site(), &folder, 0);
    let wrong = conduit::crowd(server.port, 2000);
    ensure!(wrong.is_empty(), "{} pages were wrong: {}", wrong.len(), wrong[0]);
    let panics = server.stop();
    ensure!(panics.is_empty(), "the server panicked {} times: {}", panics.len(), panics[0]);
    println!("Each page was its own visitor's");
    Ok(())
}

fn soak(shop: App, requests: usize) -> Result<()> {
    announce(&format!("{requests} requests to {}, a tenth of them abandoned", shop.package));
    let server = Server::start(
        Server::command(&shop.server("release"), &shop.site(), 0).env("PICKS_DELAY_MS", "2"),
    );
    let (began, wrong, mut memory) = (Instant::now(), AtomicUsize::new(0), Vec::new());
    for stage in 1..=STAGES {
        in_parallel(server.port, requests / STAGES, 32, |client, number| {
            let user = format!("visitor{stage}x{number}x");
            let path = format!("{}?user={user}", if number % 4 == 3 { "/product/2" } else { "/" });
            if began.elapsed() > TIME_LIMIT {
                return;
            }
            if number % 10 == 0 {
                client.hang_up(&path, || std::thread::sleep(Duration::from_millis(1)));
            } else if !client.try_get(&path, "").is_ok_and(|page| page.contains(&user)) {
                wrong.fetch_add(1, Relaxed);
            }
        });
        ensure!(began.elapsed() <= TIME_LIMIT, "stopped after {TIME_LIMIT:?}");
        let client = Client::new(server.port);
        let live = || client.get("/api/live-scopes");
        ensure!(eventually(|| live() == "0"), "{} scopes are left", live());
        memory.push(server.memory());
        println!(
            "{:>7} requests, {:>3} s: {} KiB resident, no scope left",
            stage * requests / STAGES,
            began.elapsed().as_secs(),
            server.memory()
        );
    }
    let panics = server.stop();
    ensure!(panics.is_empty(), "the server panicked {} times: {}", panics.len(), panics[0]);
    ensure!(wrong.load(Relaxed) == 0, "{wrong:?} responses were wrong");
    ensure!(memory[STAGES - 1] <= memory[1] + SLACK_KIB, "memory grew: {memory:?} KiB");
    Ok(())
}
