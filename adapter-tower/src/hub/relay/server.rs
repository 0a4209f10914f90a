//! Making the relay's connections. The simulation has a Redis of its own behind this trait.

use redis::{
    AsyncConnectionConfig, Client, RedisFuture,
    aio::{MultiplexedConnection, PubSub},
};

pub(crate) trait Server: Send + Sync + 'static {
    /// The number of the database that the connections use.
    fn database(&self) -> u64;

    fn connect(&self) -> RedisFuture<'_, MultiplexedConnection>;

    fn subscribe(&self) -> RedisFuture<'_, PubSub>;
}

impl Server for Client {
    fn database(&self) -> u64 {
        self.get_connection_info().redis_settings().db().unsigned_abs()
    }

    fn connect(&self) -> RedisFuture<'_, MultiplexedConnection> {
        // The crate's own limits are a second or less, and the relay has its own.
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        Box::pin(async move { self.get_multiplexed_async_connection_with_config(&config).await })
    }

    fn subscribe(&self) -> RedisFuture<'_, PubSub> {
        Box::pin(self.get_async_pubsub())
    }
}
