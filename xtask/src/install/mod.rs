//! `cargo xtask install`: makes each starter outside the checkout, follows the tutorial from it, and uses the result.

mod app;
mod page;
mod visits;

use std::{env, fs, path::Path};

use anyhow::{Context, Result, ensure};

use self::app::App;
use crate::{
    lint::PUBLISHED,
    new::{self, FRAMEWORKS},
    setup,
    shell::{Run, announce, command, empty_folder, files_in, root, target},
};

pub fn run(form: &str) -> Result<()> {
    ensure!(
        ["git", "package", "tools"].contains(&form),
        "there is no form `{form}`; choose git, package or tools"
    );
    setup::chromium()?;
    let scratch = env::temp_dir().join(format!("scopeloom-install-{form}"));
    empty_folder(&scratch)?;
    let (source, patches) =
        if form == "package" { packages(&scratch)? } else { repository(&scratch)? };
    let only = env::var("SCOPELOOM_ONLY").unwrap_or_default();
    let is_named = |framework: &&str| only.contains(framework);
    for framework in
        FRAMEWORKS.into_iter().filter(|it| is_named(it) || !FRAMEWORKS.iter().any(is_named))
    {
        announce(&format!("The starter for {framework}, with the {form} form"));
        let folder = scratch.join(format!("my-{framework}-app"));
        new::write(framework, &folder, &source)?;
        let manifest = folder.join("Cargo.toml");
        fs::write(&manifest, fs::read_to_string(&manifest)? + &patches)?;
        if form == "tools" {
            build_with_its_tool(framework, &folder)?;
            continue;
        }
        let app = App::new(framework, &folder)?;
        visits::use_the_counter(&app.serve_strictly()?)?;
        forget_a_feature(&app)?;
        follow_the_tutorial(&app)?;
    }
    Ok(fs::remove_dir_all(scratch)?)
}

/// The tool must be installed already.
fn build_with_its_tool(framework: &str, folder: &Path) -> Result<()> {
    let line = match framework {
        "leptos" => "cargo leptos build",
        "dioxus" => "dx build",
        _ => "trunk build",
    };
    let mut build = command(line);
    setup::Wasm::get()?.compile(&mut build).current_dir(folder).env("CARGO_PROFILE_DEV_DEBUG", "0");
    build.run().context("docs/tutorial/README.md says how to install the tool")
}

/// A newcomer's mistake: the browser's side has the framework's feature, and not the adapter's.
fn forget_a_feature(app: &App) -> Result<()> {
    let file = app.folder.join("Cargo.toml");
    let manifest = fs::read_to_string(&file)?;
    let start = format!("    \"scopeloom-{}/", app.framework);
    let line = manifest.lines().find(|line| line.starts_with(&start)).context("no feature")?;
    fs::write(&file, manifest.replace(line, ""))?;
    visits::see_the_fix(&app.serve_strictly()?, &format!("of scopeloom-{}", app.framework))?;
    Ok(fs::write(file, manifest)?)
}

/// Every step builds for both sides and renders its page. The last is tried in a browser.
fn follow_the_tutorial(app: &App) -> Result<()> {
    let folder = root().join("docs/tutorial");
    for name in files_in(&folder)?.iter().filter(|name| !name.ends_with("README.md")) {
        announce(&format!("The tutorial's {} in {}", name.display(), app.framework));
        let text = fs::read_to_string(folder.join(name))?;
        for block in page::blocks(&text, app.framework) {
            match block.language.as_str() {
                "sh" => app.run(&block.text),
                _ => block.apply(app.folder),
            }
            .with_context(|| format!("cannot follow {}", name.display()))?;
        }
        visits::see_the_issues(&app.serve_with_no_wasm()?)?;
    }
    visits::use_the_tracker(&app.serve_strictly()?)
}

/// A repository of the work tree as it is, so that changes need not be committed first.
fn repository(scratch: &Path) -> Result<(String, String)> {
    let repository = scratch.join("scopeloom.git");
    command("git init --quiet --bare").arg(&repository).run()?;
    for step in [
        "add --all",
        "-c user.name=xtask -c user.email=xtask@example.com -c commit.gpgsign=false commit --quiet --message snapshot",
    ] {
        command(&format!("git {step}"))
            .env("GIT_DIR", &repository)
            .env("GIT_WORK_TREE", root())
            .run()?;
    }
    Ok((format!(r#"git = "file://{}""#, repository.display()), String::new()))
}

/// The crates as `cargo package` makes them, unpacked, in place of a registry.
fn packages(scratch: &Path) -> Result<(String, String)> {
    command("cargo package --allow-dirty --no-verify")
        .args(PUBLISHED.iter().flat_map(|name| ["--package", name]))
        .run()?;
    let mut patches = String::from("\n[patch.crates-io]\n");
    for name in PUBLISHED {
        let folder = format!("{name}-{}", env!("CARGO_PKG_VERSION"));
        command("tar --extract --touch --file")
            .arg(target().join(format!("package/{folder}.crate")))
            .current_dir(scratch)
            .run()?;
        patches += &format!("{name} = {{ path = '{}' }}\n", scratch.join(folder).display());
    }
    Ok((format!(r#"version = "{}""#, env!("CARGO_PKG_VERSION")), patches))
}
