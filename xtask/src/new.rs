//! `cargo xtask new`: writes a starter as an app of its own.

use std::{fs, path::Path};

use anyhow::{Context, Result, ensure};

use crate::shell::{Run, command, files_in, root, write_file};

pub const FRAMEWORKS: [&str; 3] = ["leptos", "dioxus", "yew"];

/// How the starters and the manual show a dependency on this repository.
const GIT: &str = r#"git = "https://example.com/scopeloom.git""#;

pub fn run(framework: &str, path: &str, git: Option<&str>) -> Result<()> {
    ensure!(
        git.is_none_or(|url| url.contains("://")),
        "Cargo takes a whole URL, such as https://host/path or ssh://git@host/path"
    );
    ensure!(
        git.is_some() || command("git rev-parse HEAD").works(),
        "this copy is no git repository; name one with --git URL"
    );
    let url = git.map_or_else(|| format!("file://{}", root().display()), str::to_owned);
    write(framework, &std::path::absolute(path)?, &format!("git = {url:?}"))?;
    let (tool, serve) = match framework {
        "leptos" => ("--locked cargo-leptos@0.3.5", "cargo leptos watch"),
        "dioxus" => ("--locked dioxus-cli@0.7.10", "dx serve"),
        _ => ("--locked trunk@0.21.14", "trunk build && cargo run --features ssr"),
    };
    println!("Wrote {path}, which depends on the last commit of {url}. To run it:\n");
    println!(
        "  rustup target add wasm32-unknown-unknown\n  cargo install {tool}\n  cd {path}\n  {serve}\n"
    );
    println!("{} goes on from there.", root().join("docs/tutorial/README.md").display());
    Ok(())
}

/// The files of a starter, each with its path in an app.
pub fn files(framework: &str) -> Result<Vec<(String, String)>> {
    ensure!(
        FRAMEWORKS.contains(&framework),
        "there is no starter for `{framework}`; choose leptos, dioxus or yew"
    );
    let mut files = Vec::new();
    for folder in ["shared", framework].map(|part| root().join("starters").join(part)) {
        for file in files_in(&folder)? {
            let path = file.to_string_lossy().trim_end_matches(".in").to_owned();
            files.push((path, fs::read_to_string(folder.join(file))?));
        }
    }
    Ok(files)
}

/// The app is named for its folder. `source` says where its manifest finds Scopeloom.
pub fn write(framework: &str, folder: &Path, source: &str) -> Result<()> {
    let files = files(framework)?;
    let name = folder.file_name().and_then(|name| name.to_str());
    let name = name.context("the path must end with the app's name")?;
    let identifier = name.replace('-', "_");
    let is_plain =
        name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_".contains(c));
    ensure!(
        is_plain
            && name.starts_with(char::is_alphabetic)
            && name != "gen"
            && syn::parse_str::<syn::Ident>(&identifier).is_ok(),
        "`{name}` cannot name a crate; begin with a letter, use small letters, digits, `-` and `_`, and no keyword"
    );
    let manifest =
        files.iter().filter(|file| file.0 == "Cargo.toml").flat_map(|file| file.1.lines());
    let is_dependency =
        |line: &str| line.replace('-', "_").starts_with(&format!("{identifier} = "));
    ensure!(
        !["std", "core", "alloc", "test", "build", "deps", "examples", "incremental"]
            .contains(&name)
            && !manifest.skip_while(|line| *line != "[dependencies]").any(is_dependency),
        "Cargo or a dependency has a use for the name `{name}`; choose another name"
    );
    ensure!(
        !folder.exists() || folder.read_dir().is_ok_and(|mut entries| entries.next().is_none()),
        "{} is in use; give a new or empty folder",
        folder.display()
    );
    for (path, text) in files {
        // A marker in between, so that no name or URL is itself rewritten.
        let text = text
            .replace("starter::", "\0::")
            .replace("output-name = \"starter", "output-name = \"\0");
        let text = text.replace("starter", name).replace('\0', &identifier).replace(GIT, source);
        write_file(&folder.join(path), text)?;
    }
    // The app begins with the versions that are tested here. Cargo drops the entries that it does not need.
    write_file(&folder.join("Cargo.lock"), fs::read(root().join("Cargo.lock"))?)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use harness::Folder;

    use super::write;

    #[test]
    fn an_app_takes_its_folders_name() {
        let scratch = Folder::new();
        let app = scratch.path().join("starter-kit");
        write("leptos", &app, "git = \"file:///starter\"").unwrap();
        let read = |file| fs::read_to_string(app.join(file)).unwrap();
        assert!(read("Cargo.toml").contains("\nname = \"starter-kit\""));
        assert!(read("Cargo.toml").contains("scopeloom = { git = \"file:///starter\" }"));
        assert!(read("src/main.rs").contains(" starter_kit::server"));
    }

    #[test]
    fn bad_input_is_refused_and_nothing_is_written() {
        let scratch = Folder::new();
        fs::create_dir(scratch.path().join("used")).unwrap();
        fs::write(scratch.path().join("used/Cargo.toml"), "mine").unwrap();
        for (framework, name, phrase) in [
            ("react", "app", "choose leptos"),
            ("yew", "My App", "cannot name a crate"),
            ("yew", "2do", "cannot name a crate"),
            ("yew", "--help", "cannot name a crate"),
            ("yew", "build", "another name"),
            ("yew", "match", "cannot name a crate"),
            ("yew", "yew", "another name"),
            ("yew", "used", "is in use"),
        ] {
            let error = write(framework, &scratch.path().join(name), "").unwrap_err().to_string();
            assert!(error.contains(phrase), "{error}");
        }
        assert_eq!(crate::shell::files_in(scratch.path()).unwrap().len(), 1);
        assert_eq!(fs::read_to_string(scratch.path().join("used/Cargo.toml")).unwrap(), "mine");
    }
}
