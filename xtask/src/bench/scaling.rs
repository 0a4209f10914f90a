//! What ten times the size costs, in instructions and in memory.

use std::fs;

use anyhow::{Context, Result};

use super::{
    folder,
    table::{ratio, table},
};
use crate::{
    setup,
    shell::{Run, announce, command, target},
};

/// The instructions and the peak heap of one run.
fn cost(case: &str, size: u32) -> Result<[f64; 2]> {
    let counts = folder().join("callgrind.out");
    let heap = command("valgrind --quiet --tool=callgrind")
        .arg(format!("--callgrind-out-file={}", counts.display()))
        .arg(target().join("release/scaling"))
        .args([case, &size.to_string()])
        .read()?;
    let counts = fs::read_to_string(counts)?;
    let total = counts.lines().find_map(|line| line.strip_prefix("summary: "));
    Ok([total.context("callgrind gave no total")?.parse()?, heap.parse()?])
}

pub fn run() -> Result<String> {
    setup::program("valgrind", "valgrind")?;
    command("cargo build --profile bench --package benches --bin scaling").run()?;
    let mut rows = Vec::new();
    for case in ["computeds", "chain", "effects", "subscribers", "family keys"] {
        announce(&format!("Counting the instructions for up to a million {case}"));
        let costs = [0, 10_000, 100_000, 1_000_000].map(|size| cost(case, size));
        let costs = costs.into_iter().collect::<Result<Vec<_>>>()?;
        let beyond_empty = |size: usize, what: usize| costs[size][what] - costs[0][what];
        let growth = [(2, 0), (3, 0), (2, 1), (3, 1)]
            .map(|(size, what)| ratio(beyond_empty(size, what) / beyond_empty(size - 1, what)));
        rows.push([case.to_owned()].into_iter().chain(growth).collect());
    }
    let head = ["", "instructions, to 100k", "to 1M", "peak heap, to 100k", "to 1M"];
    Ok(table("Ten times as many, from 10,000", &head, &rows))
}
