//! What one cached member costs to read and to keep, beside `leptos-fetch`.

use std::path::Path;

use anyhow::{Context, Result};

use super::{
    callgrind,
    table::{ratio, table},
};
use crate::{setup, shell::announce};

const LIBRARIES: [&str; 2] = ["scopeloom", "leptos-fetch"];

/// The instructions of one read, and the heap bytes of one member.
fn cost(program: &Path, library: &str) -> Result<[f64; 2]> {
    let (instructions, printed) = callgrind::count(program, &[library], Some("member::counted*"))?;
    let (bytes, reads) = printed.split_once(' ').context("the benchmark printed no figures")?;
    Ok([instructions / reads.parse::<f64>()?, bytes.parse()?])
}

pub fn run() -> Result<String> {
    setup::program("valgrind", "valgrind")?;
    let program = super::program("member", "--package benches")?;
    announce("Counting the instructions and the bytes of a cached member");
    let (ours, peers) = (cost(&program, LIBRARIES[0])?, cost(&program, LIBRARIES[1])?);
    let row = |(what, (ours, peers)): (&str, (f64, f64))| {
        vec![what.to_owned(), format!("{ours:.0}"), format!("{peers:.0}"), ratio(ours / peers)]
    };
    let figures = ["a read, instructions", "an unread member, bytes"];
    let rows: Vec<_> = figures.into_iter().zip(ours.into_iter().zip(peers)).map(row).collect();
    Ok(table("One of 10,000 cached members", &["", LIBRARIES[0], LIBRARIES[1], "ratio"], &rows))
}
