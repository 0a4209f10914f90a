//! An author's Markdown as safe HTML.

use pulldown_cmark::{CowStr, Event, Options, Parser, Tag, TagEnd, html};

/// HTML in the source is shown as text, and a link that could run a script leads nowhere. So every element
/// and attribute is one that the renderer has made.
pub(crate) fn to_html(markdown: &str) -> String {
    let options = Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH;
    let events = Parser::new_ext(markdown, options).map(|mut event| {
        match &mut event {
            Event::Html(text) | Event::InlineHtml(text) => return Event::Text(text.clone()),
            Event::Start(Tag::HtmlBlock) => return Event::Start(Tag::Paragraph),
            Event::End(TagEnd::HtmlBlock) => return Event::End(TagEnd::Paragraph),
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. })
                if !is_safe(dest_url) =>
            {
                *dest_url = CowStr::Borrowed("#");
            }
            _ => {}
        }
        event
    });
    let mut page = String::new();
    html::push_html(&mut page, events);
    page
}

fn is_safe(url: &str) -> bool {
    let start = url.split(['/', '?', '#']).next().unwrap_or_default();
    start.split_once(':').is_none_or(|(scheme, _)| {
        ["http", "https", "mailto"].iter().any(|safe| scheme.eq_ignore_ascii_case(safe))
    })
}

#[cfg(test)]
mod tests {
    use super::to_html;

    #[test]
    fn markup_is_rendered_and_nothing_that_could_run_is_left() {
        for (markdown, html) in [
            ("# A *b*", "<h1>A <em>b</em></h1>\n"),
            ("<script>x</script>", "<p>&lt;script&gt;x&lt;/script&gt;</p>\n"),
            ("a <img onerror=x>", "<p>a &lt;img onerror=x&gt;</p>\n"),
            ("[a](JavaScript:x)", "<p><a href=\"#\">a</a></p>\n"),
            ("[a](java&#9;script&#58;x)", "<p><a href=\"#\">a</a></p>\n"),
            ("<javascript:x>", "<p><a href=\"#\">javascript:x</a></p>\n"),
            ("![a](data:text/html,x)", "<p><img src=\"#\" alt=\"a\" /></p>\n"),
            ("[a](/tag/a:b)", "<p><a href=\"/tag/a:b\">a</a></p>\n"),
        ] {
            assert_eq!(to_html(markdown), html);
        }
    }
}
