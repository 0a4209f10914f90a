//! Counting instructions, which unlike a time do not depend on what else the machine is doing.

use std::{fs, path::Path};

use anyhow::{Context, Result, ensure};

use super::folder;
use crate::shell::{Run, command};

/// The instructions of a run, or only those `inside` one function, and what the program printed.
pub fn count(program: &Path, args: &[&str], inside: Option<&str>) -> Result<(f64, String)> {
    let counts = folder().join("callgrind.out");
    let printed = command("valgrind --quiet --tool=callgrind")
        .arg(format!("--callgrind-out-file={}", counts.display()))
        .args(inside.map(|function| format!("--toggle-collect={function}")))
        .arg(program)
        .args(args)
        .read()?;
    let counts = fs::read_to_string(counts)?;
    let total = counts.lines().find_map(|line| line.strip_prefix("summary: "));
    let total = total.context("callgrind gave no total")?.parse()?;
    ensure!(total > 0.0, "callgrind counted nothing in {}", program.display());
    Ok((total, printed))
}

/// The instructions `inside` a function for each of its repeats, whose number the program prints.
pub fn each(program: &Path, args: &[&str], inside: &str) -> Result<f64> {
    let (instructions, repeats) = count(program, args, Some(inside))?;
    Ok(instructions / repeats.parse::<f64>()?)
}
