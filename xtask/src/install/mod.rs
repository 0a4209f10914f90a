//! `cargo xtask install`: follows each getting-started page in a new folder, and uses the result.
//!
//! A code block under a line that is only a file name in backticks and a colon is that file. Any other
//! block of Rust or TOML is an excerpt, whose lines must be in those files, and so are compiled. The
//! commands in `sh` blocks are run, except that the wasm target and `wasm-bindgen` come from xtask.
//! With `USE_WASM_BINDGEN_CLI` set, the `wasm-bindgen` on `PATH` is run.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use harness::{Browser, Server, http::Client};

use crate::{
    lint::PUBLISHED,
    setup::{self, WASM, Wasm},
    shell::{Run, announce, command, empty_folder, root, target},
    site::bindgen,
};

/// How the pages show a dependency.
const GIT: &str = r#"git = "https://example.com/scopeloom.git""#;

pub fn run(form: &str) -> Result<()> {
    ensure!(["git", "package"].contains(&form), "there is no form `{form}`; choose git or package");
    setup::chromium()?;
    let scratch = env::temp_dir().join(format!("scopeloom-install-{form}"));
    empty_folder(&scratch)?;
    let (source, patches) = if form == "git" { repository(&scratch)? } else { packages(&scratch)? };
    for framework in ["leptos", "dioxus", "yew"] {
        announce(&format!("Following docs/{framework}.md, with the {form} form"));
        let page = fs::read_to_string(root().join(format!("docs/{framework}.md")))?;
        ensure!(page.contains(GIT), "docs/{framework}.md does not show `{GIT}`");
        check_excerpts(&page)?;
        let server = follow(&page.replace(GIT, &source), &patches, &scratch.join(framework))?;
        use_the_counter(&server)?;
    }
    Ok(fs::remove_dir_all(scratch)?)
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

/// Each code block's language, the line above it, and its text.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str, &str)> {
    let parts: Vec<_> = page.split("\n```").collect();
    (1..parts.len()).step_by(2).filter_map(move |at| {
        let (language, text) = parts[at].split_once('\n')?;
        Some((language, parts[at - 1].trim_end().lines().last()?, text))
    })
}

fn file_name(line_above: &str) -> Option<&str> {
    line_above.strip_prefix('`')?.strip_suffix("`:")
}

fn check_excerpts(page: &str) -> Result<()> {
    let (files, excerpts): (Vec<_>, Vec<_>) = blocks(page)
        .filter(|(language, ..)| ["rust", "toml"].contains(language))
        .partition(|(_, above, _)| file_name(above).is_some());
    let compiled: Vec<_> =
        files.iter().flat_map(|(.., text)| text.lines().map(str::trim)).collect();
    for line in excerpts.iter().flat_map(|(.., text)| text.lines().map(str::trim)) {
        ensure!(
            line.ends_with('…') || compiled.contains(&line),
            "the page shows `{line}`, which is in none of its files"
        );
    }
    Ok(())
}

/// Does what the page says, up to the command that starts the server.
fn follow(page: &str, patches: &str, folder: &Path) -> Result<Server> {
    let wasm = Wasm::get()?;
    // With the other steps' target folders and versions, a dependency whose features are the same is not
    // built again. The page looks for its wasm in `target`.
    let cache = target().join("wasm");
    fs::create_dir_all(&cache).and(fs::create_dir_all(folder))?;
    command("ln -s").arg(&cache).arg(folder.join("target")).run()?;
    fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;

    for (language, above, text) in blocks(page) {
        if let Some(name) = file_name(above) {
            let file = folder.join(name);
            fs::create_dir_all(file.parent().context("a file has a folder")?)?;
            fs::write(
                file,
                format!("{text}\n{}", if name == "Cargo.toml" { patches } else { "" }),
            )?;
            continue;
        }
        for line in text.lines().filter(|_| language == "sh") {
            let mut step = command("sh -c");
            step.arg(format!("exec env {line}"))
                .current_dir(folder)
                .env("CARGO_TARGET_DIR", if line.contains(WASM) { cache.clone() } else { target() })
                .env("CARGO_PROFILE_DEV_DEBUG", "0");
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["rustup", "target", "add", WASM]
                | ["cargo", "install", "wasm-bindgen-cli", ..] => {}
                ["wasm-bindgen", "--target", "web", "--out-dir", output, input]
                    if env::var_os("USE_WASM_BINDGEN_CLI").is_none() =>
                {
                    let input = PathBuf::from(input);
                    let name =
                        input.file_stem().and_then(|name| name.to_str()).context("a file name")?;
                    bindgen(&folder.join(&input), &folder.join(output), name)?;
                }
                _ if line.contains("cargo run") => {
                    return Ok(Server::start_on_free_port(&mut step));
                }
                _ if line.contains(WASM) => wasm.compile(&mut step).run()?,
                _ => step.run()?,
            }
        }
    }
    bail!("the page never starts a server")
}

fn use_the_counter(server: &Server) -> Result<()> {
    let client = Client::new(server.port);
    let html = client.get("/");
    ensure!(
        html.contains(">41<") && html.contains(">1681<"),
        "the server did not render its count and its square:\n{html}"
    );
    let browser = Browser::launch();
    let mut profile = browser.profile();
    let mut page = profile.tab();
    page.goto(&client.url("/"));
    // A click does nothing until the page has hydrated.
    let click = "(b => (b.textContent == '41' && b.click(), b.textContent))(document.getElementById('count'))";
    page.wait_for(click, "42");
    page.sees("#square", "1764");
    let calls =
        "performance.getEntriesByType('resource').filter(entry => entry.name.includes('/api/'))";
    page.wait_for(&format!("{calls}.length"), 1);
    page.kept(&["count"]);
    page.is_quiet();
    println!("It renders on the server, hydrates with no call, and then loads over HTTP.");
    Ok(())
}
