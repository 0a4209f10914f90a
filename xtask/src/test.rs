//! `cargo xtask test` and `cargo xtask memcheck`.

use std::process::Command;

use anyhow::{Result, ensure};

use crate::{
    bench, book,
    builds::{self, ACTIX},
    install, lint, released, setup,
    shell::{Run, announce, command, executable, root, target},
    site::{self, App, CONFORMANCE, MIXED, SYCAMORE, TABLES},
    steps::{Aside, Step, run_steps},
    tasks,
};

const STEPS: [Step; 12] = [
    ("lint", lint::run),
    ("book", || book::build(None)),
    ("features", lint::features),
    ("native", native),
    ("browser", chromium),
    ("firefox", firefox),
    ("benches", bench::build),
    ("released", released::test),
    ("install", || install::run("git")),
    ("loom", loom),
    ("flags", flags),
    ("weight", bench::weight::check),
];

/// These share no build folder with the rest, and assert no time. So a whole run gives them the time that the
/// rest leave idle.
const ASIDE: [&str; 3] = ["weight", "loom", "flags"];

pub fn run(steps: &[&str]) -> Result<()> {
    if steps.is_empty() {
        // Two processes must not install at once.
        setup::Wasm::get()?;
        setup::program("valgrind", "valgrind")?;
        let aside = Aside::start("test", &ASIDE)?;
        let rest = STEPS.iter().map(|step| step.0).filter(|name| !ASIDE.contains(name));
        run_steps(&STEPS, &rest.collect::<Vec<_>>())?;
        aside.finish()?;
    } else {
        run_steps(&STEPS, steps)?;
    }
    announce("All passed");
    Ok(())
}

fn native() -> Result<()> {
    setup::program("redis-server", "redis-server")?;
    setup::postgres()?;
    setup::nginx()?;
    setup::openssl()?;
    lint::npm_install()?;
    announce("Native tests, and the code in the docs");
    command("cargo test --workspace").run()?;
    announce("Leptos on actix-web");
    command(&format!("cargo test {ACTIX}")).run()?;
    announce("The inspector with no debug assertions, when it is asked for");
    let off = ["scopeloom-graph", "scopeloom", "scopeloom-inspector"]
        .map(|package| format!("--config profile.dev.package.{package}.debug-assertions=false"));
    let inspector = "--package scopeloom-inspector --features in-release --test suite";
    command(&format!("cargo test {inspector} {}", off.join(" "))).run()
}

fn loom() -> Result<()> {
    announce("Model-checking the lock and the delivery queue");
    lint::loom("test").run()
}

/// A browser's build leaves out code by flags, which are otherwise always true where there are threads.
fn flags() -> Result<()> {
    announce("The core's tests with a browser's flags, each in a process of its own");
    // Without `probes`, which the inspector turns on for the other steps.
    let core = "--package scopeloom --features framework-context,storage-registry";
    let mut build = command(&format!("cargo test {core} --test suite --no-run"));
    build.arg("--target-dir").arg(target().join("flags"));
    let suite = executable(build.env("RUSTFLAGS", "--cfg scopeloom_real_flags"), "suite")?;
    let run = |args: &[&str]| {
        let mut test = Command::new(&suite);
        test.args(args).current_dir(root().join("core")).env("SCOPELOOM_SLOW", "1").output()
    };
    let listed = String::from_utf8(run(&["--list"])?.stdout)?;
    let names: Vec<_> = listed.lines().filter_map(|line| line.strip_suffix(": test")).collect();
    ensure!(!names.is_empty(), "the suite listed no test");
    for name in names {
        let outcome = run(&["--exact", name])?;
        ensure!(outcome.status.success(), "{}", String::from_utf8_lossy(&outcome.stdout));
    }
    Ok(())
}

fn chromium() -> Result<()> {
    setup::chromium()?;
    setup::nginx()?;
    browser("chromium", "")
}

/// The tests of storage, tabs, users and hydration.
fn firefox() -> Result<()> {
    setup::firefox()?;
    browser("firefox", "hydration:: storage:: users:: web::")
}

/// Runs the tests whose names have one of the words in `usual`, or with none, all.
fn browser(name: &str, usual: &str) -> Result<()> {
    let wasm = setup::Wasm::get()?;
    announce("Building the wasm that hydrates");
    for pages in CONFORMANCE {
        wasm.cargo(&format!("build {}", builds::hydrating(pages))).run()?;
        pages.make_site()?;
    }
    site::served().into_iter().try_for_each(App::make_site)?;
    tasks::make_sites("hydrate")?;
    announce("Building the wasm that has no server");
    wasm.cargo(&format!("build {}", builds::client_only())).run()?;
    [MIXED, SYCAMORE, TABLES].into_iter().try_for_each(App::make_site)?;
    tasks::make_sites("client")?;
    announce("Browser tests");
    // The whole workspace, so that the dependencies are those that the native tests built.
    let workspace = builds::native();
    command(&format!("cargo build {workspace} --bins --test browser")).run()?;
    let mut test = command(&format!("cargo test {workspace} --test browser"));
    let only = std::env::var("SCOPELOOM_ONLY").unwrap_or_else(|_| usual.to_owned());
    test.arg("--").args(only.split_whitespace());
    test.env("SCOPELOOM_BROWSER", name)
        .env("SCOPELOOM_SITES", site::sites())
        .env("SCOPELOOM_SERVERS", target().join("debug"))
        .run()
}

/// The graph is the one crate with `unsafe` code, and the core's tests are what exercise it.
pub fn memcheck() -> Result<()> {
    setup::program("valgrind", "valgrind")?;
    announce("The core's tests under valgrind");
    let host = command("rustc --print host-tuple").read()?.to_uppercase().replace('-', "_");
    let valgrind = "valgrind --quiet --error-exitcode=99 --fair-sched=yes --leak-check=full --show-leak-kinds=definite,indirect --errors-for-leak-kinds=definite,indirect";
    let mut test = command("cargo test --package scopeloom --test suite");
    test.env(format!("CARGO_TARGET_{host}_RUNNER"), valgrind)
        .env("SCOPELOOM_SLOW", "1")
        .env("RUST_BACKTRACE", "0")
        .run()
}
