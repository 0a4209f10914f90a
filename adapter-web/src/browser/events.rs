//! Server-sent events.

use js_sys::Object;
use wasm_bindgen::JsCast;
use wasm_bindgen_futures::{JsFuture, spawn_local};
use web_sys::{AbortController, Event, EventSource, MessageEvent, RequestInit, Response};

pub(crate) use super::types::{Answer, StreamEvent};
use super::{Listening, listen, now, window};

/// It is closed when dropped.
pub(crate) struct EventStream {
    source: EventSource,
    _listening: [Listening; 2],
}

impl EventStream {
    pub(crate) fn open(url: &str, handler: impl Fn(StreamEvent) + Clone + 'static) -> Option<Self> {
        let (source, on_error) = (EventSource::new(url).ok()?, handler.clone());
        let receive = move |event: Event| {
            let message = event.unchecked_into::<MessageEvent>();
            let data = message.data().as_string().unwrap_or_default();
            handler(StreamEvent::Message { data, id: message.last_event_id() });
        };
        let failed = source.clone();
        // The browser gives up on a response that is no stream, and would try again after anything else.
        let fail = move |_| match failed.ready_state() {
            EventSource::CLOSED => on_error(StreamEvent::Refused),
            _ => on_error(StreamEvent::Ended),
        };
        let _listening = [listen(&source, "message", receive), listen(&source, "error", fail)];
        Some(Self { source, _listening })
    }
}

impl Drop for EventStream {
    fn drop(&mut self) {
        self.source.close();
    }
}

/// A request for a stream's headers, which an `EventSource` does not show. It is cancelled when dropped.
pub(crate) struct Probe(AbortController);

impl Probe {
    /// `handler` gets `None` if there is no response.
    pub(crate) fn send(url: &str, handler: impl FnOnce(Option<Answer>) + 'static) -> Option<Self> {
        let (controller, options, headers) =
            (AbortController::new().ok()?, RequestInit::new(), Object::new());
        js_sys::Reflect::set(&headers, &"accept".into(), &"text/event-stream".into()).ok()?;
        options.set_headers(&headers);
        options.set_signal(Some(&controller.signal()));
        let response = JsFuture::from(window().ok()?.fetch_with_str_and_init(url, &options));
        spawn_local(async move {
            handler(response.await.ok().map(Response::unchecked_from_js).map(|response| {
                let kind = response.headers().get("content-type").ok().flatten();
                Answer { status: response.status(), content_type: kind.unwrap_or_default() }
            }));
        });
        Some(Self(controller))
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// The milliseconds since the browser began to fetch this page.
pub(crate) fn page_age() -> Option<u64> {
    Some(now().saturating_sub(window().ok()?.performance()?.time_origin() as u64))
}
