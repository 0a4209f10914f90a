//! One page's event stream.

use std::{convert::Infallible, time::Duration};

use axum::response::{
    IntoResponse,
    sse::{Event, KeepAlive, Sse},
};
use futures_util::{StreamExt, stream};
use http::{Uri, header::CACHE_CONTROL};

use super::log::{Log, to_json};

pub(super) fn respond(
    log: &Log,
    uri: &Uri,
    may_hear: impl Fn(&str) -> bool + Send + 'static,
) -> impl IntoResponse {
    let age = uri.query().and_then(|query| {
        query.split('&').find_map(|pair| pair.strip_prefix("age=")?.parse().ok())
    });
    let listener = log.for_page(age.map(Duration::from_millis));
    // With no news, a first message still tells the page that it is connected and has missed nothing.
    let greeting = listener.is_up_to_date().then(|| Event::default().data("[]"));
    let is_first = greeting.is_none();
    let events = stream::unfold(
        (listener, may_hear, is_first),
        |(mut listener, may_hear, is_first)| async move {
            loop {
                let mut changes = listener.next().await?;
                changes.iter_mut().for_each(|tags| tags.retain(|tag| may_hear(tag)));
                if is_first || changes.as_ref().is_none_or(|tags| !tags.is_empty()) {
                    let event = Event::default().data(to_json(&changes).to_string());
                    return Some((event, (listener, may_hear, false)));
                }
            }
        },
    );
    let events = stream::iter(greeting).chain(events);
    let events = Sse::new(events.map(Ok::<_, Infallible>)).keep_alive(KeepAlive::new());
    // The second has nginx pass each event on at once.
    ([(CACHE_CONTROL.as_str(), "no-store"), ("x-accel-buffering", "no")], events)
}
