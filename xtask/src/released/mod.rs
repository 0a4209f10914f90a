//! Keeping the releases working: the step `released`, and `cargo xtask semver`.

mod list;
mod workspace;

use anyhow::{Context, Result, ensure};

use self::{
    list::{RELEASES, Release},
    workspace::Workspace,
};
use crate::{
    builds::{self, ACTIX},
    setup,
    shell::{Run, announce, command},
    site::{self, CONFORMANCE, MIXED, SYCAMORE},
};

/// Builds each release's own programs and tests against today's libraries.
pub fn test() -> Result<()> {
    RELEASES.iter().try_for_each(|release| {
        let workspace = Workspace::unpack(release)?;
        keeps_its_samples(release)?;
        compile(release, &workspace)?;
        run_tests(release, &workspace)
    })
}

/// Today's unit tests open some of the samples, which is worth nothing if a sample has been edited.
fn keeps_its_samples(Release { commit, .. }: &Release) -> Result<()> {
    let changed = command(&format!(
        "git diff --name-only --no-renames --diff-filter=a {commit} -- */tests/samples/*"
    ))
    .read()?;
    ensure!(changed.is_empty(), "these samples of {commit} were edited or removed:\n{changed}");
    Ok(())
}

fn compile(release: &Release, workspace: &Workspace) -> Result<()> {
    announce(&format!("The examples and conformance pages of {}, native", release.commit));
    workspace.native(&builds::native(), &format!("check {}", release.native))?.run()?;
    if release.has_actix_package {
        workspace.native(ACTIX, &format!("check {ACTIX} --all-targets"))?.run()?;
    }
    announce(&format!("The examples and conformance pages of {}, wasm", release.commit));
    for pages in CONFORMANCE {
        let apps = site::arguments(&[release.served.concat(), vec![pages]].concat());
        workspace.wasm(&builds::hydrating(pages), &format!("check {apps}"))?.run()?;
    }
    let apps = site::arguments(&[MIXED, SYCAMORE]);
    workspace.wasm(&builds::client_only(), &format!("check {apps}"))?.run()
}

fn run_tests(release: &Release, workspace: &Workspace) -> Result<()> {
    announce(&format!("The tests and stored samples of {}", release.commit));
    let packages: String = release.tested.iter().map(|name| format!(" --package {name}")).collect();
    let test =
        || workspace.native(&builds::native(), &format!("test {packages} --test * --no-fail-fast"));
    let listed = test()?.args(["--", "--list"]).read()?;
    let mut run = test()?;
    run.args(["--", "--exact"]);
    for (name, reason) in release.excused {
        ensure!(
            listed.contains(&format!("{name}: test")),
            "{} has no test `{name}`",
            release.commit
        );
        eprintln!("excused: {name}, because {reason}");
        run.args(["--skip", name]);
    }
    run.run().with_context(|| format!("a test of {} fails on today's libraries", release.commit))
}

/// Compares each library's public API with each release's.
pub fn semver() -> Result<()> {
    setup::cargo_tool("semver-checks", "cargo-semver-checks")?;
    for Release { commit, libraries, .. } in RELEASES {
        for (_, package, feature_sets) in libraries {
            for features in *feature_sets {
                announce(&format!("{package} with [{features}], against {commit}"));
                let mut check = command(&format!(
                    "cargo semver-checks --package {package} --baseline-rev {commit} \
                     --release-type minor --only-explicit-features"
                ));
                if !features.is_empty() {
                    check.args(["--features", features]);
                }
                check.run()?;
            }
        }
    }
    Ok(())
}
