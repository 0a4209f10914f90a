//! How much a page has heard, and so what it asks for.

use scopeloom::{Scope, adapter::page_position};

/// A server counts an age back from the request's arrival. After a longer wait than this many milliseconds,
/// it may have begun too late.
const PROMPT: u64 = 1000;

pub(super) enum Cursor {
    /// It has heard all up to this position in the server's log.
    After(String),
    /// No server has rendered it, and its data is no older than this time.
    Since(u64),
    /// The server gives no positions.
    Unknown,
}

impl Cursor {
    pub(super) fn at_page(scope: &Scope, page_age: u64) -> Self {
        let since = || Self::Since(super::now(scope).saturating_sub(page_age));
        page_position(scope).map_or_else(since, Self::after)
    }

    fn after(position: String) -> Self {
        let fits_url = position.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if fits_url && !position.is_empty() { Self::After(position) } else { Self::Unknown }
    }

    /// The address of the stream that goes on from here.
    pub(super) fn address(&self, url: &str, now: u64) -> String {
        let joint = if url.contains('?') { '&' } else { '?' };
        match self {
            Self::After(position) => format!("{url}{joint}position={position}"),
            Self::Since(time) if *time <= now => {
                format!("{url}{joint}position=&age={}", now - time)
            }
            Self::Since(_) | Self::Unknown => format!("{url}{joint}position="),
        }
    }

    /// Moves on to an event's `id`, which came after a `silence` of so many milliseconds. Says whether the
    /// page may have missed news that the server does not know it to lack.
    pub(super) fn advance(&mut self, id: String, silence: u64) -> bool {
        matches!(std::mem::replace(self, Self::after(id)), Self::Since(_) if silence > PROMPT)
    }
}
