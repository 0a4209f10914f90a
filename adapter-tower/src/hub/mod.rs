//! What all of a server's requests have in common: shared values, and news of what has changed.

mod builder;
mod cache;
mod log;
#[cfg(feature = "redis")]
mod relay;
mod shared;
mod stream;
mod table;
mod weight;

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use axum::response::{IntoResponse, Response};
pub use builder::HubBuilder;
use cache::Cache;
use http::Uri;
use log::{Log, News, Origin};
use scopeloom::Scope;

/// Keeps the values that are [shared](scopeloom::AsyncAtom::shared) between requests, and tells open pages
/// which tags to invalidate. Clones are handles to the same one. It needs a Tokio runtime.
///
/// ```
/// use axum::{Router, http::Uri, routing::{get, post}};
/// use scopeloom_tower::{Hub, RequestScope, ScopeLayer};
///
/// let live = async |scope: RequestScope, uri: Uri| {
///     scope.service::<Hub>().events(&uri, |tag| !tag.starts_with("admin:"))
/// };
/// let publish = async |scope: RequestScope| scope.service::<Hub>().announce("articles");
/// let app: Router = Router::new()
///     .route("/live", get(live))
///     .route("/articles", post(publish))
///     .layer(ScopeLayer::new().hub(Hub::new()));
/// ```
#[derive(Clone)]
pub struct Hub(Arc<Inner>);

struct Inner {
    cache: Cache,
    weighers: weight::Weighers,
    log: Arc<Log>,
}

impl Hub {
    /// One that keeps up to 10,000 shared values, of up to 128 MiB in all.
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// One that keeps up to `count` shared values, whatever their size. The longest unused goes first.
    pub fn with_capacity(count: u64) -> Self {
        Self::builder().capacity(count).max_bytes(u64::MAX).build()
    }

    /// For other limits than those of [`new`](Self::new).
    pub fn builder() -> HubBuilder {
        HubBuilder::default()
    }

    /// Says that the data with `tag` has changed: drops the shared values that have it, and has open pages
    /// invalidate it. Call it once the change can be read, as after a commit.
    pub fn announce(&self, tag: &str) {
        self.0.take(News::Tag(tag.into()), Origin::Here);
    }

    /// As [`announce`](Self::announce), for all data.
    pub fn announce_all(&self) {
        self.0.take(News::All, Origin::Here);
    }

    /// The response to the request that `scopeloom_web::live_updates` makes: an event stream of the tags
    /// that this visitor `may_hear`. `uri` is the request's.
    ///
    /// A page that may have missed some, by a gap or by being slow, is told to invalidate all.
    pub fn events(&self, uri: &Uri, may_hear: impl Fn(&str) -> bool + Send + 'static) -> Response {
        stream::respond(&self.0.log, uri, may_hear).into_response()
    }

    /// Ends every event stream, now and from now on, which a graceful shutdown would wait for. Pages
    /// connect again.
    pub fn close(&self) {
        self.0.log.close_streams();
    }

    /// Joins this hub to all others that use `channel` on the Redis at `url`, so that each hears the others'
    /// announcements. Call it once.
    ///
    /// While Redis is away, announcements work in their own process and wait for it. When it is back, each
    /// hub takes all to have changed.
    ///
    /// # Errors
    /// If the address is malformed, or Redis cannot be reached now.
    #[cfg(feature = "redis")]
    pub async fn connect_redis(&self, url: &str, channel: &str) -> Result<(), scopeloom::Error> {
        relay::start(&self.0, url, channel).await
    }

    pub(crate) fn serve(&self, scope: &Scope, template: Option<Scope>) {
        shared::serve(self, scope, template);
    }
}

impl Inner {
    fn take(&self, news: News, origin: Origin) {
        // First, since a page that hears the news asks for the value at once.
        self.cache.invalidate(&news);
        self.log.add(news, origin);
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.log.end();
    }
}

impl Default for Hub {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Hub {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hub").finish_non_exhaustive()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
