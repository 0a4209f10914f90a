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

/// A framework's page shows lines of its starter, which the step `install` builds. A line that ends with `…` is a gap.
fn excerpts(framework: &str) -> Result<Vec<String>> {
    let page = fs::read_to_string(root().join(format!("docs/{framework}.md")))?;
    let starter = new::files(framework)?;
    let is_built = |line: &str| {
        starter.iter().flat_map(|file| file.1.lines()).any(|built| built.trim() == line)
    };
    let blocks = page.split("\n```").skip(1).step_by(2).filter(|block| !block.starts_with("sh"));
    let lines = blocks.flat_map(|block| block.lines().skip(1)).map(str::trim);
    let unknown = lines.filter(|line| !line.ends_with('…') && !is_built(line));
    Ok(unknown
        .map(|line| format!("docs/{framework}.md shows `{line}`, which its starter lacks"))
        .collect())
}

/// Each message that heads a row of the troubleshooting page is one that we write, or that a test gets from the compiler.
fn messages(files: &[String]) -> Result<Vec<String>> {
    let mut sources = String::new();
    for file in files.iter().filter(|file| file.ends_with(".rs")) {
        // A string goes on after a line that ends with a backslash.
        for line in fs::read_to_string(root().join(file))?.lines().map(str::trim) {
            sources += line.strip_suffix('\\').unwrap_or(line);
        }
    }
    let page = fs::read_to_string(root().join("docs/troubleshooting.md"))?;
    let messages: Vec<_> = page
        .lines()
        .filter_map(|row| Some(row.strip_prefix("| **")?.split_once("** |")?.0))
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
