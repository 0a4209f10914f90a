//! Getting what a fresh machine lacks, or saying how to.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail, ensure};

use crate::shell::{Run, announce, command, empty_folder, target};

pub const WASM: &str = "wasm32-unknown-unknown";

/// Installs Debian packages if that is in our power.
fn apt_install(packages: &str) -> Result<()> {
    let is_root = command("id -u").read().is_ok_and(|id| id == "0");
    ensure!(
        is_root && command("apt-get --version").works(),
        "this needs {packages}; on Debian, run `sudo apt-get install {packages}`, and elsewhere install the same"
    );
    announce(&format!("Installing {packages} with apt-get"));
    command("apt-get update -q").run()?;
    command(&format!("apt-get install -y -q {packages}"))
        .env("DEBIAN_FRONTEND", "noninteractive")
        .run()
}

/// Makes sure that `program --version` runs.
pub fn program(program: &str, packages: &str) -> Result<()> {
    if command(program).arg("--version").works() { Ok(()) } else { apt_install(packages) }
}

pub fn component(subcommand: &str, component: &str) -> Result<()> {
    if command("cargo").args([subcommand, "--version"]).works() {
        return Ok(());
    }
    announce(&format!("Installing {component} with rustup"));
    command("rustup component add").arg(component).run()
}

/// Makes sure that `cargo <subcommand>` runs, by installing `package` if it does not.
pub fn cargo_tool(subcommand: &str, package: &str) -> Result<()> {
    if command("cargo").args([subcommand, "--version"]).works() {
        return Ok(());
    }
    announce(&format!("Installing {package} with cargo"));
    command("cargo install --locked").arg(package).run()
}

/// Where tools are kept between runs.
fn cache() -> PathBuf {
    let cache = env::var_os("XDG_CACHE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cache")));
    cache.unwrap_or_else(target).join("scopeloom")
}

/// The program of mdBook 0.5. conda-forge has it built, which saves some minutes.
pub fn mdbook() -> Result<PathBuf> {
    let home = cache().join("mdbook");
    let (on_path, ours) = (PathBuf::from("mdbook"), home.join("bin/mdbook"));
    let fits = |program: &PathBuf| {
        let version = Command::new(program).arg("--version").read();
        version.is_ok_and(|version| version.starts_with("mdbook v0.5."))
    };
    if fits(&on_path) {
        return Ok(on_path);
    }
    if !fits(&ours) {
        announce("Installing mdBook");
        let mut conda =
            command("micromamba create --yes --channel conda-forge mdbook=0.5 --prefix");
        if !(conda.arg(&home).works() && fits(&ours)) {
            command("cargo install --debug --locked mdbook@0.5.2 --root").arg(&home).run()?;
        }
    }
    Ok(ours)
}

pub fn postgres() -> Result<()> {
    if harness::find_postgres().is_some() { Ok(()) } else { apt_install("postgresql") }
}

pub fn nginx() -> Result<()> {
    if harness::find_nginx().is_some() { Ok(()) } else { apt_install("nginx") }
}

pub fn openssl() -> Result<()> {
    if command("openssl version").works() { Ok(()) } else { apt_install("openssl") }
}

pub fn chromium() -> Result<()> {
    match harness::find_chromium() {
        Some(path) if Command::new(&path).arg("--version").works() => Ok(()),
        Some(path) => {
            bail!("cannot run {}; set CHROMIUM to the path of Chromium or Chrome", path.display())
        }
        None => apt_install("chromium").context("no Chromium on PATH, and CHROMIUM is not set"),
    }
}

pub fn firefox() -> Result<()> {
    match harness::find_firefox() {
        Some(_) => Ok(()),
        None => apt_install("firefox-esr").context("no Firefox on PATH, and FIREFOX is not set"),
    }
}

/// Has `cargo` compile its workspace with this `clippy-driver`, and deny warnings.
pub fn through_clippy(cargo: &mut Command, driver: &Path) {
    cargo.env("RUSTC_WORKSPACE_WRAPPER", driver).env("CLIPPY_ARGS", "-Dwarnings");
}

/// A compiler for wasm: the default one, or the one in this folder.
pub struct Wasm(Option<PathBuf>);

impl Wasm {
    pub fn get() -> Result<Self> {
        let installed = || {
            command("rustc --print sysroot")
                .read()
                .map(|root| Path::new(&root).join("lib/rustlib").join(WASM).is_dir())
        };
        if installed()? {
            return Ok(Self(None));
        }
        let home = cache().join("wasm-toolchain");
        if !home.join("ready").exists() {
            announce("Installing the wasm target with rustup");
            if command("rustup target add").arg(WASM).run().is_ok() && installed()? {
                return Ok(Self(None));
            }
            announce(
                "rustup could not; making a wasm toolchain from Debian's packages, in about a minute",
            );
            from_debian(&home).with_context(|| {
                format!("cannot get the wasm target; run `rustup target add {WASM}`")
            })?;
            // Cargo would reuse what was built on an earlier copy of this library, and fail.
            empty_folder(&target().join("wasm").join(WASM))?;
        }
        Ok(Self(Some(home)))
    }

    /// Makes `cargo` use this compiler.
    pub fn compile<'c>(&self, cargo: &'c mut Command) -> &'c mut Command {
        cargo.envs(self.0.as_ref().map(|home| ("RUSTC", home.join("rustc"))))
    }

    /// `cargo <line>` for wasm, in a target folder of its own.
    pub fn cargo(&self, line: &str) -> Command {
        let mut cargo = command("cargo");
        self.compile(&mut cargo).args(line.split_whitespace()).args(["--target", WASM]);
        cargo.arg("--target-dir").arg(target().join("wasm"));
        cargo
    }

    /// The `clippy-driver` that matches this compiler.
    pub fn clippy_driver(&self) -> PathBuf {
        self.0.clone().unwrap_or_default().join("clippy-driver")
    }

    /// Clippy for wasm, with warnings denied.
    pub fn clippy(&self, line: &str) -> Command {
        if self.0.is_none() {
            let mut cargo = self.cargo(&format!("clippy {line}"));
            cargo.args(["--", "-D", "warnings"]);
            return cargo;
        }
        // What `cargo clippy` does, with the driver that matches this compiler.
        let mut cargo = self.cargo(&format!("check {line}"));
        through_clippy(&mut cargo, &self.clippy_driver());
        cargo
    }
}

/// Debian has a current `rustc-web` and its source, but no standard library for wasm. This unpacks
/// them into `home` and builds that library.
fn from_debian(home: &Path) -> Result<()> {
    ensure!(command("apt-get --version").works(), "there is no apt-get to fall back on");
    // It needs root. Without it, the lists that are there may do.
    _ = command("apt-get update -q").run();
    let dependency = |package: &str, prefix: &str| -> Result<String> {
        let text = command("apt-cache depends").arg(package).read()?;
        let found =
            text.split_whitespace().find(|word| word.starts_with(prefix) && *word != package);
        found.map(str::to_owned).with_context(|| format!("{package} does not depend on {prefix}…"))
    };
    let runtime = dependency("libstd-rust-web-dev", "libstd-rust-web-")?;
    let llvm = dependency(&runtime, "libllvm")?;
    if !command("dpkg --status").arg(&llvm).works() {
        apt_install(&llvm)?;
    }

    empty_folder(home)?;
    let (scratch, usr) = (home.join("scratch"), home.join("usr"));
    empty_folder(&scratch)?;
    let packages = "rustc-web rust-web-clippy rust-web-src libstd-rust-web-dev";
    command(&format!("apt-get download {packages} {runtime}")).current_dir(&scratch).run()?;
    for package in fs::read_dir(&scratch)? {
        command("dpkg-deb --extract").arg(package?.path()).arg(home).run()?;
    }

    let libraries = usr.join("lib").join(command("cc -dumpmachine").read()?);
    for tool in ["rustc", "clippy-driver"] {
        let (libraries, program) = (libraries.display(), usr.join("bin").join(tool));
        let script = format!(
            "#!/bin/sh\nexport SYSROOT='{}' LD_LIBRARY_PATH='{libraries}'\"${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}\"\nexec '{}' \"$@\"\n",
            usr.display(),
            program.display()
        );
        fs::write(home.join(tool), script)?;
        command("chmod +x").arg(home.join(tool)).run()?;
    }

    // Debian packages its linker apart, and the default compiler's does the job.
    let tools =
        Path::new("lib/rustlib").join(command("rustc --print host-tuple").read()?).join("bin");
    let theirs = Path::new(&command("rustc --print sysroot").read()?).join(&tools);
    fs::create_dir_all(usr.join(&tools))?;
    for tool in ["rust-lld", "rust-objcopy"] {
        command("ln -sf").arg(theirs.join(tool)).arg(usr.join(&tools).join(tool)).run()?;
    }

    let mut build =
        command(&format!("cargo build --release --package sysroot --target {WASM} --target-dir"));
    build.arg(&scratch).current_dir(usr.join("lib/rustlib/src/rust/library"));
    build.env("RUSTC", home.join("rustc")).env("RUSTC_BOOTSTRAP", "1");
    build.env("RUSTFLAGS", "-Zforce-unstable-if-unmarked -Cembed-bitcode=yes");
    build
        .env_remove("CARGO_ENCODED_RUSTFLAGS")
        .env_remove("CARGO_BUILD_BUILD_DIR")
        .env_remove("RUSTC_WRAPPER")
        .run()?;
    let library = usr.join("lib/rustlib").join(WASM).join("lib");
    fs::create_dir_all(&library)?;
    for file in fs::read_dir(scratch.join(WASM).join("release/deps"))? {
        let file = file?;
        if file
            .path()
            .extension()
            .is_some_and(|extension| extension == "rlib" || extension == "rmeta")
        {
            fs::rename(file.path(), library.join(file.file_name()))?;
        }
    }
    fs::remove_dir_all(scratch)?;
    Ok(fs::write(home.join("ready"), "")?)
}
