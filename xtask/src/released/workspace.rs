//! A workspace with a release's programs and tests, and today's libraries.
//!
//! It shares the target folders of the other steps. To reuse their builds it needs the same versions of
//! the dependencies, so it has today's lock file, and the same features, so it has a package `today` that
//! asks for them. Nothing of that package is compiled.

use std::{collections::BTreeSet, fs, path::PathBuf, process::Command};

use anyhow::{Context, Result, bail};

use super::list::Release;
use crate::{
    lint::PUBLISHED,
    setup::{WASM, Wasm},
    shell::{Run, command, empty_folder, root, target},
};

/// What the libraries' tests use, besides the libraries.
const TEST_DEPENDENCIES: &str = r#"
actix-web = { version = "4", default-features = false }
axum = { workspace = true, features = ["ws"] }
fastrand.workspace = true
futures.workspace = true
http.workspace = true
serde.workspace = true
serde_json.workspace = true
tokio = { workspace = true, features = ["macros", "net", "rt-multi-thread", "sync", "time"] }
tower = { version = "0.5", features = ["util"] }
tower-http = { workspace = true, features = ["cors"] }
tracing.workspace = true
tungstenite = { version = "0.28", default-features = false, features = ["handshake"] }
"#;

const TODAY: &str = r#"
[package]
name = "today"
edition.workspace = true

[features]
never = []

[[bin]]
name = "today"
path = "never.rs"
required-features = ["never"]

[dependencies]
"#;

pub struct Workspace(PathBuf);

impl Workspace {
    pub fn unpack(release: &Release) -> Result<Self> {
        let folder = target().join("released").join(release.commit);
        empty_folder(&folder)?;
        let archive = folder.with_extension("tar");
        command("git archive --output").arg(&archive).arg(release.commit).run().context(
            "this needs the project's history; in a shallow clone, run `git fetch --unshallow`",
        )?;
        command("tar --extract --file").arg(&archive).current_dir(&folder).run()?;
        fs::remove_file(archive)?;
        fs::create_dir(folder.join("today"))?;

        let workspace = Self(folder);
        let tests = workspace.keep_only_the_tests_of_libraries(release)?;
        workspace.write_manifest(release, &[release.programs, &tests, &["today"]].concat())?;
        Ok(workspace)
    }

    /// Makes a package of each library's `tests`, and gives their folders.
    fn keep_only_the_tests_of_libraries(&self, release: &Release) -> Result<Vec<&'static str>> {
        // It needs a build of the core with loom's primitives, and says nothing of the API.
        fs::remove_file(self.0.join("core/tests/loom.rs"))?;
        let mut folders = Vec::new();
        for (name, package, _) in release.libraries {
            let folder = self.0.join(name);
            fs::remove_dir_all(folder.join("src"))?;
            if !folder.join("tests").exists() {
                continue;
            }
            let libraries: String = BTreeSet::from(["scopeloom", "scopeloom-web", package])
                .iter()
                .map(|library| format!("{library}.workspace = true\n"))
                .collect();
            let manifest = format!(
                "[package]\nname = 'released-{name}'\nversion.workspace = true\nedition.workspace = true\n\
                 [dev-dependencies]{TEST_DEPENDENCIES}{libraries}"
            );
            fs::write(folder.join("Cargo.toml"), manifest)?;
            folders.push(*name);
        }
        Ok(folders)
    }

    fn write_manifest(&self, release: &Release, members: &[&str]) -> Result<()> {
        let manifest = fs::read_to_string(self.0.join("Cargo.toml"))?;
        let (_, rest) =
            manifest.split_once("[workspace.package]\nversion").context("no version")?;
        // These name xtask's dependencies, and Cargo would warn of each.
        let rest: Vec<_> =
            rest.lines().skip(1).filter(|line| !line.ends_with(".opt-level = 1")).collect();
        // With today's version, Cargo would take a build of the release's `harness` for one of today's.
        let mut manifest = format!(
            "[workspace]\nresolver = '3'\nmembers = {members:?}\n\
             [workspace.package]\nversion = '0.0.0-at{}'\n{}",
            release.commit,
            rest.join("\n")
        );
        for (library, ..) in release.libraries {
            let today = format!("path = '{}'", root().join(library).display());
            manifest = manifest.replace(&format!("path = \"{library}\""), &today);
        }
        Ok(fs::write(self.0.join("Cargo.toml"), manifest)?)
    }

    /// `cargo <line>`, on the dependencies that today's selection `like` has for its tests.
    pub fn native(&self, like: &str, line: &str) -> Result<Command> {
        self.ask_for_features(&format!("{like} --edges normal,dev"))?;
        let mut cargo = command(&format!("cargo {line} --package today"));
        cargo.current_dir(&self.0).env("CARGO_TARGET_DIR", target());
        Ok(cargo)
    }

    /// `cargo <line>` for wasm, on the dependencies of today's selection `like`.
    pub fn wasm(&self, like: &str, line: &str) -> Result<Command> {
        self.ask_for_features(&format!("{like} --edges normal --target {WASM}"))?;
        let mut cargo = Wasm::get()?.cargo(&format!("{line} --package today"));
        cargo.current_dir(&self.0);
        Ok(cargo)
    }

    /// Has `today` depend on all that the packages of `selection` depend on, with the same features.
    fn ask_for_features(&self, selection: &str) -> Result<()> {
        let format = "--depth 1 --no-dedupe --prefix depth --color never --format |{p}|{f}";
        let tree = command(&format!("cargo tree {selection} {format}")).read()?;
        let dependencies: String = dependencies(&tree)?
            .iter()
            .enumerate()
            .map(|(number, dependency)| format!("d{number} = {{ {dependency} }}\n"))
            .collect();
        fs::write(self.0.join("today/Cargo.toml"), format!("{TODAY}{dependencies}"))?;
        // Each time, since Cargo takes out of it what the last selection did not need.
        fs::copy(root().join("Cargo.lock"), self.0.join("Cargo.lock"))?;
        Ok(())
    }
}

/// The keys of a manifest for each library in `tree`, whose lines are `depth|package|features`.
fn dependencies(tree: &str) -> Result<BTreeSet<String>> {
    let (mut found, mut is_under_a_macro) = (BTreeSet::new(), false);
    for line in tree.lines().filter(|line| !line.is_empty()) {
        let [depth, package, features] = line.split('|').collect::<Vec<_>>()[..] else {
            bail!("cannot understand `{line}` from `cargo tree`");
        };
        let (name, rest) = package.split_once(" v").context("a package has a version")?;
        // A macro's dependencies are built for the compiler, with features of their own.
        if depth == "0" {
            is_under_a_macro = rest.contains(" (proc-macro)");
        }
        let rest = rest.replace(" (proc-macro)", "");
        let source = match rest.strip_suffix(')').and_then(|rest| rest.split_once(" (")) {
            _ if is_under_a_macro => continue,
            Some((_, path)) if PUBLISHED.contains(&name) => format!("path = '{path}'"),
            // One of today's programs, in place of which the release has its own.
            Some(_) => continue,
            None => format!("version = '={rest}'"),
        };
        let features: Vec<_> = features.split_terminator(',').collect();
        found.insert(format!(
            "package = '{name}', {source}, default-features = false, features = {features:?}"
        ));
    }
    Ok(found)
}
