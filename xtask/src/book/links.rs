//! The links within the repository's Markdown.

use std::ops::Range;

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

pub struct Link {
    /// From the repository's root.
    pub file: String,
    pub anchor: Option<String>,
    pub is_picture: bool,
    /// Where its address is in the page, if it is written out in the link.
    pub place: Option<Range<usize>>,
}

/// The links of the file `page` that stay in the repository, in order.
pub fn links(page: &str, text: &str) -> Vec<Link> {
    let link = |(event, range): (Event, Range<usize>)| {
        let (address, is_picture) = match event {
            Event::Start(Tag::Link { dest_url, .. }) => (dest_url, false),
            Event::Start(Tag::Image { dest_url, .. }) => (dest_url, true),
            _ => return None,
        };
        // A URL, or a path of rustdoc's.
        if address.contains(':') {
            return None;
        }
        let within = text[range.clone()].rfind(&*address);
        let place = within.map(|at| range.start + at..range.start + at + address.len());
        let (path, anchor) = address
            .split_once('#')
            .map_or((&*address, None), |(path, anchor)| (path, Some(anchor.to_owned())));
        Some(Link { file: resolve(page, path), anchor, is_picture, place })
    };
    Parser::new_ext(text, Options::ENABLE_TABLES).into_offset_iter().filter_map(link).collect()
}

fn resolve(page: &str, path: &str) -> String {
    let mut parts: Vec<_> = page.split('/').collect();
    if !path.is_empty() {
        parts.pop();
    }
    for part in path.split('/').filter(|part| !["", "."].contains(part)) {
        if part != ".." || parts.pop_if(|last| *last != "..").is_none() {
            parts.push(part);
        }
    }
    parts.join("/")
}

/// The anchor of each heading, as GitHub and mdBook both make it.
fn anchors(text: &str) -> Vec<String> {
    let (mut anchors, mut heading) = (Vec::new(), String::new());
    for event in Parser::new(text) {
        match event {
            Event::Start(Tag::Heading { .. }) => heading.clear(),
            Event::Text(words) | Event::Code(words) => heading += &words,
            Event::End(TagEnd::Heading(_)) => {
                let kept = heading.to_lowercase().replace(' ', "-");
                anchors.push(kept.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), ""));
            }
            _ => {}
        }
    }
    anchors
}

/// A line for each link of `page` that leads nowhere.
pub fn faults(page: &str, files: &[String], read: impl Fn(&str) -> Option<String>) -> Vec<String> {
    let fault = |Link { file, anchor, .. }| {
        let is_there = |other: &String| {
            other.strip_prefix(&file).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        if !files.iter().any(is_there) {
            return Some(format!("{page} links to {file}, which is not there"));
        }
        let anchor = anchor?;
        let is_known = read(&file).is_some_and(|text| anchors(&text).contains(&anchor));
        (!is_known).then(|| format!("{page} links to #{anchor}, which is no heading of {file}"))
    };
    links(page, &read(page).unwrap_or_default()).into_iter().filter_map(fault).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_link_needs_its_file_and_its_heading() {
        let files = ["docs/a.md", "README.md"].map(str::to_owned);
        let faults = |link: &str| {
            let read = |file: &str| match file {
                "README.md" => Some("# Do you need `it`?".to_owned()),
                _ => Some(format!("## Here\n\n| a |\n|---|\n| [text]({link}) |")),
            };
            super::faults("docs/a.md", &files, read).len()
        };
        let good = ["#here", "../README.md#do-you-need-it", "../docs", "https://example.com/"];
        assert_eq!(good.map(faults), [0; 4]);
        let bad = ["#there", "README.md", "../README.md#here", "../doc", "../../../README.md"];
        assert_eq!(bad.map(faults), [1; 5]);
    }
}
