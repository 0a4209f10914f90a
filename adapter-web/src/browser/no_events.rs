//! `events.rs` where there is no browser.

use super::Listening;

pub(crate) enum EventStream {}

impl EventStream {
    pub(crate) fn open(_url: &str, _: impl Fn(Option<String>)) -> Option<Self> {
        None
    }
}

pub(crate) fn on_presence(_: impl Fn()) -> Vec<Listening> {
    Vec::new()
}

pub(crate) fn page_time() -> Option<u64> {
    None
}
