//! Server-sent events, and when to listen to them.

use wasm_bindgen::JsCast;
use web_sys::{Event, EventSource, MessageEvent};

use super::{Listening, listen, window};

/// It is closed when dropped.
pub(crate) struct EventStream {
    source: EventSource,
    _listening: [Listening; 2],
}

impl EventStream {
    /// `handler` gets each message's text, and `None` when the connection is lost or refused.
    pub(crate) fn open(
        url: &str,
        handler: impl Fn(Option<String>) + Clone + 'static,
    ) -> Option<Self> {
        let (source, on_error) = (EventSource::new(url).ok()?, handler.clone());
        let receive =
            move |event: Event| handler(event.unchecked_into::<MessageEvent>().data().as_string());
        let _listening = [
            listen(&source, "message", receive),
            listen(&source, "error", move |_| on_error(None)),
        ];
        Some(Self { source, _listening })
    }
}

impl Drop for EventStream {
    fn drop(&mut self) {
        self.source.close();
    }
}

/// Calls `handler` when the page is shown or hidden, and when the network is back.
pub(crate) fn on_presence(handler: impl Fn() + Clone + 'static) -> Vec<Listening> {
    let on = |event| {
        let handler = handler.clone();
        Some(listen(window().ok()?.as_ref(), event, move |_| handler()))
    };
    ["visibilitychange", "online"].into_iter().filter_map(on).collect()
}

/// When the browser began to fetch this page, in milliseconds since 1970.
pub(crate) fn page_time() -> Option<u64> {
    Some(window().ok()?.performance()?.time_origin() as u64)
}
