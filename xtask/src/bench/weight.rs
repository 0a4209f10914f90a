//! The check that a few sizes and counts of instructions stay as they are recorded.

use std::{collections::BTreeMap, fs};

use anyhow::{Context, Result, ensure};

use super::{callgrind, folder, size};
use crate::{
    setup,
    shell::{Run, announce, command, root, target},
};

type Figures = BTreeMap<String, u64>;

const RECORD: &str = "benches/weight.json";

/// How far a figure may be from the record. One that has shrunk fails too, or it could grow back unseen.
const TOLERANCE: f64 = 0.03;

/// How many gzipped bytes an inspector that is off may leave in a counter.
const INSPECTOR_OFF: f64 = 1000.0;

/// The cases of the program `counts`.
const CASES: [(&str, &str); 5] = [
    ("propagation", "a write to each of the ten shapes"),
    ("row", "making, showing and dropping a row"),
    ("edit", "editing a row that is shown"),
    ("cells", "a request that sends 20 atoms as cells"),
    ("signals", "a request that sends 20 atoms as signals"),
];

fn measure() -> Result<Figures> {
    setup::program("valgrind", "valgrind")?;
    fs::create_dir_all(folder())?;
    announce("Counting instructions");
    command("cargo build --profile bench --package benches --bin counts").run()?;
    let mut figures = Figures::new();
    for (case, what) in CASES {
        let count = callgrind::each(&target().join("release/counts"), &[case], "counts::counted*")?;
        figures.insert(format!("instructions: {what}"), count as u64);
    }
    for (framework, file) in size::counters("hydrate,ours")? {
        let name = format!("gzipped bytes: a hydrating counter in {framework}");
        figures.insert(name, size::gzipped_bytes(&file)? as u64);
    }
    Ok(figures)
}

fn differences(recorded: &Figures, measured: &Figures) -> Vec<String> {
    let moved = measured.iter().filter_map(|(name, &now)| match recorded.get(name) {
        Some(&then) if now.abs_diff(then) as f64 <= TOLERANCE * then as f64 => None,
        Some(then) => Some(format!("{name}: {now}, and the record has {then}")),
        None => Some(format!("{name}: {now}, and the record has none")),
    });
    let gone = recorded.keys().filter(|name| !measured.contains_key(*name));
    moved.chain(gone.map(|name| format!("{name}: it is no longer measured"))).collect()
}

pub fn check() -> Result<()> {
    let recorded = serde_json::from_str(&fs::read_to_string(root().join(RECORD))?)
        .with_context(|| format!("cannot read {RECORD}"))?;
    let measured = measure()?;
    eprintln!("{measured:#?}");
    let differences = differences(&recorded, &measured);
    ensure!(
        differences.is_empty(),
        "these are more than {}% from {RECORD}:\n  {}\nIf that is meant, or comes from another release of \
         Rust, run `cargo xtask weigh`, and say why in the commit.",
        TOLERANCE * 100.0,
        differences.join("\n  ")
    );
    let left = size::left_by_inspector()?;
    eprintln!("`inspect!` adds {left} gzipped bytes to a release build");
    ensure!(left <= INSPECTOR_OFF, "that is more than {INSPECTOR_OFF}");
    Ok(())
}

pub fn record() -> Result<()> {
    let text = serde_json::to_string_pretty(&measure()?)? + "\n";
    print!("{text}");
    Ok(fs::write(root().join(RECORD), text)?)
}

#[cfg(test)]
mod tests {
    use super::{Figures, differences};

    #[test]
    fn a_figure_may_move_by_three_percent_and_no_more() {
        let one = |name: &str, figure| Figures::from([(name.to_owned(), figure)]);
        let faults = |now| differences(&one("size", 1000), &one("size", now)).len();
        assert_eq!([969, 970, 1030, 1031].map(faults), [1, 0, 0, 1]);
        assert_eq!(differences(&one("size", 1000), &one("other", 1000)).len(), 2);
    }
}
