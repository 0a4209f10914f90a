//! The project's commands. Each sets up what it needs.

mod bench;
mod book;
mod builds;
mod demo;
mod install;
mod layers;
mod lint;
mod new;
mod released;
mod setup;
mod shell;
mod site;
mod soak;
mod steps;
mod tasks;
mod test;

use std::process::ExitCode;

use anyhow::{Result, bail};

const USAGE: &str = "\
usage: cargo xtask <command>

  demo [example] [--port N]                  build an example and serve it on 127.0.0.1:
                                             tracker-leptos tracker-dioxus tracker-yew,
                                             conduit-leptos conduit-dioxus conduit-yew,
                                             the shop in leptos dioxus yew, or mixed
  new leptos|dioxus|yew PATH [--git URL]     write a small server-rendered app, which depends on this
                                             repository, or on the copy at URL
  book [--source URL]                        build the manual as a book; its links to source files
                                             go to this checkout, or beneath URL
  test [step…]                               run everything, or only these steps:
                                             lint book features native browser firefox benches
                                             released install loom flags weight
  install [git|package]                      build each starter, and follow the tutorial from it
  install tools                              build each starter with its framework's own tool
  semver                                     compare the public API with each release's
  memcheck                                   run the core's tests under valgrind
  soak [--requests N]                        send 200,000 requests to each shop, and 2,000 to each Conduit
  bench [part…]                              compare with the peers, in all or these parts:
                                             core threads render page inspector cache member scaling data
                                             app-state sessions hub wasm size types apps
  weigh                                      record the sizes and counts that the step `weight` checks

Chromium is looked for on PATH, or set CHROMIUM to its path.";

fn run(args: &[&str]) -> Result<()> {
    match args {
        ["demo", rest @ ..] => demo::run(rest),
        ["new", framework, path] => new::run(framework, path, None),
        ["new", framework, path, "--git", url] => new::run(framework, path, Some(url)),
        ["book"] => book::build(None),
        ["book", "--source", url] => book::build(Some(url)),
        ["test", steps @ ..] => test::run(steps),
        ["install"] => ["git", "package"].into_iter().try_for_each(install::run),
        ["install", form] => install::run(form),
        ["semver"] => released::semver(),
        ["memcheck"] => test::memcheck(),
        ["soak", rest @ ..] => soak::run(rest),
        ["weigh"] => bench::weight::record(),
        ["bench", parts @ ..] => bench::run(parts),
        ["help" | "--help" | "-h"] => {
            println!("{USAGE}");
            Ok(())
        }
        [] => bail!("no command given\n\n{USAGE}"),
        _ => bail!("cannot understand `{}`\n\n{USAGE}", args.join(" ")),
    }
}

fn main() -> ExitCode {
    let args: Vec<_> = std::env::args().skip(1).collect();
    match run(&args.iter().map(String::as_str).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
