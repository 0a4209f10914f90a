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

/// Each with its smallest size.
const CASES: [(&str, u32); 10] = [
    ("computeds", 10_000),
    ("chain", 10_000),
    ("effects", 10_000),
    ("subscribers", 10_000),
    ("family keys", 10_000),
    ("effects that add to a total", 2_500),
    ("loads in a transition", 100),
    ("cached members", 1_000),
    ("held writes", 1_000),
    ("keys written and shown", 2_000),
];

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
    for (case, least) in CASES {
        announce(&format!("Counting the instructions for up to {} {case}", 100 * least));
        let costs = [0, least, 10 * least, 100 * least].map(|size| cost(case, size));
        let costs = costs.into_iter().collect::<Result<Vec<_>>>()?;
        let beyond_empty = |size: usize, what: usize| costs[size][what] - costs[0][what];
        let growth = [(2, 0), (3, 0), (2, 1), (3, 1)]
            .map(|(size, what)| ratio(beyond_empty(size, what) / beyond_empty(size - 1, what)));
        rows.push([case.to_owned(), least.to_string()].into_iter().chain(growth).collect());
    }
    let head = ["", "from", "instructions", "and again", "peak heap", "and again"];
    Ok(table("Ten times as many", &head, &rows))
}
