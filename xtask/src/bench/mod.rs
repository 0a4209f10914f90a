//! `cargo xtask bench`. Each part adds tables to a report, which is printed at the end.

mod chart;
mod scaling;
mod size;
mod table;
mod timing;

use std::{fs, path::PathBuf};

use anyhow::Result;

use crate::shell::{Step, announce, run_steps, target};

const PARTS: [Step<String>; 6] = [
    ("core", timing::core),
    ("threads", timing::threads),
    ("render", timing::render),
    ("scaling", scaling::run),
    ("wasm", timing::wasm),
    ("size", size::run),
];

fn folder() -> PathBuf {
    target().join("bench")
}

pub fn run(parts: &[&str]) -> Result<()> {
    fs::create_dir_all(folder())?;
    let report = run_steps(&PARTS, parts)?.concat();
    fs::write(folder().join("report.md"), &report)?;
    announce(&format!("The report, which is also in {}", folder().display()));
    print!("{report}");
    Ok(())
}
