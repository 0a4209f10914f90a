//! What a session costs to read, what a burst of writes does to other visitors, and the hub's memory.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};

use super::{
    callgrind,
    table::{ratio, table, time},
};
use crate::{
    setup,
    shell::{Run, announce},
};

const READS: u32 = 2000;

fn build(name: &str) -> Result<PathBuf> {
    super::program(name, "--package scopeloom-tower --features postgres,redis,sqlite")
}

/// The numbers that a run prints.
fn figures<const N: usize>(program: &Path, args: &[&str]) -> Result<[f64; N]> {
    let printed = Command::new(program).args(args).read()?;
    let figures = printed.split(' ').map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    figures.try_into().ok().with_context(|| format!("expected {N} figures, and got `{printed}`"))
}

/// The instructions of one request, on all threads. Starting up is counted in both runs, and cancels out.
fn instructions(program: &Path, store: &str, way: &str) -> Result<f64> {
    let count = |reads: u32| callgrind::count(program, &[store, way, &reads.to_string()], None);
    Ok((count(2 * READS)?.0 - count(READS)?.0) / f64::from(READS))
}

fn reads(program: &Path) -> Result<String> {
    let mut rows = Vec::new();
    for store in ["memory", "sqlite"] {
        let plain_count = instructions(program, store, "plain")?;
        let times: [f64; 6] = figures(program, &[store, "time"])?;
        let ways = [
            ("plain", "plain `tower-sessions`"),
            ("session", "a key, by `Session`"),
            ("atom", "an atom, with its scope"),
        ];
        for (at, (way, name)) in ways.into_iter().enumerate() {
            let count =
                if way == "plain" { plain_count } else { instructions(program, store, way)? };
            rows.push(vec![
                store.to_owned(),
                name.to_owned(),
                format!("{count:.0}"),
                ratio(count / plain_count),
                time(times[at]),
                ratio(times[at] / times[0]),
                time(times[3 + at]),
                ratio(times[3 + at] / times[3]),
            ]);
        }
    }
    let head =
        ["store", "reads", "instructions", "ratio", "as a call", "ratio", "over HTTP", "ratio"];
    Ok(table("A request that reads its session", &head, &rows))
}

fn burst(program: &Path) -> Result<String> {
    let mut rows = Vec::new();
    for store in ["memory", "sqlite", "redis", "postgres"] {
        let [refused, usual, during, bare] = figures(program, &[store, "burst"])?;
        let times = [time(usual), time(during), ratio(during / usual), time(bare)];
        rows.push([store.to_owned(), refused.to_string()].into_iter().chain(times).collect());
    }
    let head = ["store", "refused", "usually", "meanwhile", "ratio", "beside 500 bare requests"];
    Ok(table(
        "Another visitor's slowest read, during 500 writes of one visitor at once",
        &head,
        &rows,
    ))
}

pub fn sessions() -> Result<String> {
    setup::program("valgrind", "valgrind")?;
    setup::program("redis-server", "redis-server")?;
    setup::postgres()?;
    let program = build("sessions")?;
    announce("Measuring a session's read, and a burst of writes");
    Ok(reads(&program)? + &burst(&program)?)
}

pub fn hub() -> Result<String> {
    let program = build("hub")?;
    announce("Weighing the hub");
    let cases = [
        ("errors", "a million keys that fail", "good values loaded again"),
        ("values", "a million keys of 20 KB each", "good values loaded again"),
        ("clients", "1,000 clients that never read", "streams open after `close`"),
    ];
    let mut rows = Vec::new();
    for (case, name, counted) in cases {
        let [bytes, count] = figures(&program, &[case])?;
        let mebibytes = format!("{:.1} MiB", bytes / f64::from(1 << 20));
        rows.push(vec![name.to_owned(), mebibytes, format!("{count} {counted}")]);
    }
    Ok(table("The hub's memory", &["case", "peak heap", "at the end"], &rows))
}
