//! What the panel shows, as plain data. Text is only ever a text node or an attribute's value, and never markup.

use std::fmt::Display;

use super::Action;

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Element {
    /// Empty for a text node.
    pub(crate) tag: &'static str,
    pub(crate) text: String,
    pub(crate) attributes: Vec<(&'static str, String)>,
    pub(crate) children: Vec<Element>,
    /// What a click on it does.
    pub(crate) action: Option<Action>,
}

/// `tag.class` gives it a class.
pub(crate) fn element(tag: &'static str) -> Element {
    match tag.split_once('.') {
        Some((tag, class)) => Element { tag, ..Element::default() }.set("class", class),
        None => Element { tag, ..Element::default() },
    }
}

pub(crate) fn button(label: impl Display, action: Action) -> Element {
    Element { action: Some(action), ..element("button").set("type", "button").text(label) }
}

/// A sentence, with what is between backticks as code.
pub(crate) fn sentence(tag: &'static str, text: impl Display) -> Element {
    let mut text = text.to_string();
    text.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    let parts = text.split('`').enumerate();
    element(tag).children(parts.map(|(at, part)| element(["span", "code"][at % 2]).text(part)))
}

pub(crate) fn table(heads: &[&str], rows: impl IntoIterator<Item = Element>) -> Element {
    let heads =
        element("tr").children(heads.iter().map(|it| element("th").set("scope", "col").text(it)));
    element("table").child(element("thead").child(heads)).child(element("tbody").children(rows))
}

pub(crate) fn cell(class: &'static str, text: impl Display) -> Element {
    element("td").set("class", class).text(text)
}

impl Element {
    pub(crate) fn set(mut self, name: &'static str, value: impl Display) -> Self {
        self.attributes.push((name, value.to_string()));
        self
    }

    pub(crate) fn flag(self, name: &'static str, is_set: bool) -> Self {
        if is_set { self.set(name, "") } else { self }
    }

    pub(crate) fn text(self, text: impl Display) -> Self {
        self.child(Self { text: text.to_string(), ..Self::default() })
    }

    pub(crate) fn child(self, child: Self) -> Self {
        self.children([child])
    }

    pub(crate) fn children(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }
}
