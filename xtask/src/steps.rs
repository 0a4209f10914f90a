//! Running the named parts of a command, and saying how long each took.

use std::{
    env, fs,
    path::PathBuf,
    process::Child,
    time::{Duration, Instant},
};

use anyhow::{Result, bail, ensure};

use crate::shell::{announce, command, target};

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

/// Steps that run in a second process, at the lowest priority. Their output is shown as they are waited for.
pub struct Aside {
    process: Child,
    log: PathBuf,
}

impl Aside {
    pub fn start(subcommand: &str, steps: &[&str]) -> Result<Self> {
        let log = target().join("aside.log");
        announce(&format!("Starting {} aside, with output to {}", steps.join(", "), log.display()));
        let output = fs::File::create(&log)?;
        let mut xtask = command("nice -n 19");
        xtask.arg(env::current_exe()?).arg(subcommand).args(steps);
        Ok(Self { process: xtask.stdout(output.try_clone()?).stderr(output).spawn()?, log })
    }

    pub fn finish(mut self) -> Result<()> {
        let began = Instant::now();
        let status = self.process.wait()?;
        announce(&format!(
            "The steps that ran aside, after a wait of {}",
            minutes(began.elapsed())
        ));
        eprint!("{}", String::from_utf8_lossy(&fs::read(&self.log)?));
        ensure!(status.success(), "a step that ran aside failed");
        Ok(())
    }
}

impl Drop for Aside {
    fn drop(&mut self) {
        _ = self.process.kill();
    }
}

fn minutes(time: Duration) -> String {
    format!("{} min {:02} s", time.as_secs() / 60, time.as_secs() % 60)
}
