//! What the inspector costs: the big table with its panel open, and its memory after a million writes.

use std::fs;

use anyhow::{Context, Result};
use harness::Browser;

use super::{
    page::{Times, geometric_mean, serve},
    table::{ratio, table},
};
use crate::{
    setup::Wasm,
    shell::{Run, announce, command},
    site::{self, TABLES, bindgen},
};

const ROWS: u32 = 10_000;
const ROUNDS: u32 = 5;

pub fn run() -> Result<String> {
    Ok(tables()? + &memory()?)
}

/// Puts a build with the inspector beside the plain one, as `inspected.html`.
fn add_inspected_page() -> Result<()> {
    Wasm::get()?
        .cargo(&format!("build --profile wasm-bench {}", site::arguments(&[TABLES])))
        .run()?;
    let site = TABLES.site();
    bindgen(&TABLES.wasm("wasm-bench"), &site.join("inspected"), TABLES.package)?;
    let page = fs::read_to_string(site.join("index.html"))?.replace("/pkg/", "/inspected/");
    Ok(fs::write(site.join("inspected.html"), page)?)
}

fn tables() -> Result<String> {
    let url = serve()?;
    add_inspected_page()?;
    let (browser, mut rows) = (Browser::launch(), Vec::new());
    for framework in ["leptos", "dioxus", "yew"] {
        announce(&format!("Timing {framework} with the panel open; run nothing else meanwhile"));
        let mut profile = browser.profile();
        let mut page = profile.bare_tab();
        page.goto(&url);
        page.wait("window.tables");
        let measure =
            format!("tables.measure({ROWS}, {ROUNDS}, ['{framework}'], ['ours', 'inspected'])");
        let times: Times = serde_json::from_value(page.eval(&measure))?;
        let [plain, inspected] =
            ["ours", "inspected"].map(|it| &times[&format!("{framework}-{it}")]);
        let ratios =
            Vec::from_iter(inspected.iter().zip(plain).map(|(with, without)| with.1 / without.1));
        let worst = (0..ratios.len()).max_by(|&one, &other| ratios[one].total_cmp(&ratios[other]));
        let worst = worst.context("no operation was timed")?;
        let drawing: f64 =
            serde_json::from_value(page.eval(&format!("tables.drawing({ROWS}, '{framework}')")))?;
        rows.push(vec![
            framework.to_owned(),
            ratio(geometric_mean(&ratios)),
            format!("{}, {}", ratio(ratios[worst]), plain[worst].0),
            format!("{drawing:.1} ms"),
        ]);
    }
    let title =
        format!("{ROWS} rows: the script time with the panel open, over that with no inspector");
    Ok(table(
        &title,
        &["", "geometric mean", "worst operation", "the slowest tab's drawing"],
        &rows,
    ))
}

fn memory() -> Result<String> {
    announce("A million writes");
    let test = "cargo test --package scopeloom-inspector --test memory -- --nocapture";
    let printed = command(test).env("SCOPELOOM_WRITES", "1000000").read()?;
    let sizes =
        printed.lines().find_map(|line| line.split_once("heap: ")).context("it gave no sizes")?.1;
    let sizes = sizes.split(' ').map(|bytes| Ok(format!("{} KB", bytes.parse::<u64>()? / 1000)));
    let head = ["after 200,000 writes", "after a million"];
    Ok(table("The heap of an inspected scope", &head, &[sizes.collect::<Result<_>>()?]))
}
