//! Passing announcements between processes, by Redis's publish and subscribe.
//!
//! A message is `[sender, changes]` in JSON. Redis keeps none, so a subscriber that has been away takes all
//! to have changed, and a publisher holds its news until Redis has taken them.

use std::{
    hash::{BuildHasher, RandomState},
    pin::pin,
    sync::{Arc, Weak},
    time::Duration,
};

use futures_util::{StreamExt, future::select};
use redis::{
    Client, RedisResult,
    aio::{MultiplexedConnection, PubSub},
};
use scopeloom::{Error, ErrorKind};
use tokio::time::{sleep, timeout};

use super::{
    Inner,
    log::{Listener, News, Origin, to_json},
};

/// How long Redis may take to answer, and how long a quiet connection goes unchecked.
const PATIENCE: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(250);

struct Relay {
    hub: Weak<Inner>,
    client: Client,
    channel: String,
    /// Tells this hub's messages from the others'.
    sender: u64,
}

pub(super) async fn start(hub: &Arc<Inner>, url: &str, channel: &str) -> Result<(), Error> {
    // Not the address, which may hold a password.
    let failure =
        |cause| Error::new(ErrorKind::Connection, format!("the hub cannot use Redis: {cause}"));
    let relay = Relay {
        hub: Arc::downgrade(hub),
        client: Client::open(url).map_err(|error| failure(error.to_string()))?,
        channel: channel.to_owned(),
        sender: RandomState::new().hash_one(std::process::id()),
    };
    let (subscription, log) = (relay.subscribe().await.map_err(failure)?, hub.log.clone());
    let own_news = log.for_relay();
    tokio::spawn(async move {
        let work = select(Box::pin(relay.listen(subscription)), Box::pin(relay.publish(own_news)));
        select(work, pin!(log.ended())).await;
    });
    Ok(())
}

async fn in_time<T>(step: impl Future<Output = RedisResult<T>>) -> Result<T, String> {
    timeout(PATIENCE, step)
        .await
        .map_err(|_| "it does not answer")?
        .map_err(|error| error.to_string())
}

impl Relay {
    async fn subscribe(&self) -> Result<PubSub, String> {
        let mut subscription = in_time(self.client.get_async_pubsub()).await?;
        in_time(subscription.subscribe(&self.channel)).await?;
        Ok(subscription)
    }

    fn take(&self, news: News) {
        if let Some(hub) = self.hub.upgrade() {
            hub.take(news, Origin::Elsewhere);
        }
    }

    async fn listen(&self, mut subscription: PubSub) {
        loop {
            self.listen_until_lost(subscription).await;
            scopeloom::adapter::log_warning(
                &"the hub has lost Redis, and hears no other process until it is back",
            );
            subscription = loop {
                sleep(PAUSE).await;
                if let Ok(subscription) = self.subscribe().await {
                    break subscription;
                }
            };
            self.take(News::All);
        }
    }

    async fn listen_until_lost(&self, subscription: PubSub) {
        let (mut commands, mut messages) = subscription.split();
        loop {
            match timeout(PATIENCE, messages.next()).await {
                Ok(Some(message)) => self.receive(message.get_payload_bytes()),
                Err(_) if in_time(commands.ping::<redis::Value>()).await.is_ok() => {}
                Ok(None) | Err(_) => return,
            }
        }
    }

    fn receive(&self, message: &[u8]) {
        match serde_json::from_slice::<(u64, Option<Vec<String>>)>(message) {
            Ok((sender, _)) if sender == self.sender => {}
            Ok((_, Some(tags))) => {
                tags.into_iter().for_each(|tag| self.take(News::Tag(tag.into())))
            }
            // One that cannot be read may be from a later release.
            Ok((_, None)) | Err(_) => self.take(News::All),
        }
    }

    async fn publish(&self, mut own_news: Listener) {
        let mut connection = None;
        while let Some(changes) = own_news.next().await {
            if changes.as_ref().is_some_and(|tags| tags.is_empty()) {
                continue;
            }
            let message = format!("[{},{}]", self.sender, to_json(&changes));
            let mut has_warned = false;
            while let Err(cause) = in_time(self.send(&mut connection, &message)).await {
                if !std::mem::replace(&mut has_warned, true) {
                    scopeloom::adapter::log_warning(&format_args!(
                        "the hub holds its announcements until Redis takes them: {cause}"
                    ));
                }
                sleep(PAUSE).await;
            }
        }
    }

    /// Leaves no connection if it fails.
    async fn send(
        &self,
        kept: &mut Option<MultiplexedConnection>,
        message: &str,
    ) -> RedisResult<()> {
        let mut connection = match kept.take() {
            Some(connection) => connection,
            None => self.client.get_multiplexed_async_connection().await?,
        };
        redis::cmd("PUBLISH").arg(&self.channel).arg(message).exec_async(&mut connection).await?;
        *kept = Some(connection);
        Ok(())
    }
}
