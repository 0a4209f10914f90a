//! `events.rs` for tests, which play the server's part.

use std::{cell::RefCell, rc::Rc};

pub(crate) use super::types::{Answer, StreamEvent};

type OnEvent = Rc<dyn Fn(StreamEvent)>;
type OnAnswer = Box<dyn FnOnce(Option<Answer>)>;

#[derive(Default)]
struct Network {
    /// Each stream's address, and its handler while it is open.
    streams: Vec<(String, Option<OnEvent>)>,
    /// Each probe's handler, until it is answered or cancelled.
    probes: Vec<Option<OnAnswer>>,
}

thread_local! {
    static NETWORK: RefCell<Network> = RefCell::default();
}

pub(crate) struct EventStream(usize);

impl EventStream {
    pub(crate) fn open(url: &str, handler: impl Fn(StreamEvent) + 'static) -> Option<Self> {
        NETWORK.with_borrow_mut(|network| {
            network.streams.push((url.to_owned(), Some(Rc::new(handler))));
            Some(Self(network.streams.len() - 1))
        })
    }
}

impl Drop for EventStream {
    fn drop(&mut self) {
        let _handler = NETWORK.with_borrow_mut(|network| network.streams[self.0].1.take());
    }
}

pub(crate) struct Probe(usize);

impl Probe {
    pub(crate) fn send(_url: &str, handler: impl FnOnce(Option<Answer>) + 'static) -> Option<Self> {
        NETWORK.with_borrow_mut(|network| {
            network.probes.push(Some(Box::new(handler)));
            Some(Self(network.probes.len() - 1))
        })
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        let _handler = NETWORK.with_borrow_mut(|network| network.probes[self.0].take());
    }
}

pub(crate) fn page_age() -> Option<u64> {
    Some(300)
}

/// The address of every stream so far.
pub(crate) fn asked() -> Vec<String> {
    NETWORK.with_borrow(|network| network.streams.iter().map(|(url, _)| url.clone()).collect())
}

fn handlers() -> Vec<OnEvent> {
    NETWORK.with_borrow(|network| network.streams.iter().filter_map(|it| it.1.clone()).collect())
}

pub(crate) fn open_streams() -> usize {
    handlers().len()
}

/// Hands `event` to the one open stream.
#[track_caller]
pub(crate) fn deliver(event: StreamEvent) {
    let [handler] = &handlers()[..] else { panic!("{} streams are open", open_streams()) };
    handler(event);
}

/// Answers the probe that waits, and says whether there was one.
pub(crate) fn answer_probe(answer: Option<Answer>) -> bool {
    let waiting = NETWORK.with_borrow_mut(|it| it.probes.iter_mut().find_map(Option::take));
    waiting.map(|handler| handler(answer)).is_some()
}
