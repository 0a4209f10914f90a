//! What all of a server's requests have in common: shared values, and news of what has changed.

mod backlog;
mod builder;
mod cache;
#[cfg_attr(not(feature = "redis"), allow(dead_code))]
mod link;
mod log;
#[cfg(feature = "redis")]
pub(crate) mod relay;
mod shared;
mod stream;
mod table;
mod weight;

use std::{
    fmt,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};

use axum::response::Response;
pub use builder::HubBuilder;
use cache::Cache;
use http::Uri;
use link::{CatchUp, Link, Origin};
use log::{Log, News};
use scopeloom::{Scope, adapter::log_error};
use weight::Weighers;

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
    weighers: Weighers,
    log: Arc<Log>,
    send_timeout: Duration,
    /// Set once it is connected to Redis.
    link: OnceLock<Arc<Link>>,
    /// The relay ends when this is dropped.
    #[cfg(feature = "redis")]
    is_alive: tokio::sync::watch::Sender<()>,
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
        self.0.announce(News::Tag(tag.into()), Origin::Here);
    }

    /// As [`announce`](Self::announce), for all data.
    pub fn announce_all(&self) {
        self.0.announce(News::All, Origin::Here);
    }

    /// Waits until Redis has all that has been announced here so far, so that the process may exit. With no
    /// Redis it returns at once. It waits for as long as Redis is away, so give it a time limit.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let hub = scopeloom_tower::Hub::new();
    /// hub.announce("prices");
    /// tokio::time::timeout(Duration::from_secs(10), hub.delivered()).await?;
    /// # Ok(()) }
    /// ```
    pub async fn delivered(&self) {
        if let Some(link) = self.0.link.get() {
            link.delivered().await;
        }
    }

    /// Where the log of announcements now ends, as opaque text that needs no escaping in a URL. A stream
    /// that is opened with `?position=` and this text gets all that has been announced since, from any
    /// process on the same Redis. So take it before loading the data that a page shows.
    ///
    /// ```
    /// let hub = scopeloom_tower::Hub::new();
    /// let url = format!("/live?position={}", hub.position());
    /// ```
    pub fn position(&self) -> String {
        self.0.log.position().to_string()
    }

    /// The response to the request that `scopeloom_web::live_updates` makes: an event stream of the tags
    /// that this visitor `may_hear`. `uri` is the request's.
    ///
    /// A page that may have missed some, by a gap, by being slow or by a panic of `may_hear`, is told to
    /// invalidate all. A client that stops reading is closed after the
    /// [`send_timeout`](HubBuilder::send_timeout).
    pub fn events(&self, uri: &Uri, may_hear: impl Fn(&str) -> bool + Send + 'static) -> Response {
        stream::respond(&self.0, uri, may_hear)
    }

    /// Ends every event stream, now and from now on, which a graceful shutdown would wait for. Pages
    /// connect again. A client that does not take the rest of its stream within a second is cut off.
    pub fn close(&self) {
        self.0.log.close();
    }

    /// Joins this hub to all others that use `channel` on the Redis at `url`, so that each hears the others'
    /// announcements. Call it once. A `rediss://` address needs the feature `redis-tls`.
    ///
    /// The hubs keep their log in the Redis Stream `scopeloom:log:{channel}`. A request that reads shared
    /// values first catches up with that log, in one round trip that concurrent requests share.
    ///
    /// While Redis is away, announcements work in their own process and wait for it. When it is back, each
    /// hub takes all to have changed.
    ///
    /// # Errors
    /// If the address is malformed, Redis cannot be reached now, or the hub is connected already.
    #[cfg(feature = "redis")]
    pub async fn connect_redis(&self, url: &str, channel: &str) -> Result<(), scopeloom::Error> {
        self.connect_to(crate::redis_client::open(url).map_err(relay::failure)?, channel).await
    }

    #[cfg(feature = "redis")]
    pub(crate) async fn connect_to(
        &self,
        server: impl relay::Server,
        channel: &str,
    ) -> Result<(), scopeloom::Error> {
        relay::start(&self.0, Box::new(server), channel).await
    }

    pub(crate) fn serve(&self, scope: &Scope, template: Option<Scope>) {
        // Before anything is loaded, so that the page hears of each change that its data may lack.
        scopeloom::adapter::set_page_position(scope, self.0.log.position());
        shared::serve(self, scope, template);
    }
}

impl Inner {
    fn announce(&self, news: News, origin: Origin) {
        // First, since a page that hears the news asks for the value at once.
        self.cache.invalidate(&news);
        match self.link.get() {
            Some(link) => link.send(news, origin),
            None => self.log.add([news]),
        }
    }

    /// `None` with no Redis.
    fn catch_up(&self) -> Option<CatchUp> {
        self.link.get().map(|link| link.catch_up())
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.log.close();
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

/// Runs the app's callback. If that panics, it logs the `consequence`.
fn unless_panicking<R>(callback: impl FnOnce() -> R, consequence: &str) -> Option<R> {
    catch_unwind(AssertUnwindSafe(callback)).map_err(|_| log_error(&consequence)).ok()
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
