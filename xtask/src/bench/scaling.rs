//! What ten times the size costs, in instructions and in memory.

use anyhow::Result;

use super::{
    callgrind,
    table::{ratio, table},
};
use crate::{
    setup,
    shell::{Run, announce, command, target},
};

/// Each with its smallest size.
const CASES: [(&str, u32); 11] = [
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
    ("stored members that a logout keeps", 200),
];

/// Each with its smaller size. They stop at ten times that, since a quadratic one would take hours.
const SERVER_DATA: [(&str, u32); 8] = [
    ("stored members, one by one", 100),
    ("stored members, in one turn", 100),
    ("queued runs", 1_000),
    ("queued runs with layers", 100),
    ("one value's layers", 100),
    ("snapshots applied", 100),
    ("parts that hydrate late", 100),
    ("a batch's keys", 1_000),
];

fn build() -> Result<()> {
    setup::program("valgrind", "valgrind")?;
    command("cargo build --profile bench --package benches --bin scaling").run()
}

/// The instructions and the peak heap of one run.
fn cost(case: &str, size: u32) -> Result<[f64; 2]> {
    let program = target().join("release/scaling");
    let (instructions, heap) = callgrind::count(&program, &[case, &size.to_string()], None)?;
    Ok([instructions, heap.parse()?])
}

pub fn server_data() -> Result<String> {
    build()?;
    let mut rows = Vec::new();
    for (case, least) in SERVER_DATA {
        announce(&format!("Counting the instructions for up to {} {case}", 10 * least));
        let (empty, few, many) = (cost(case, 0)?, cost(case, least)?, cost(case, 10 * least)?);
        let each = format!("{:.0}", (few[0] - empty[0]) / f64::from(least));
        let growth =
            [0, 1].map(|what| ratio((many[what] - empty[what]) / (few[what] - empty[what])));
        rows.push([case.to_owned(), least.to_string(), each].into_iter().chain(growth).collect());
    }
    let head = ["", "from", "instructions each", "instructions", "peak heap"];
    Ok(table("Ten times as much server data", &head, &rows))
}

pub fn run() -> Result<String> {
    build()?;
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
