//! `cargo xtask bench`. Each part adds tables to a report, which is printed at the end.

mod app_state;
mod callgrind;
mod chart;
mod inspector;
mod member;
mod page;
mod scaling;
mod server;
mod size;
mod table;
mod timing;
pub mod weight;

use std::{fs, path::PathBuf};

use anyhow::Result;

use crate::{
    builds,
    setup::Wasm,
    shell::{Run, announce, command, executable, target},
    steps::{Step, run_steps},
};

const PARTS: [Step<String>; 16] = [
    ("core", timing::core),
    ("threads", timing::threads),
    ("render", timing::render),
    ("page", page::run),
    ("inspector", inspector::run),
    ("cache", timing::cache),
    ("member", member::run),
    ("scaling", scaling::run),
    ("data", scaling::server_data),
    ("app-state", app_state::run),
    ("sessions", server::sessions),
    ("hub", server::hub),
    ("wasm", timing::wasm),
    ("size", size::run),
    ("types", size::types),
    ("apps", size::apps),
];

fn folder() -> PathBuf {
    target().join("bench")
}

/// Builds the benchmark `name` of a package, and gives its program.
fn program(name: &str, package: &str) -> Result<PathBuf> {
    executable(&mut command(&format!("cargo bench {package} --bench {name} --no-run")), name)
}

pub fn run(parts: &[&str]) -> Result<()> {
    fs::create_dir_all(folder())?;
    let report = run_steps(&PARTS, parts)?.concat();
    fs::write(folder().join("report.md"), &report)?;
    announce(&format!("The report, which is also in {}", folder().display()));
    print!("{report}");
    Ok(())
}

/// Builds every benchmark and runs none. Unoptimised, so as to share the other steps' builds.
pub fn build() -> Result<()> {
    announce("Building the benchmarks");
    command(&format!("cargo build {} --bench * --bin scaling", builds::native())).run()?;
    timing::build_wasm("dev")?;
    announce("Building the counters");
    let wasm = Wasm::get()?;
    builds::counters()
        .iter()
        .try_for_each(|counters| wasm.cargo(&format!("build {counters}")).run())
}
