//! Reading a page of the tutorial as changes to an app.
//!
//! The line above a block of code says what to do with it: "Add to `file`:", "Create `file`:", "Replace `file`:",
//! or for a diff "Change `file`:". A section that is headed "In Leptos", "In Dioxus" or "In Yew" is that framework's.

use std::{fs, path::Path};

use anyhow::{Context, Result, bail, ensure};

use crate::{new::FRAMEWORKS, shell::write_file};

pub struct Block {
    pub language: String,
    pub text: String,
    line_above: String,
}

/// The blocks that a reader who uses `framework` follows.
pub fn blocks(page: &str, framework: &str) -> Vec<Block> {
    let (mut blocks, mut lines) = (Vec::new(), page.lines());
    let (mut is_followed, mut above) = (true, "");
    while let Some(line) = lines.next() {
        if let Some(heading) = line.strip_prefix("## ") {
            let heading = heading.to_lowercase();
            let owner = heading.strip_prefix("in ").filter(|name| FRAMEWORKS.contains(name));
            is_followed = owner.is_none_or(|owner| owner == framework);
        }
        if let Some(language) = line.strip_prefix("```") {
            let text = lines
                .by_ref()
                .take_while(|line| *line != "```")
                .flat_map(|line| [line, "\n"])
                .collect();
            let block = Block { language: language.to_owned(), text, line_above: above.to_owned() };
            blocks.extend(is_followed.then_some(block));
        }
        if !line.is_empty() {
            above = line;
        }
    }
    blocks
}

impl Block {
    pub fn apply(&self, app: &Path) -> Result<()> {
        let order = self.line_above.strip_suffix("`:").and_then(|line| line.split_once(" `"));
        let (verb, name) =
            order.with_context(|| format!("no file is named above:\n{}", self.text))?;
        let file = app.join(name);
        let text = match (verb, fs::read_to_string(&file).ok()) {
            ("Create", None) | ("Replace", Some(_)) => self.text.clone(),
            ("Add to", Some(old)) => format!("{old}\n{}", self.text),
            ("Change", Some(old)) => patch(&old, &self.text)?,
            _ => bail!("cannot do this: {}", self.line_above),
        };
        write_file(&file, text)
    }
}

fn patch(file: &str, diff: &str) -> Result<String> {
    let side = |left_out: char| -> String {
        let lines = diff.lines().filter(|line| !line.starts_with(left_out));
        lines.flat_map(|line| ["\n", line.get(1..).unwrap_or("")]).chain(["\n"]).collect()
    };
    let (old, file) = (side('+'), format!("\n{file}"));
    let places = file.matches(&old).count();
    ensure!(places == 1, "this diff fits {places} places:\n{diff}");
    Ok(file.replace(&old, &side('-'))[1..].to_owned())
}

#[cfg(test)]
mod tests {
    use super::{blocks, patch};

    #[test]
    fn a_reader_follows_the_shared_parts_and_their_own() {
        let page = "```a\n```\n## In Yew\n```b\n```\n## In Leptos\n```c\n```\n## Try it\n```d\n```";
        let languages: Vec<_> =
            blocks(page, "yew").into_iter().map(|block| block.language).collect();
        assert_eq!(languages, ["a", "b", "d"]);
    }

    #[test]
    fn a_diff_must_fit_whole_lines_in_one_place() {
        assert_eq!(patch("a\nb\nc\n", " a\n-b\n+B\n").unwrap(), "a\nB\nc\n");
        assert!(patch("ab\n", "-b\n").is_err());
        assert!(patch("a\nb\na\n", "-a\n").is_err());
    }
}
