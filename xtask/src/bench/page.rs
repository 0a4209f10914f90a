//! A big table in Chromium: on Scopeloom, on each framework's own state, and on its usual store.

use std::{collections::BTreeMap, net::TcpListener};

use anyhow::Result;
use harness::{Browser, http::serve_files};

use super::table::{ratio, table};
use crate::{
    setup::{self, Wasm},
    shell::{Run, announce},
    site::TABLES,
};

/// Each operation's milliseconds, by table.
pub(super) type Times = BTreeMap<String, Vec<(String, f64)>>;

const FRAMEWORKS: [(&str, &str); 3] =
    [("leptos", "reactive_stores"), ("dioxus", "dioxus-stores"), ("yew", "yewdux")];

/// How many rows, and how many rounds.
const SIZES: [(u32, u32); 2] = [(1000, 15), (10_000, 5)];

/// Builds the tables with no inspector, and serves their site. Gives its address.
pub(super) fn serve() -> Result<String> {
    setup::chromium()?;
    Wasm::get()?
        .cargo(&format!("build --profile wasm-bench --package {}", TABLES.package))
        .run()?;
    TABLES.make_site_from("wasm-bench")?;
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let url = format!("http://{}/", listener.local_addr()?);
    std::thread::spawn(move || serve_files(listener, &TABLES.site()));
    Ok(url)
}

pub fn run() -> Result<String> {
    let url = serve()?;
    let browser = Browser::launch();
    let mut report = String::new();
    for (rows, rounds) in SIZES {
        let mut times = Times::new();
        for (framework, _) in FRAMEWORKS {
            announce(&format!("Timing {rows} rows in {framework}; run nothing else meanwhile"));
            let mut profile = browser.profile();
            let mut page = profile.bare_tab();
            page.goto(&url);
            page.wait("window.tables");
            let measured = page.eval(&format!("tables.measure({rows}, {rounds}, ['{framework}'])"));
            times.extend(serde_json::from_value::<Times>(measured)?);
        }
        report += &summary(rows, &times);
    }
    Ok(report)
}

pub(super) fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|it| it.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

fn summary(rows: u32, times: &Times) -> String {
    let operations = times["leptos-ours"].iter().map(|(operation, _)| operation.as_str());
    let mut lines: Vec<_> =
        operations.chain(["geometric mean"]).map(|it| vec![it.to_owned()]).collect();
    let mut head = vec![""];
    for (framework, store) in FRAMEWORKS {
        head.extend([framework, "own", store]);
        let of = |state| times[&format!("{framework}-{state}")].iter().map(|(_, time)| *time);
        let ours = of("ours").map(|time| format!("{time:.2} ms")).chain([String::new()]);
        lines.iter_mut().zip(ours).for_each(|(line, cell)| line.push(cell));
        for peer in ["own", "store"] {
            let mut ratios: Vec<_> =
                of("ours").zip(of(peer)).map(|(ours, peer)| ours / peer).collect();
            ratios.push(geometric_mean(&ratios));
            lines.iter_mut().zip(ratios).for_each(|(line, cell)| line.push(ratio(cell)));
        }
    }
    table(
        &format!("{rows} rows: Scopeloom's script time, and that over each peer's"),
        &head,
        &lines,
    )
}
