//! What the manual quotes must be in the code.

use std::fs;

use anyhow::{Result, ensure};

use crate::{
    new::{self, FRAMEWORKS},
    shell::root,
};

pub fn faults(files: &[String]) -> Result<Vec<String>> {
    let mut faults = messages(files)?;
    for framework in FRAMEWORKS {
        faults.extend(excerpts(framework)?);
    }
    Ok(faults)
}

/// A framework's page shows parts of its starter, which the step `install` builds. A line that ends with `…` is a
/// gap, and a manifest's lines may have gaps anywhere.
fn excerpts(framework: &str) -> Result<Vec<String>> {
    let flat = |text: &str| {
        text.lines().flat_map(|line| ["\n", line.trim()]).chain(["\n"]).collect::<String>()
    };
    let page = fs::read_to_string(root().join(format!("docs/{framework}.md")))?;
    let starter: Vec<_> = new::files(framework)?.iter().map(|file| flat(&file.1)).collect();
    let mut faults = Vec::new();
    for (language, code) in
        page.split("\n```").skip(1).step_by(2).filter_map(|it| it.split_once('\n'))
    {
        let lines: Vec<_> = code.lines().collect();
        for run in lines.split(|line| line.ends_with('…')) {
            for part in
                run.chunks(if language == "toml" { 1 } else { usize::MAX }).map(|it| it.join("\n"))
            {
                if !starter.iter().any(|file| file.contains(&flat(&part))) {
                    faults.push(format!(
                        "docs/{framework}.md shows this, which its starter lacks:\n{part}"
                    ));
                }
            }
        }
    }
    Ok(faults)
}

/// Each message that heads a row of the troubleshooting page is one that we write, or that a test gets from the compiler.
fn messages(files: &[String]) -> Result<Vec<String>> {
    let others = ["benches/", "conformance/", "examples/", "harness/", "starters/", "xtask/"];
    let is_library =
        |file: &str| file.contains("/src/") && !others.iter().any(|it| file.starts_with(it));
    let mut sources = String::new();
    for file in files.iter().filter(|file| {
        file.ends_with(".rs") && (is_library(file) || file.ends_with("compile_fail.rs"))
    }) {
        // A string goes on after a line that ends with a backslash.
        for line in fs::read_to_string(root().join(file))?.lines().map(str::trim) {
            sources += line.strip_suffix('\\').unwrap_or(line);
        }
    }
    let page = fs::read_to_string(root().join("docs/troubleshooting.md"))?;
    let messages: Vec<_> = page
        .lines()
        .filter_map(|row| Some(row.strip_prefix("| **")?.split_once("**")?.0))
        .collect();
    ensure!(!messages.is_empty(), "docs/troubleshooting.md lists no message");
    let parts = messages.iter().flat_map(|message| message.split('…')).map(str::trim);
    let unknown = parts.filter(|part| !sources.contains(part));
    Ok(unknown
        .map(|part| {
            format!("docs/troubleshooting.md has the message \"{part}\", which no code has")
        })
        .collect())
}
