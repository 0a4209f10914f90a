//! One page's event stream.
//!
//! An event's data is a list of tags in JSON, or `null` for all. A page that sends the parameter `position`
//! also gets positions as the events' ids, and an empty list as a heartbeat. Pages of earlier releases send
//! only `age`, and get neither.

use std::{io, pin::pin, time::Duration};

use axum::{
    body::Body,
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures_util::{
    future::{Either, select},
    stream,
};
use http::Uri;
use tokio::time::{Instant, sleep_until, timeout, timeout_at};

use super::{
    Inner,
    backlog::{Backlog, MAX_CHUNK_BYTES, MAX_CHUNKS},
    link::CatchUp,
    log::{Changes, KEPT, Listener, Position, Start},
    unless_panicking,
};

/// Proxies end a stream that is silent for long.
const HEARTBEAT: Duration = Duration::from_secs(10);
/// How long a client has to take the rest of its stream once the hub is closed.
const GRACE: Duration = Duration::from_secs(1);

pub(super) fn respond(
    hub: &Inner,
    uri: &Uri,
    may_hear: impl Fn(&str) -> bool + Send + 'static,
) -> Response {
    let position = parameter(uri, "position").next();
    let age = parameter(uri, "age").find_map(|age| age.parse().ok()).map(Duration::from_millis);
    let start = match position.filter(|position| !position.is_empty()) {
        Some(position) => Position::parse(position).map_or(Start::Unknown, Start::After),
        None => age.map_or(Start::Unknown, Start::Ago),
    };
    let listener = hub.log.listen(start);
    let may_be_ahead = listener.has_gap() && matches!(start, Start::After(_));
    let page = Page {
        listener,
        second_look: may_be_ahead.then(|| hub.catch_up()).flatten().map(|wait| (wait, start)),
        may_hear: Box::new(may_hear),
        wants_positions: position.is_some(),
        position: if let Start::After(position) = start { position } else { Position::UNKNOWN },
        is_greeted: false,
        skipped: 0,
    };
    let sending = Sending {
        page,
        rest: Bytes::new(),
        backlog: Backlog::default(),
        send_timeout: hub.send_timeout,
    };
    let chunks = stream::try_unfold(sending, async |mut sending| {
        io::Result::Ok(sending.next_chunk().await?.map(|chunk| (chunk, sending)))
    });
    let headers = [
        ("content-type", "text/event-stream"),
        ("cache-control", "no-store"),
        // Has nginx pass each event on at once.
        ("x-accel-buffering", "no"),
    ];
    (headers, Body::from_stream(chunks)).into_response()
}

fn parameter<'a>(uri: &'a Uri, name: &'a str) -> impl Iterator<Item = &'a str> {
    let pairs = uri.query().unwrap_or_default().split('&');
    pairs.filter_map(move |pair| pair.strip_prefix(name)?.strip_prefix('='))
}

/// What a page is told.
struct Page {
    listener: Listener,
    /// For a position from a process that may have read further in Redis than this one.
    second_look: Option<(CatchUp, Start)>,
    may_hear: Box<dyn Fn(&str) -> bool + Send>,
    wants_positions: bool,
    /// It stays while the news has none, as when Redis is away.
    position: Position,
    is_greeted: bool,
    /// The entries since its last event, none of which it may hear.
    skipped: usize,
}

impl Page {
    async fn next_event(&mut self) -> Option<String> {
        if let Some((catch_up, start)) = self.second_look.take() {
            catch_up.wait().await;
            self.listener.seek(start);
        }
        let heartbeat = Instant::now() + HEARTBEAT;
        loop {
            let mut batch = match timeout_at(heartbeat, self.listener.next()).await {
                Ok(Some(batch)) => batch,
                Ok(None) => {
                    let has_moved = self.wants_positions && self.skipped > 0;
                    return has_moved.then(|| self.event(&Changes::of([])));
                }
                Err(_) if self.wants_positions => return Some(self.event(&Changes::of([]))),
                Err(_) => return Some(":\n\n".to_owned()),
            };
            batch.changes.0 = batch.changes.0.and_then(|mut tags| {
                let filter = || tags.retain(|tag| (self.may_hear)(tag));
                // To end the stream would bring the page back to the same tag, each time it connects.
                unless_panicking(filter, "`may_hear` has panicked, so its page invalidates all")?;
                Some(tags)
            });
            self.position = batch.position.unwrap_or(self.position);
            self.skipped = self.skipped.saturating_add(batch.count);
            // Otherwise others' news would push the page's position out of the log.
            let is_far_behind = self.wants_positions && self.skipped >= KEPT / 4;
            if !self.is_greeted || !batch.changes.is_empty() || is_far_behind {
                return Some(self.event(&batch.changes));
            }
        }
    }

    fn event(&mut self, changes: &Changes) -> String {
        (self.is_greeted, self.skipped) = (true, 0);
        let data = changes.to_json();
        match self.wants_positions {
            true => format!("id: {}\ndata: {data}\n\n", self.position),
            false => format!("data: {data}\n\n"),
        }
    }
}

/// Sends a page's events no faster than its client takes them.
struct Sending {
    page: Page,
    /// What is left of the current event.
    rest: Bytes,
    backlog: Backlog,
    send_timeout: Duration,
}

impl Sending {
    /// An error has the server drop the connection, where a plain end would wait to be read.
    async fn next_chunk(&mut self) -> io::Result<Option<Bytes>> {
        self.wait_for_backlog_below(MAX_CHUNKS).await?;
        if self.rest.is_empty() {
            match self.page.next_event().await {
                Some(event) => self.rest = event.into(),
                None => return self.wait_for_backlog_below(1).await.map(|()| None),
            }
        }
        Ok(Some(self.backlog.track(self.rest.split_to(self.rest.len().min(MAX_CHUNK_BYTES)))))
    }

    async fn wait_for_backlog_below(&mut self, chunks: usize) -> io::Result<()> {
        let listener = &mut self.page.listener;
        let closed = pin!(async { sleep_until((listener.closed().await + GRACE).into()).await });
        let has_room = pin!(self.backlog.is_below(chunks));
        match timeout(self.send_timeout, select(has_room, closed)).await {
            Ok(Either::Left(_)) => Ok(()),
            _ => {
                Err(io::Error::new(io::ErrorKind::TimedOut, "the client does not read its events"))
            }
        }
    }
}
