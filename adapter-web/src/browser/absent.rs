//! The browser's interface where there is no browser: nothing is stored, and nothing happens.

#[path = "no_events.rs"]
pub(crate) mod events;
#[path = "no_history.rs"]
pub(crate) mod history;
mod types;

use std::time::Duration;

use scopeloom::{Error, Job};
pub(crate) use types::{Area, Removes, Sweep};

pub(crate) struct Listening;

pub(crate) fn microtask(job: Job) {
    job();
}

pub(crate) fn after(_: Duration, _: impl FnOnce()) -> Option<Listening> {
    None
}

pub(crate) fn on_hidden(_: impl Fn()) -> Vec<Listening> {
    Vec::new()
}

pub(crate) fn is_hidden() -> bool {
    false
}

pub(crate) fn on_restored(_: impl Fn()) -> Option<Listening> {
    None
}

pub(crate) fn on_cookies_in_doubt(_: impl Fn()) -> Vec<Listening> {
    Vec::new()
}

pub(crate) fn forget_page_state() {}

pub(crate) fn page_start() -> Option<u64> {
    None
}

pub(crate) fn now() -> u64 {
    0
}

pub(crate) fn random() -> u64 {
    0
}

pub(crate) fn load(_: Area, _key: &str) -> Result<Option<String>, Error> {
    Ok(None)
}

pub(crate) fn save(_: Area, _key: &str, _text: &str) -> Result<(), Error> {
    Ok(())
}

pub(crate) fn remove(_: Area, _key: &str) -> Result<(), Error> {
    Ok(())
}

pub(crate) fn remove_where(_: Area, _: &Removes<'_>) -> Result<(), Error> {
    Ok(())
}

pub(crate) fn cookies() -> Result<String, Error> {
    Ok(String::new())
}

/// Gives the cookies afterwards, if there is a browser to hold them.
pub(crate) fn set_cookie(_: &str) -> Result<Option<String>, Error> {
    Ok(None)
}

pub(crate) fn matches(_query: &str) -> bool {
    false
}

pub(crate) fn on_media_change(_query: &str, _: impl Fn()) -> Option<Listening> {
    None
}

pub(crate) mod database {
    use super::{Error, Sweep};

    pub(crate) async fn load(_key: String) -> Result<Option<String>, Error> {
        Ok(None)
    }

    pub(crate) async fn swap(
        _key: &str,
        _text: Option<&str>,
        _admit: impl Fn() -> Result<(), Error>,
    ) -> Result<Option<String>, Error> {
        Ok(None)
    }

    pub(crate) async fn sweep(
        _mark_key: &str,
        _plan: impl Fn(Option<String>) -> Option<Sweep>,
    ) -> Result<(), Error> {
        Ok(())
    }
}

pub(crate) enum Channel {}

impl Channel {
    pub(crate) fn open(_name: &str, _: impl Fn(Option<String>)) -> Option<Self> {
        None
    }

    pub(crate) fn post(&self, _: &str) {
        match *self {}
    }
}

pub(crate) enum Monitor {}

impl Monitor {
    pub(crate) fn connect(_options: &str, _: impl Fn(String)) -> Option<Self> {
        None
    }

    pub(crate) fn call(&self, _method: &str, _arguments: &[&str]) {
        match *self {}
    }
}
