//! Running the named parts of a command, and saying how long each took.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use crate::shell::announce;

/// A named part of a command.
pub type Step<T = ()> = (&'static str, fn() -> Result<T>);

/// Runs the steps that are named, or all if none is, until one fails. Prints a table of times either way.
pub fn run_steps<T>(steps: &[Step<T>], names: &[&str]) -> Result<Vec<T>> {
    let known: Vec<_> = steps.iter().map(|step| step.0).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(name)) {
        bail!("there is no `{name}`; choose among {}", known.join(", "));
    }
    let (mut table, began) = (Vec::new(), Instant::now());
    let results = steps
        .iter()
        .filter(|step| names.is_empty() || names.contains(&step.0))
        .map(|(name, step)| {
            let began = Instant::now();
            let result = step();
            let (time, outcome) =
                (minutes(began.elapsed()), if result.is_ok() { "" } else { "  failed" });
            announce(&format!("`{name}` took {time}"));
            table.push(format!("{name:<10}{time:>12}{outcome}"));
            result
        })
        .collect();
    announce("The time of each step");
    eprintln!("{}\n{:<10}{:>12}", table.join("\n"), "in all", minutes(began.elapsed()));
    results
}

fn minutes(time: Duration) -> String {
    format!("{} min {:02} s", time.as_secs() / 60, time.as_secs() % 60)
}
