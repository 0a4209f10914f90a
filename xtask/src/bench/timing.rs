//! The parts that are timed: by criterion natively, and by Node as wasm.

use std::{collections::BTreeMap, fs, path::PathBuf};

use anyhow::{Context, Result};

use super::{
    callgrind, chart, folder,
    table::{ratio, table, time},
};
use crate::{
    lint::npm_install,
    setup::{self, WASM, Wasm},
    shell::{Run, announce, command, empty_folder, root, target},
    site::bindgen,
};

/// Nanoseconds, by workload and then by contender.
type Times = BTreeMap<String, BTreeMap<String, f64>>;

const OURS: &str = "scopeloom";
const PEERS: [&str; 4] = ["alien-signals", "sycamore-reactive", "reactive_graph", "dioxus-signals"];

/// The lowest median of three runs, since a shared machine has slow moments that last for seconds.
fn criterion(bench: &str) -> Result<Times> {
    let mut times = Times::new();
    for run in 1..=3 {
        announce(&format!("Timing `{bench}`, run {run} of 3; run nothing else meanwhile"));
        improve(bench, &mut times)?;
    }
    Ok(times)
}

fn improve(bench: &str, times: &mut Times) -> Result<()> {
    let home = folder().join(bench);
    empty_folder(&home)?;
    command("cargo bench --package benches --bench")
        .arg(bench)
        .env("CRITERION_HOME", &home)
        .run()?;
    for group in fs::read_dir(home)? {
        let group = group?;
        for contender in fs::read_dir(group.path())? {
            let contender = contender?;
            let estimates = fs::read(contender.path().join("new/estimates.json"))?;
            let estimates: serde_json::Value = serde_json::from_slice(&estimates)?;
            let median = estimates["median"]["point_estimate"].as_f64().context("no median")?;
            let row = times.entry(group.file_name().display().to_string()).or_default();
            let best = row.entry(contender.file_name().display().to_string()).or_insert(median);
            *best = best.min(median);
        }
    }
    Ok(())
}

/// How many times longer `peer` takes than Scopeloom.
fn lead(row: &BTreeMap<String, f64>, peer: &str) -> Option<f64> {
    Some(row.get(peer)? / row[OURS])
}

fn mean_lead(times: &Times, peer: &str) -> f64 {
    let logarithms: Vec<_> =
        times.values().filter_map(|row| lead(row, peer)).map(f64::ln).collect();
    (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp()
}

fn leads(times: &Times, peers: &[&str], absent: &str) -> Vec<Vec<String>> {
    let row = |(name, row): (&String, &BTreeMap<_, _>)| {
        let leads = peers.iter().map(|peer| lead(row, peer).map_or(absent.to_owned(), ratio));
        [name.clone(), time(row[OURS])].into_iter().chain(leads).collect()
    };
    times.iter().map(row).collect()
}

fn propagation(title: &str, times: &Times, peers: &[&str]) -> String {
    let mut rows = leads(times, peers, "other values");
    let means = peers.iter().map(|peer| ratio(mean_lead(times, peer)));
    rows.push(["geometric mean".to_owned(), String::new()].into_iter().chain(means).collect());
    let title = format!("{title}: Scopeloom's time for one `set`, and each peer's over that");
    table(&title, &[&["shape", OURS], peers].concat(), &rows)
}

pub fn core() -> Result<String> {
    let is_basic = |name: &str| ["create", "drop", "read", "write"].contains(&name);
    let (basics, shapes): (Times, Times) =
        criterion("core")?.into_iter().partition(|(name, _)| is_basic(name));
    let means = PEERS.map(|peer| (peer, mean_lead(&shapes, peer)));
    fs::write(folder().join("propagation.svg"), chart::bars(&means))?;
    let title = "Single nodes (create and drop: 1,000 signals and 1,000 computeds)";
    Ok(propagation("Propagation, native", &shapes, &PEERS)
        + &table(title, &[&["operation", OURS][..], &PEERS].concat(), &leads(&basics, &PEERS, "")))
}

/// Gives the folder of the shapes as a JavaScript module.
pub fn build_wasm(profile: &str) -> Result<PathBuf> {
    let build = format!("rustc --profile {profile} --package benches --lib --crate-type cdylib");
    Wasm::get()?.cargo(&build).run()?;
    let (built, output) = (folder().join("wasm"), if profile == "dev" { "debug" } else { profile });
    bindgen(&target().join(format!("wasm/{WASM}/{output}/benches.wasm")), &built, "benches")?;
    fs::write(built.join("package.json"), r#"{"type":"module"}"#)?;
    Ok(built)
}

pub fn wasm() -> Result<String> {
    announce("Timing the shapes as wasm, under Node");
    let peers = [&PEERS[..], &["alien-signals (npm)"]].concat();
    Ok(propagation("Propagation, wasm", &under_node("bench.js")?, &peers))
}

fn under_node(script: &str) -> Result<Times> {
    npm_install()?;
    let built = build_wasm("wasm-bench")?;
    let times =
        command("node").arg(script).arg(built).current_dir(root().join("benches/js")).read()?;
    Ok(serde_json::from_str(&times)?)
}

pub fn cache() -> Result<String> {
    let title = "Cached members: reading or mounting 1,000, and invalidating 10,000";
    let report = |title: &str, times: Times, peers: &[&str]| {
        table(title, &[&["", OURS], peers].concat(), &leads(&times, peers, ""))
    };
    Ok(report(title, criterion("cache")?, &["leptos-fetch", "dioxus-query"])
        + &report("The same as wasm", under_node("cache.js")?, &["query-core"]))
}

/// A row for each workload, with the times of two contenders and the first over the second.
fn pairs(bench: &str, title: &str, [first, second]: [&str; 2]) -> Result<String> {
    let row = |(name, row): (String, BTreeMap<String, f64>)| {
        vec![name, time(row[first]), time(row[second]), ratio(row[first] / row[second])]
    };
    let rows: Vec<_> = criterion(bench)?.into_iter().map(row).collect();
    Ok(table(title, &["", first, second, "ratio"], &rows))
}

pub fn threads() -> Result<String> {
    pairs("threads", "Independent work: the time for each piece", ["one thread", "two threads"])
}

fn render_instructions() -> Result<String> {
    setup::program("valgrind", "valgrind")?;
    let (program, mut rows) = (super::program("render", "--package benches")?, Vec::new());
    for framework in ["Dioxus", "Leptos", "Yew"] {
        let count =
            |state| callgrind::each(&program, &["count", framework, state], "render::counted*");
        let (ours, own) = (count("ours")?, count("own")?);
        let [our_count, own_count] = [ours, own].map(|count| format!("{:.0}k", count / 1000.0));
        rows.push(vec![framework.to_owned(), our_count, own_count, ratio(ours / own)]);
    }
    Ok(table("The same in instructions", &["", OURS, "own state", "ratio"], &rows))
}

pub fn render() -> Result<String> {
    let bare = pairs("render", "A server render with 200 reads of 20 values", [OURS, "own state"])?;
    let bare = bare + &render_instructions()?;
    announce("The same over HTTP");
    let rates =
        command("cargo bench --package benches --bench render").env("OVER_HTTP", "1").read()?;
    let row = |(name, row): (String, BTreeMap<String, f64>)| {
        let (ours, own) = (row[OURS], row["own state"]);
        vec![name, format!("{ours:.0}"), format!("{own:.0}"), ratio(ours / own)]
    };
    let rows: Vec<_> = serde_json::from_str::<Times>(&rates)?.into_iter().map(row).collect();
    Ok(bare + &table("The same in requests a second", &["", OURS, "own state", "ratio"], &rows))
}
