//! `cargo xtask book`: checks the manual, and builds it with mdBook.
//!
//! The pages are written for a reader of the repository. The book is built from a copy, in which a link to any file
//! that is no page leads to the repository.

mod links;
mod quotes;

use std::{fs, path::Path, process::Command};

use anyhow::{Context, Result, ensure};

use self::links::links;
use crate::{
    setup,
    shell::{Run, announce, command, empty_folder, root, target, write_file},
};

const SUMMARY: &str = "docs/SUMMARY.md";

const SETTINGS: &str = r#"
[book]
title = "Scopeloom"
[build]
create-missing = false
[output.html]
no-section-label = true
playground.runnable = false
"#;

/// The files that git has or would add, and that are there.
fn repository_files() -> Result<Vec<String>> {
    let files = command("git ls-files --cached --others --exclude-standard").read()?;
    Ok(files.lines().filter(|file| root().join(file).exists()).map(str::to_owned).collect())
}

/// `source` is the URL beneath which the repository's files are.
pub fn build(source: Option<&str>) -> Result<()> {
    announce("The manual's links, and what it quotes");
    let files = repository_files()?;
    let read = |file: &str| fs::read_to_string(root().join(file)).ok();
    let pages: Vec<_> = links(SUMMARY, &fs::read_to_string(root().join(SUMMARY))?)
        .into_iter()
        .map(|link| link.file)
        .collect();
    let mut faults = quotes::faults(&files)?;
    for file in files.iter().filter(|file| file.ends_with(".md")) {
        faults.extend(links::faults(file, &files, read));
        if file.starts_with("docs/") && file != SUMMARY && !pages.contains(file) {
            faults.push(format!("{file} is not in {SUMMARY}"));
        }
    }
    ensure!(faults.is_empty(), "the manual has faults:\n  {}", faults.join("\n  "));

    announce("mdBook");
    let (copy, book) = (target().join("book-source"), target().join("book"));
    let source = source.map_or_else(|| format!("file://{}", root().display()), str::to_owned);
    empty_folder(&copy)?;
    write_file(&copy.join("book.toml"), SETTINGS)?;
    let copier =
        Copier { pages: &pages, source: source.trim_end_matches('/'), to: &copy.join("src") };
    pages.iter().try_for_each(|page| copier.copy(page, &in_book(page)))?;
    copier.copy(SUMMARY, "SUMMARY.md")?;
    Command::new(setup::mdbook()?).arg("build").arg(&copy).arg("--dest-dir").arg(&book).run()?;
    println!("Open {}", book.join("index.html").display());
    Ok(())
}

/// mdBook renames a `README.md`, and does not follow that in links.
fn in_book(file: &str) -> String {
    file.replace("README.md", "index.md")
}

struct Copier<'a> {
    pages: &'a [String],
    source: &'a str,
    to: &'a Path,
}

impl Copier<'_> {
    /// Copies a page with its pictures.
    fn copy(&self, page: &str, copy: &str) -> Result<()> {
        let mut text = fs::read_to_string(root().join(page))?;
        let up = "../".repeat(copy.matches('/').count());
        for link in links(page, &text).into_iter().rev() {
            if link.is_picture {
                write_file(&self.to.join(&link.file), fs::read(root().join(&link.file))?)?;
            }
            let mut address = if link.is_picture || self.pages.contains(&link.file) {
                format!("{up}{}", in_book(&link.file))
            } else {
                format!("{}/{}", self.source, link.file)
            };
            address.extend(link.anchor.map(|anchor| format!("#{anchor}")));
            let place = link
                .place
                .with_context(|| format!("in {page}, write the link to {} inline", link.file))?;
            text.replace_range(place, &address);
        }
        write_file(&self.to.join(copy), text)
    }
}
