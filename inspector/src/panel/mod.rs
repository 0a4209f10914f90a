//! The panel: what it shows of a recorder, and what its buttons do.
//!
//! It is drawn from scratch a few times a second, as [`Element`]s, and only for the rows of one page.
//!
//! | file | job |
//! |---|---|
//! | `values`, `queries`, `lists`, `server` | the tabs |
//! | `detail`, `picture` | all about the selected value |
//! | `element`, `dom`, `page` | what is shown as data; putting that in a document; starting in a browser |

mod detail;
#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod dom;
mod element;
mod lists;
#[cfg_attr(not(all(target_arch = "wasm32", target_os = "unknown")), path = "no_page.rs")]
pub(crate) mod page;
mod picture;
mod queries;
mod server;
#[cfg(test)]
mod tests;
mod values;

use std::sync::Arc;

use element::{Element, button, element};
use scopeloom::adapter::__private::probe::Hold;

use crate::recorder::Recorder;

/// How many rows a list shows at once.
const ROWS: usize = 50;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Tab {
    #[default]
    State,
    Queries,
    Why,
    Problems,
    Server,
}

const TABS: [(Tab, &str); 5] = [
    (Tab::State, "State"),
    (Tab::Queries, "Queries"),
    (Tab::Why, "Why"),
    (Tab::Problems, "Problems"),
    (Tab::Server, "Server"),
];

/// A value goes by its serial number, which no later one has.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Action {
    Open(bool),
    Show(Tab),
    /// To the next tab, or with `false` to the one before.
    Step(bool),
    Page(usize),
    Select(Option<u64>),
    Offline(bool),
    Refetch(u64),
    Invalidate(u64),
    Remove(u64),
    Hold(u64, Option<Hold>),
}

#[derive(Default)]
pub(crate) struct Panel {
    pub(crate) recorder: Option<Arc<Recorder>>,
    pub(crate) is_open: bool,
    tab: Tab,
    /// In lower case.
    search: String,
    page: usize,
    selected: Option<u64>,
    texts: values::Texts,
}

impl Panel {
    pub(crate) fn search_for(&mut self, text: &str) {
        (self.search, self.page) = (text.trim().to_lowercase(), 0);
    }

    /// Gives what is left to do to the scope. That runs the app's code, so the caller lets go of the panel first.
    pub(crate) fn act(&mut self, action: Action) -> impl FnOnce() + use<> {
        match action {
            Action::Open(is_open) => self.is_open = is_open,
            Action::Show(tab) => self.show(tab),
            Action::Step(is_forward) => {
                let step = if is_forward { 1 } else { TABS.len() - 1 };
                self.show(TABS[(self.tab as usize + step) % TABS.len()].0);
            }
            Action::Page(page) => self.page = page,
            Action::Select(serial) => self.selected = serial,
            _ => {}
        }
        let recorder = self.recorder.clone();
        move || recorder.iter().for_each(|recorder| queries::act(recorder, action))
    }

    /// At a phone's width, the selected value would hide the list.
    fn show(&mut self, tab: Tab) {
        (self.tab, self.page, self.selected) = (tab, 0, None);
    }

    pub(crate) fn view(&mut self) -> Element {
        let recorder = self.recorder.clone();
        let problems = recorder.as_ref().map(|it| it.state().problems.all()).unwrap_or_default();
        let is_offline = recorder.as_ref().is_some_and(|it| it.lookout.acts_as_offline());
        let badge = |text: String| element("span.badge").text(text);
        let count = || (!problems.is_empty()).then(|| badge(problems.len().to_string()));
        let opener = button("Inspect", Action::Open(true))
            .set("class", "opener")
            .set("title", "Open Scopeloom's inspector")
            .flag("hidden", self.is_open)
            .children(count())
            .children(is_offline.then(|| badge("offline".to_owned())));
        let root = element("div").child(opener);
        if !self.is_open {
            self.texts = values::Texts::default();
            return root;
        }
        let tabs = TABS.map(|(tab, name)| {
            button(name, Action::Show(tab))
                .set("role", "tab")
                .set("aria-selected", tab == self.tab)
                .set("aria-controls", "list")
                .set("tabindex", if tab == self.tab { 0 } else { -1 })
                .children(count().filter(|_| tab == Tab::Problems))
        });
        let search = element("input")
            .set("type", "search")
            .set("aria-label", "Search")
            .set("placeholder", "Search");
        let offline = button("Act as offline", Action::Offline(!is_offline));
        let header = element("header")
            .child(element("div").set("role", "tablist").children(tabs))
            .child(search.set("value", &self.search))
            .child(offline.set("role", "switch").set("aria-checked", is_offline))
            .child(button("Close", Action::Open(false)).set("class", "close"));
        let (list, detail) = match recorder.as_deref() {
            None => (vec![note("No scope yet. Is there a `ScopeProvider` on this page?")], None),
            Some(recorder) => recorder.lookout.locked(|| {
                let list = match self.tab {
                    Tab::State => values::list(self, recorder),
                    Tab::Queries => queries::list(self, recorder),
                    Tab::Why => lists::timeline(self, recorder),
                    Tab::Problems => lists::problems(self, &problems),
                    Tab::Server => server::list(self, recorder),
                };
                (list, self.selected.and_then(|serial| detail::of(self, recorder, serial)))
            }),
        };
        self.texts.end_view();
        let list = element("div")
            .set("id", "list")
            .set("role", "tabpanel")
            .set("tabindex", 0)
            .children(list);
        let body = element("div.body").child(list).children(detail);
        // So that the end of the page can be scrolled out from under the panel.
        let root = root.child(element("div.room"));
        root.child(
            element("section").set("aria-label", "Scopeloom's inspector").child(header).child(body),
        )
    }

    fn matches(&self, text: impl FnOnce() -> String) -> bool {
        self.search.is_empty() || text().replace('`', "").to_lowercase().contains(&self.search)
    }

    /// The present page of `items`, and the buttons that lead to the others. It takes no more than it needs.
    fn paged<T>(&self, items: impl Iterator<Item = T>) -> (Vec<T>, Element) {
        let (mut items, mut page) = (items.peekable(), 0);
        let mut rows = Vec::from_iter(items.by_ref().take(ROWS));
        // The last page, if the list has shrunk.
        while page < self.page && items.peek().is_some() {
            (rows, page) = (Vec::from_iter(items.by_ref().take(ROWS)), page + 1);
        }
        let (has_more, first) = (items.peek().is_some(), page * ROWS);
        let step = |label, next, can: bool| {
            button(label, Action::Page(if can { next } else { page })).set("aria-disabled", !can)
        };
        let pager = element("p.pager")
            .flag("hidden", page == 0 && !has_more)
            .child(step("Previous", page.saturating_sub(1), page > 0))
            .text(format_args!(" {} to {} ", first + 1, first + rows.len().max(1)))
            .child(step("Next", page + 1, has_more));
        (rows, pager)
    }

    /// What a list with no rows says.
    fn if_empty(&self, is_empty: bool, usual: &str) -> Element {
        note(if self.search.is_empty() { usual } else { "Nothing matches." })
            .flag("hidden", !is_empty)
    }
}

fn note(text: &str) -> Element {
    element::sentence("p.note", text)
}
