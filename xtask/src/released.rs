//! Keeping the release working: the step `released`, and `cargo xtask semver`.

use std::{fs, path::PathBuf};

use anyhow::{Context, Result, ensure};

use crate::{
    setup::{self, Wasm},
    shell::{Run, announce, command, empty_folder, root, target},
    site::{self, CONFORMANCE, MIXED, SHOPS, SYCAMORE},
};

const RELEASE: &str = "346d524";

/// The release's libraries: the folder, the package, and the features whose API is compared.
const LIBRARIES: [(&str, &str, &[&str]); 6] = [
    ("core", "scopeloom", &["inspect,persist,stream"]),
    ("adapter-leptos", "scopeloom-leptos", &["ssr", "hydrate"]),
    ("adapter-dioxus", "scopeloom-dioxus", &["server", "web"]),
    ("adapter-yew", "scopeloom-yew", &["hydration,ssr"]),
    ("adapter-web", "scopeloom-web", &[""]),
    ("adapter-tower", "scopeloom-tower", &["axum"]),
];

/// The release's core tests that pinned a wrong result, each with what is right.
const EXCUSED: &[(&str, &str)] = &[
    (
        "threads::a_ring_of_scopes_that_each_want_the_next_does_not_deadlock",
        "an `update` ran under another thread's open batch; that cycle now panics, and `set` is served",
    ),
    (
        "stress::no_lost_update_torn_batch_deadlock_or_leak",
        "its effects `update` each other's scopes in a ring, which is the same cycle",
    ),
];

/// Makes a package of the release's core tests alone.
const CORE_TESTS: &str = r#"
[package]
name = "released-core"
edition.workspace = true

[dev-dependencies]
fastrand.workspace = true
futures.workspace = true
scopeloom.workspace = true
serde.workspace = true
serde_json.workspace = true
tokio = { workspace = true, features = ["macros", "rt-multi-thread", "sync", "time"] }
tracing.workspace = true
"#;

/// Builds the release's own programs and tests against today's libraries.
pub fn test() -> Result<()> {
    let (folder, wasm) = (unpack()?, Wasm::get()?);
    let cargo = |line: &str| {
        let mut cargo = command(&format!("cargo {line}"));
        cargo.current_dir(&folder).env("CARGO_TARGET_DIR", target());
        cargo
    };

    announce("The release's examples and conformance pages, native");
    cargo("check --workspace --features shop-dioxus/server").run()?;
    announce("The release's examples and conformance pages, wasm");
    let pages = CONFORMANCE.map(|pages| site::arguments(&[&SHOPS[..], &[pages]].concat()));
    for apps in pages.into_iter().chain([site::arguments(&[MIXED, SYCAMORE])]) {
        wasm.cargo(&format!("check {apps}")).current_dir(&folder).run()?;
    }

    announce("The release's core tests and stored samples");
    let test = |arguments: &str| cargo(&format!("test --package released-core -- {arguments}"));
    let listed = test("--list").read()?;
    let mut run = test("--exact");
    for (name, reason) in EXCUSED {
        ensure!(listed.contains(&format!("{name}: test")), "the release has no test `{name}`");
        eprintln!("excused: {name}, because {reason}");
        run.args(["--skip", name]);
    }
    run.run()
}

/// Gives a workspace with the release's programs and core tests, and today's libraries.
fn unpack() -> Result<PathBuf> {
    let (folder, archive) = (target().join("released"), target().join("released.tar"));
    empty_folder(&folder)?;
    command("git archive --output")
        .arg(&archive)
        .args([RELEASE, "Cargo.toml", "conformance", "core/tests", "examples", "harness"])
        .run()
        .context(
            "this needs the project's history; in a shallow clone, run `git fetch --unshallow`",
        )?;
    command("tar --extract --file").arg(&archive).current_dir(&folder).run()?;
    fs::remove_file(archive)?;

    let manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
    let (_, rest) = manifest.split_once("[workspace.package]").context("no workspace.package")?;
    // These name xtask's dependencies, and Cargo would warn of each.
    let rest: Vec<_> = rest.lines().filter(|line| !line.ends_with(".opt-level = 1")).collect();
    let rest = rest.join("\n");
    let members = r#"members = ["conformance", "core", "examples/*", "harness"]"#;
    let mut manifest =
        format!("[workspace]\nresolver = \"3\"\n{members}\n[workspace.package]{rest}");
    for (library, ..) in LIBRARIES {
        let today = format!("path = '{}'", root().join(library).display());
        manifest = manifest.replace(&format!("path = \"{library}\""), &today);
    }
    fs::write(folder.join("Cargo.toml"), manifest)?;
    fs::write(folder.join("core/Cargo.toml"), CORE_TESTS)?;
    // It needs a build of the core with loom's primitives, and says nothing of the API.
    fs::remove_file(folder.join("core/tests/loom.rs"))?;
    // The same versions as the other steps, whose builds are then reused.
    fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
    Ok(folder)
}

/// Compares each library's public API with the release's.
pub fn semver() -> Result<()> {
    setup::cargo_tool("semver-checks", "cargo-semver-checks")?;
    for (_, package, feature_sets) in LIBRARIES {
        for features in feature_sets {
            announce(&format!("{package} with [{features}], against {RELEASE}"));
            let mut check = command(&format!(
                "cargo semver-checks --package {package} --baseline-rev {RELEASE} \
                 --release-type minor --only-explicit-features"
            ));
            if !features.is_empty() {
                check.args(["--features", features]);
            }
            check.run()?;
        }
    }
    Ok(())
}
