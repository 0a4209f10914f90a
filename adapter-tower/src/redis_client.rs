//! Reading a Redis address, for the hub and for sessions.

use redis::Client;

/// The error leaves out the address, which may hold a password.
pub(crate) fn open(url: &str) -> Result<Client, String> {
    let wants_tls = url.starts_with("rediss:") || url.starts_with("valkeys:");
    #[cfg(feature = "redis-tls")]
    if wants_tls {
        // rustls panics if an app links two providers and names neither. One that it has named stays.
        #[allow(
            deprecated,
            reason = "the other provider takes minutes to build, and an app can name it"
        )]
        let provider = rustls::crypto::ring::default_provider();
        _ = provider.install_default();
    }
    Client::open(url).map_err(|error| {
        let lacks_tls = wants_tls && !cfg!(feature = "redis-tls");
        let fix =
            if lacks_tls { "; turn on the feature `redis-tls` of `scopeloom-tower`" } else { "" };
        format!("{error}{fix}")
    })
}
