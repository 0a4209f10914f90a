//! `events.rs` where there is no browser.

pub(crate) use super::types::{Answer, StreamEvent};

pub(crate) enum EventStream {}

impl EventStream {
    pub(crate) fn open(_url: &str, _: impl Fn(StreamEvent)) -> Option<Self> {
        None
    }
}

pub(crate) enum Probe {}

impl Probe {
    pub(crate) fn send(_url: &str, _: impl FnOnce(Option<Answer>)) -> Option<Self> {
        None
    }
}

pub(crate) fn page_age() -> Option<u64> {
    None
}
