//! The parts of an address. What is not being changed keeps its exact text.

use std::borrow::Cow;

pub(crate) struct Address<'a> {
    pub(crate) path: &'a str,
    /// Without its `?`.
    query: &'a str,
    /// With its `#`.
    fragment: &'a str,
}

impl<'a> Address<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        let (rest, fragment) = text.split_at(text.find('#').unwrap_or(text.len()));
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        Self { path, query, fragment }
    }

    /// Each parameter's name and text, decoded.
    pub(crate) fn params(&self) -> impl Iterator<Item = (Cow<'a, str>, Cow<'a, str>)> + use<'a> {
        form_urlencoded::parse(self.query.as_bytes())
    }

    /// This address with the encoded parameters `new` in place of those that `is_replaced` names.
    pub(crate) fn with_params(&self, is_replaced: &dyn Fn(&str) -> bool, new: &str) -> String {
        let (mut text, mut joint, mut new) = (self.path.to_owned(), "?", Some(new));
        let mut add = |part: &str| {
            if !part.is_empty() {
                text.push_str(std::mem::replace(&mut joint, "&"));
                text.push_str(part);
            }
        };
        for part in self.query.split('&') {
            match form_urlencoded::parse(part.as_bytes()).next() {
                Some((name, _)) if is_replaced(&name) => add(new.take().unwrap_or_default()),
                _ => add(part),
            }
        }
        add(new.unwrap_or_default());
        text + self.fragment
    }

    /// Whether the path fits `pattern`, in which `:name` is any one segment and a last `*` is all the rest.
    pub(crate) fn is_at(&self, pattern: &str) -> bool {
        let mut segments = segments(self.path);
        for wanted in self::segments(pattern) {
            match segments.next() {
                _ if wanted.starts_with('*') => return true,
                Some(segment) if wanted.starts_with(':') || is_same(segment, wanted) => {}
                _ => return false,
            }
        }
        segments.next().is_none()
    }
}

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

/// A browser percent-encodes a path, and a pattern may be written either way.
fn is_same(one: &str, other: &str) -> bool {
    form_urlencoded::parse(one.as_bytes()).eq(form_urlencoded::parse(other.as_bytes()))
}
