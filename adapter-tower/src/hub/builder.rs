//! A hub's settings.

use std::{
    fmt,
    sync::{Arc, OnceLock},
    time::Duration,
};

use super::{Hub, Inner, cache::Cache, log::Log, table::Limits, weight::Weighers};

/// Makes a [`Hub`] with limits of your own.
///
/// ```
/// use scopeloom_tower::Hub;
///
/// #[derive(Clone)]
/// struct Thumbnail(Vec<u8>);
///
/// let hub = Hub::builder()
///     .max_bytes(512 << 20)
///     .weigher(|thumbnail: &Thumbnail| thumbnail.0.len())
///     .build();
/// ```
#[must_use]
pub struct HubBuilder {
    limits: Limits,
    weighers: Weighers,
    send_timeout: Duration,
}

impl HubBuilder {
    /// Keeps up to `count` shared values. The default is 10,000.
    pub fn capacity(mut self, count: u64) -> Self {
        self.limits.count = count;
        self
    }

    /// Keeps shared values of up to `bytes` in all. The default is 128 MiB. The longest unused goes first,
    /// and a value that is larger than this by itself is served and not kept.
    ///
    /// A value counts with its key and its tags. Its own size is what its [`weigher`](Self::weigher) says,
    /// or else the length of its JSON if it has a `hydrate` key, or else only its `size_of`.
    pub fn max_bytes(mut self, bytes: u64) -> Self {
        self.limits.bytes = bytes;
        self
    }

    /// Says how many bytes a shared value of type `T` takes. `weigh` is called once for each load.
    pub fn weigher<T: 'static>(
        mut self,
        weigh: impl Fn(&T) -> usize + Send + Sync + 'static,
    ) -> Self {
        self.weighers.insert(weigh);
        self
    }

    /// Closes an event stream whose connection is full, and has taken nothing for `timeout`. The default is
    /// 60 seconds.
    pub fn send_timeout(mut self, timeout: Duration) -> Self {
        self.send_timeout = timeout;
        self
    }

    /// The hub.
    pub fn build(self) -> Hub {
        Hub(Arc::new(Inner {
            cache: Cache::new(self.limits),
            weighers: self.weighers,
            log: Log::new(),
            send_timeout: self.send_timeout,
            link: OnceLock::new(),
            #[cfg(feature = "redis")]
            is_alive: tokio::sync::watch::Sender::new(()),
        }))
    }
}

impl Default for HubBuilder {
    fn default() -> Self {
        Self {
            limits: Limits::DEFAULT,
            weighers: Weighers::default(),
            send_timeout: Duration::from_secs(60),
        }
    }
}

impl fmt::Debug for HubBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HubBuilder")
            .field("limits", &self.limits)
            .field("send_timeout", &self.send_timeout)
            .finish_non_exhaustive()
    }
}
