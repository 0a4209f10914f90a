//! The calling package and its path dependencies, as Cargo knows them.
//!
//! A change to any of them has the caller compiled again, so what is found here is never out of date.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::Value;

use crate::statics::{self, Static};

pub(crate) struct Package {
    /// Each with its file, as `Location::file` gives that.
    pub(crate) statics: Vec<(String, Static)>,
    pub(crate) private_types: Vec<String>,
    /// The modules that the caller is sure to be able to name.
    pub(crate) imports: Vec<Import>,
}

pub(crate) struct Import {
    pub(crate) path: String,
    pub(crate) is_for_tests: bool,
}

/// What Cargo says of the workspace of the package in `folder`. It resolves nothing, and takes no lock.
fn metadata(folder: &Path) -> Option<Value> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1", "--manifest-path"]);
    serde_json::from_slice(&cargo.arg(folder.join("Cargo.toml")).output().ok()?.stdout).ok()
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn package_in(metadata: &Value, folder: &Path) -> Option<Value> {
    let is_there = |it: &&Value| {
        it["manifest_path"].as_str().and_then(|it| Path::new(it).parent()) == Some(folder)
    };
    list(&metadata["packages"]).find(is_there).cloned()
}

/// Whether it is one of Scopeloom's own crates.
fn is_library(name: &str) -> bool {
    const PARTS: &str =
        "actix browser derive dioxus graph inspector inspector-macros leptos tower web yew";
    let part = name.strip_prefix("scopeloom-");
    name == "scopeloom" || PARTS.split(' ').any(|it| Some(it) == part)
}

/// None where Cargo does not build the caller. Definitions then go by their hydration keys and places.
pub(crate) fn of_caller() -> Vec<Package> {
    let Some(own) = env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from) else { return Vec::new() };
    let Some(workspace) = metadata(&own) else { return Vec::new() };
    let root = Path::new(workspace["workspace_root"].as_str().unwrap_or_default());
    // Each folder, with the caller's own dependency on it.
    let (mut found, mut packages) = (vec![(own, None::<Value>)], Vec::new());
    for at in 0.. {
        let Some((folder, dependency)) = found.get(at).cloned() else { break };
        let elsewhere = || package_in(&metadata(&folder)?, &folder);
        let Some(package) = package_in(&workspace, &folder).or_else(elsewhere) else { continue };
        for next in list(&package["dependencies"]) {
            let is_ours = next["name"].as_str().is_some_and(is_library);
            let is_linked = next["kind"].is_null() || (at == 0 && next["kind"] == "dev");
            if let Some(path) = next["path"].as_str().filter(|_| is_linked && !is_ours)
                && found.iter().all(|(known, _)| known != Path::new(path))
            {
                found.push((path.into(), (at == 0).then(|| next.clone())));
            }
        }
        let (mut statics, mut private_types) = (Vec::new(), Vec::new());
        for file in source_files(&folder) {
            let name =
                file.strip_prefix(root).unwrap_or(&file).to_string_lossy().replace('\\', "/");
            let text = fs::read_to_string(&file).unwrap_or_default();
            private_types.extend(statics::private_types(&text));
            statics.extend(statics::of(&text).into_iter().map(|it| (name.clone(), it)));
        }
        let imports = match dependency {
            _ if at == 0 => own_imports(&package),
            Some(it) if it["optional"] == false && it["target"].is_null() => {
                library_imports(&package, it["rename"].as_str(), !it["kind"].is_null())
            }
            _ => Vec::new(),
        };
        packages.push(Package { statics, private_types, imports });
    }
    packages
}

fn own_imports(package: &Value) -> Vec<Import> {
    let import = |path: &str| Import { path: path.to_owned(), is_for_tests: false };
    let mut imports = vec![import("crate"), import("self")];
    // Cargo sets these for a binary and for an integration test, which can name their package's library.
    if ["CARGO_BIN_NAME", "CARGO_TARGET_TMPDIR"].into_iter().any(|it| env::var_os(it).is_some()) {
        imports.extend(library_imports(package, None, false));
    }
    imports
}

/// The root of a package's library, and the public modules in that.
fn library_imports(package: &Value, rename: Option<&str>, is_for_tests: bool) -> Vec<Import> {
    let is_linkable = |target: &&Value| list(&target["kind"]).any(|it| it == "lib" || it == "rlib");
    let Some(library) = list(&package["targets"]).find(is_linkable) else { return Vec::new() };
    let name = rename.or(library["name"].as_str()).unwrap_or_default().replace('-', "_");
    let root = Path::new(library["src_path"].as_str().unwrap_or_default());
    let read = |file: &Path| fs::read_to_string(file).unwrap_or_default();
    let is_always_there = |module: &String| {
        let beside = root.with_file_name(module);
        let files = [root.to_owned(), beside.with_extension("rs"), beside.join("mod.rs")];
        !files.iter().any(|file| statics::has_inner_condition(&read(file)))
    };
    let mut modules = statics::public_modules(&read(root));
    modules.retain(is_always_there);
    let paths = modules.iter().map(|module| format!("::r#{name}::r#{module}"));
    paths.chain([format!("::r#{name}")]).map(|path| Import { path, is_for_tests }).collect()
}

/// Those of the package in `folder`, and not of others inside that.
fn source_files(folder: &Path) -> Vec<PathBuf> {
    let (mut files, mut folders) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(next) = folders.pop() {
        for entry in fs::read_dir(next).into_iter().flatten().flatten() {
            let (path, name) = (entry.path(), entry.file_name());
            let is_skipped = name.to_string_lossy().starts_with('.') || name == "node_modules";
            let is_others =
                || ["Cargo.toml", "CACHEDIR.TAG"].iter().any(|it| path.join(it).exists());
            match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                true if is_skipped || is_others() => {}
                true => folders.push(path),
                false => {
                    files.extend(path.extension().is_some_and(|it| it == "rs").then_some(path))
                }
            }
        }
    }
    files.sort();
    files
}
