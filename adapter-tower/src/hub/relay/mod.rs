//! Passing announcements between processes, by way of Redis.
//!
//! One connection subscribes to the channel, which says when the log has grown, and carries the news of
//! processes that write no log. Another runs the [rounds](super::link), which write and read the log.
//! Where Redis refuses the log, the channel does all the work, and positions stay the process's own.

mod server;
mod wire;

use std::{
    fmt::Display,
    pin::pin,
    sync::{Arc, Weak},
    time::Duration,
};

use futures_util::{StreamExt, future::select};
use redis::{
    RedisError, RedisResult,
    aio::{MultiplexedConnection as Connection, PubSub},
};
use scopeloom::{Error, ErrorKind, adapter::log_warning};
use tokio::time::{sleep, timeout};
use wire::{Entry, Wire};

pub(crate) use self::server::Server;
use super::{
    Inner,
    link::{Link, Origin, Round},
    log::{News, Position},
};

/// How long Redis may take to answer, and how long a quiet connection goes unchecked.
const PATIENCE: Duration = Duration::from_secs(5);
/// How long pages and requests wait for a round.
const SLOW: Duration = Duration::from_secs(1);
const PAUSE: Duration = Duration::from_millis(250);

/// Gives a new position, and changes nothing.
const MARK: [(News, Origin); 1] = [(News::Nothing, Origin::Elsewhere)];

struct Relay {
    hub: Weak<Inner>,
    link: Arc<Link>,
    server: Box<dyn Server>,
    wire: Wire,
}

/// What one round leaves for the next.
struct Cursor {
    connection: Option<Connection>,
    /// The last entry that has been read. `None` if Redis refuses the log.
    last: Option<Position>,
}

pub(super) fn failure(cause: impl Display) -> Error {
    Error::new(ErrorKind::Connection, format!("the hub cannot use Redis: {cause}"))
}

pub(super) async fn start(
    hub: &Arc<Inner>,
    server: Box<dyn Server>,
    channel: &str,
) -> Result<(), Error> {
    let (wire, link) =
        (Wire::new(server.database(), channel), Arc::new(Link::new(hub.log.clone())));
    let relay = Relay { hub: Arc::downgrade(hub), link, server, wire };
    let subscription = relay.subscribe().await.map_err(failure)?;
    let mut connection = in_time(relay.server.connect()).await.map_err(failure)?;
    let tail = in_time(relay.open_log(&mut connection)).await.map_err(failure)?;
    if hub.link.set(relay.link.clone()).is_err() {
        return Err(failure("it is connected already; call `connect_redis` once"));
    }
    // With no entry read, the first round finds a gap, and so takes its place in the log.
    let last = tail.as_ref().map(|_| Position::UNKNOWN);
    let mut cursor = Cursor { connection: Some(connection), last };
    relay.take_entries(&mut cursor, tail.unwrap_or_default());
    if cursor.last == Some(Position::UNKNOWN) {
        relay.link.catch_up();
    }
    let mut hub_is_alive = hub.is_alive.subscribe();
    tokio::spawn(async move {
        let listening = pin!(relay.listen(subscription, cursor.last.is_some()));
        let rounds = pin!(relay.run_rounds(cursor));
        select(select(listening, rounds), pin!(hub_is_alive.changed())).await;
    });
    Ok(())
}

async fn in_time<T>(step: impl Future<Output = RedisResult<T>>) -> Result<T, String> {
    timeout(PATIENCE, step)
        .await
        .map_err(|_| "it does not answer")?
        .map_err(|error| error.to_string())
}

/// Whether Redis refuses only for now: it is starting, full, running a script, or cannot save or replicate.
fn will_pass(error: &RedisError) -> bool {
    const CODES: [&str; 6] = ["LOADING", "OOM", "BUSY", "MISCONF", "MASTERDOWN", "NOREPLICAS"];
    let errors = error.clone().into_server_errors();
    errors.is_some_and(|errors| errors.iter().all(|(_, error)| CODES.contains(&error.code())))
}

/// The subscription.
impl Relay {
    async fn subscribe(&self) -> Result<PubSub, String> {
        let mut subscription = in_time(self.server.subscribe()).await?;
        in_time(subscription.subscribe(&self.wire.channel)).await?;
        Ok(subscription)
    }

    async fn listen(&self, mut subscription: PubSub, has_log: bool) {
        loop {
            self.listen_until_lost(subscription, has_log).await;
            log_warning(&"the hub has lost Redis, and hears no other process until it is back");
            subscription = loop {
                sleep(PAUSE).await;
                if let Ok(subscription) = self.subscribe().await {
                    break subscription;
                }
            };
            // Redis keeps no messages, and those of a process that writes no log are lost.
            self.take_here(News::All);
            if has_log {
                // Or a page that resumes from the latest position would hear that `All` each time.
                self.link.send(News::Nothing, Origin::Elsewhere);
            }
        }
    }

    async fn listen_until_lost(&self, subscription: PubSub, has_log: bool) {
        let (mut commands, mut messages) = subscription.split();
        loop {
            match timeout(PATIENCE, messages.next()).await {
                Ok(Some(message)) => self.receive(message.get_payload_bytes(), has_log),
                Err(_) if in_time(commands.ping::<redis::Value>()).await.is_ok() => {}
                Ok(None) | Err(_) => return,
            }
        }
    }

    fn receive(&self, message: &[u8], has_log: bool) {
        let (message, Some(hub)) = (self.wire.decode(message), self.hub.upgrade()) else { return };
        if has_log && message.is_in_log {
            self.link.catch_up();
        } else if has_log {
            // Into the log, for the pages that are between two connections.
            message.news.into_iter().for_each(|news| hub.announce(news, Origin::Elsewhere));
        } else if !message.is_own {
            message.news.into_iter().for_each(|news| self.take_here(news));
        }
    }

    fn take_here(&self, news: News) {
        if let Some(hub) = self.hub.upgrade() {
            hub.cache.invalidate(&news);
            hub.log.add([news]);
        }
    }
}

/// The rounds.
impl Relay {
    /// The log's last entries, for pages that other processes have served. Empty if Redis cannot take
    /// an entry just now, and `None` if it refuses the log.
    async fn open_log(&self, connection: &mut Connection) -> RedisResult<Option<Vec<Entry>>> {
        let tail = async {
            self.wire.append(connection, &MARK).await?;
            self.wire.read_tail(connection).await
        };
        match tail.await {
            Err(error) if will_pass(&error) => Ok(Some(Vec::new())),
            Err(error) if error.clone().into_server_errors().is_some() => {
                log_warning(&format_args!(
                    "the hub cannot keep its log in Redis, so a page that moves between processes \
                     invalidates all; allow MULTI, EXEC, XADD, XRANGE and XREVRANGE on the keys \
                     `scopeloom:log:*`: {error}"
                ));
                Ok(None)
            }
            tail => tail.map(Some),
        }
    }

    async fn run_rounds(&self, mut cursor: Cursor) {
        loop {
            self.link.has_work().await;
            let mut has_warned = false;
            while let Err(cause) = self.run_round(&mut cursor).await {
                self.link.mark_away();
                if !std::mem::replace(&mut has_warned, true) {
                    log_warning(&format_args!(
                        "the hub holds its announcements until Redis takes them: {cause}"
                    ));
                }
                sleep(PAUSE).await;
            }
        }
    }

    async fn run_round(&self, cursor: &mut Cursor) -> Result<(), String> {
        let (round, was_connected) = (self.link.begin_round(), cursor.connection.is_some());
        let mut attempt = pin!(in_time(async {
            match self.exchange(cursor, &round).await {
                // Redis closes idle connections, which does not mean that it is away.
                Err(_) if was_connected => self.exchange(cursor, &round).await,
                result => result,
            }
        }));
        match timeout(SLOW, &mut attempt).await {
            Ok(result) => result?,
            Err(_) => {
                self.link.mark_away();
                attempt.await?;
            }
        }
        self.link.complete(&round);
        Ok(())
    }

    /// Leaves no connection if it fails.
    async fn exchange(&self, cursor: &mut Cursor, round: &Round) -> RedisResult<()> {
        let mut connection = match cursor.connection.take() {
            Some(connection) => connection,
            None => self.server.connect().await?,
        };
        if let Some(last) = cursor.last {
            let written = match &*round.news {
                [] => Ok(None),
                news => self.wire.append(&mut connection, news).await,
            };
            // Even if Redis refuses to write, as when it is full.
            let entries = self.read(&mut connection, last).await?;
            self.take_entries(cursor, entries);
            written?;
        } else if !round.news.is_empty() {
            self.wire.publish(&mut connection, &round.news).await?;
            if let Some(hub) = self.hub.upgrade() {
                hub.log.add(round.news.iter().map(|(news, _)| news.clone()));
            }
        }
        cursor.connection = Some(connection);
        Ok(())
    }

    async fn read(&self, connection: &mut Connection, last: Position) -> RedisResult<Vec<Entry>> {
        if let Some(entries) = self.wire.read_after(connection, last).await? {
            return Ok(entries);
        }
        // A gap. The new entry means all to this process, and nothing to the others.
        let position = self.wire.append(connection, &MARK).await?;
        Ok(Vec::from_iter(position.map(|position| Entry {
            position,
            news: News::All,
            is_known: false,
        })))
    }

    fn take_entries(&self, cursor: &mut Cursor, entries: Vec<Entry>) {
        let Some((last, hub)) = entries.last().zip(self.hub.upgrade()) else { return };
        cursor.last = Some(last.position);
        // First, since a page that hears the news asks for the value at once.
        let unknown = || entries.iter().filter(|it| !it.is_known && it.news != News::Nothing);
        unknown().for_each(|entry| hub.cache.invalidate(&entry.news));
        if self.link.is_late() {
            unknown().for_each(|entry| self.link.send(entry.news.clone(), Origin::Reminder));
        }
        hub.log.add_from_redis(entries.into_iter().map(|entry| (entry.position, entry.news)));
    }
}

impl Drop for Relay {
    /// A hub may outlive the runtime that ran its relay.
    fn drop(&mut self) {
        self.link.mark_away();
    }
}
