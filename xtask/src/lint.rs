//! The checks that run no test.

use std::fs;

use anyhow::{Result, ensure};

use crate::{
    builds::{self, ACTIX},
    layers,
    setup::{self, Wasm},
    shell::{Run, announce, command, files_in, root, target},
    site::CONFORMANCE,
};

pub const PUBLISHED: [&str; 15] = [
    "scopeloom-graph",
    "scopeloom-derive",
    "scopeloom",
    "scopeloom-browser",
    "scopeloom-url",
    "scopeloom-leptos",
    "scopeloom-dioxus",
    "scopeloom-yew",
    "scopeloom-web",
    "scopeloom-forms",
    "scopeloom-outbox",
    "scopeloom-tower",
    "scopeloom-actix",
    "scopeloom-inspector-macros",
    "scopeloom-inspector",
];

pub fn run() -> Result<()> {
    setup::component("fmt", "rustfmt")?;
    setup::component("clippy", "clippy")?;
    announce("Imports go one way");
    layers::run()?;
    announce("rustfmt");
    command("cargo fmt --all --check").run()?;
    let starters = root().join("starters");
    let sources =
        files_in(&starters)?.into_iter().filter(|file| file.extension() == Some("rs".as_ref()));
    for file in sources {
        // By itself, a file would be searched for modules that only a whole app has.
        let text = fs::read_to_string(starters.join(&file))?;
        let formatted = command("rustfmt --edition 2024")
            .stdin(fs::File::open(starters.join(&file))?)
            .read()?;
        ensure!(text.trim() == formatted, "starters/{} should be:\n{formatted}", file.display());
    }
    announce("clippy, native");
    // `--all-targets` leaves out a test that `cargo test` does not run by default.
    for targets in ["--all-targets", "--test browser"] {
        command(&format!("cargo clippy {} {targets} -- -D warnings", builds::native())).run()?;
    }
    command(&format!("cargo clippy {ACTIX} --all-targets -- -D warnings")).run()?;
    loom("clippy").args(["--", "-D", "warnings"]).run()?;

    let wasm = Wasm::get()?;
    announce("clippy, wasm");
    let libraries = "--package scopeloom-graph --package scopeloom --package scopeloom-browser --package scopeloom-web --package scopeloom-url --package scopeloom-forms --package scopeloom-outbox --package scopeloom-inspector --package scopeloom-leptos --package scopeloom-dioxus --package scopeloom-yew";
    for pages in CONFORMANCE {
        wasm.clippy(&format!("{} {libraries}", builds::hydrating(pages))).run()?;
    }
    wasm.clippy(&builds::client_only()).run()?;
    wasm.clippy(&format!("{} --package benches --lib", builds::client_only())).run()?;
    builds::counters().iter().try_for_each(|counters| wasm.clippy(counters).run())?;
    builds::types().iter().try_for_each(|types| wasm.clippy(types).run())?;

    announce("rustdoc");
    // With `--examples`, dependencies have the features that tests give them, as they had for clippy.
    command(&format!("cargo doc {} --no-deps --lib --examples", builds::native()))
        .env("RUSTDOCFLAGS", "-D warnings")
        .run()?;

    announce("The benchmark's JavaScript, and the CI script");
    npm_install()?;
    command("npm run check").current_dir(root().join("benches/js")).run()?;
    setup::program("shellcheck", "shellcheck")?;
    command("shellcheck .ci/run").run()
}

pub fn npm_install() -> Result<()> {
    setup::program("npm", "nodejs npm")?;
    command("npm ci --no-audit --no-fund").current_dir(root().join("benches/js")).run()
}

/// Cargo on the model-checked tests, for which the core is built with loom's primitives.
pub fn loom(subcommand: &str) -> std::process::Command {
    let mut cargo = command(&format!(
        "cargo {subcommand} --release --package scopeloom --features persist --test loom --target-dir"
    ));
    cargo.arg(target().join("loom")).env("RUSTFLAGS", "--cfg scopeloom_loom");
    cargo
}

/// Each feature builds alone, and an adapter pulls in no other framework.
pub fn features() -> Result<()> {
    const NATIVE: [(&str, &[&str]); 12] = [
        ("scopeloom-graph", &["", "inspect", "probes"]),
        (
            "scopeloom",
            &[
                "",
                "derive",
                "framework-context",
                "inspect",
                "persist",
                "probes",
                "storage-registry",
                "stream",
            ],
        ),
        (
            "scopeloom-tower",
            &[
                "",
                "axum",
                "idempotency",
                "sessions",
                "sqlite",
                "postgres",
                "hub",
                "redis",
                "redis-tls,sessions",
            ],
        ),
        ("scopeloom-actix", &[""]),
        ("scopeloom-web", &[""]),
        ("scopeloom-url", &[""]),
        ("scopeloom-forms", &[""]),
        ("scopeloom-outbox", &[""]),
        ("scopeloom-inspector", &[""]),
        ("scopeloom-leptos", &["", "ssr"]),
        ("scopeloom-dioxus", &["", "fullstack", "server"]),
        ("scopeloom-yew", &["", "ssr"]),
    ];
    const BROWSER: [(&str, &[&str]); 3] = [
        ("scopeloom-leptos", &["csr", "hydrate"]),
        ("scopeloom-dioxus", &["web", "web,fullstack"]),
        ("scopeloom-yew", &["csr", "hydration"]),
    ];
    let wasm = Wasm::get()?;
    for (sets, in_browser) in [(&NATIVE[..], false), (&BROWSER[..], true)] {
        for (package, features) in
            sets.iter().flat_map(|(package, sets)| sets.iter().map(move |set| (package, set)))
        {
            announce(&format!("{package} with [{features}]"));
            let alone = format!("--package {package} --no-default-features --features={features}");
            if in_browser {
                wasm.clippy(&alone)
            } else {
                command(&format!("cargo clippy {alone} -- -D warnings"))
            }
            .run()?;
        }
    }
    // The frameworks have items that only a debug build gets.
    announce("The adapters in a release build");
    let adapters = "-p scopeloom-leptos -p scopeloom-dioxus -p scopeloom-yew";
    let features = "scopeloom-leptos/hydrate,scopeloom-dioxus/web,scopeloom-dioxus/fullstack,\
                    scopeloom-yew/hydration";
    let release = "--config profile.dev.debug-assertions=false";
    wasm.clippy(&format!("{adapters} --features={features} {release}")).run()?;
    for package in PUBLISHED {
        let tree = command(
            "cargo tree --all-features --target all --edges normal --prefix none --package",
        )
        .arg(package)
        .read()?;
        for framework in ["leptos", "dioxus", "yew"]
            .into_iter()
            .filter(|framework| !package.ends_with(framework))
        {
            ensure!(
                !tree.lines().any(|line| line.starts_with(framework)),
                "{package} pulls in {framework}"
            );
        }
    }
    Ok(())
}
