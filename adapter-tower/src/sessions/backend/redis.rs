//! Sessions in Redis, under the keys that `tower-sessions-redis-store` has.

use std::{io, sync::Mutex, time::Duration};

use async_trait::async_trait;
use redis::{
    Client, FromRedisValue, Pipeline, RedisResult,
    aio::{ConnectionManager, ConnectionManagerConfig},
    pipe,
};
use tokio::time::Instant;

use super::database::{Database, Lease, Row};
use crate::{
    Idempotency,
    idempotency::receipts::Receipts,
    sessions::{Failure, SessionLayer, lock},
};

/// After so long with no answer, commands go by a new connection. The system takes a quarter of an hour to
/// give up on one that a firewall has forgotten, or whose server has vanished.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);

/// The first key and two arguments are the lease. Each further key has two: its data and its expiry.
/// Redis undoes nothing if a script fails, as when memory is full, so the old key goes last.
const SWAP: &str = "
    local time = redis.call('TIME')
    if redis.call('GET', KEYS[1]) ~= ARGV[1] or time[1] * 1000 + time[2] / 1000 >= tonumber(ARGV[2]) then
        return 0
    end
    for i = 2, #KEYS do
        redis.call('SET', KEYS[i], ARGV[2 * i - 1], 'EXAT', ARGV[2 * i])
    end
    if KEYS[2] ~= KEYS[1] then
        redis.call('DEL', KEYS[1])
    end
    return 1";

impl SessionLayer {
    /// Keeps sessions in the Redis at `url`, of version 6.2 or later and not a cluster. Those that
    /// `tower-sessions-redis-store` has put there with no prefix stay valid. It needs the features
    /// `sessions` and `redis`, and `redis-tls` for a `rediss://` address.
    ///
    /// ```no_run
    /// use scopeloom_tower::{ScopeLayer, SessionLayer};
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> std::io::Result<()> {
    /// let sessions = SessionLayer::redis("redis://127.0.0.1").await?;
    /// let app: axum::Router = axum::Router::new().layer(ScopeLayer::new()).layer(sessions);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// If `url` is not valid, or Redis cannot be reached. A connection that is lost later is made again.
    pub async fn redis(url: &str) -> io::Result<Self> {
        Ok(Self::on_database(Redis::open(url, "sessions").await?))
    }
}

impl Idempotency {
    /// Keeps answers in the Redis at `url`, under keys that begin with `scopeloom:once:`. It needs the features
    /// that [`SessionLayer::redis`] does.
    ///
    /// # Errors
    /// As for that.
    pub async fn redis(url: &str) -> io::Result<Self> {
        Ok(Self::on(Redis::open(url, "idempotency keys").await?))
    }
}

impl Redis {
    async fn open(url: &str, what: &str) -> io::Result<Self> {
        let failed =
            |cause: String| io::Error::other(format!("cannot keep {what} in Redis: {cause}"));
        let client = crate::redis_client::open(url).map_err(failed)?;
        let connection = ConnectionManager::new_with_config(client.clone(), config()).await;
        let connection = connection.map_err(|error| failed(error.to_string()))?;
        let line = Mutex::new(Line { connection, silent_since: None });
        Ok(Self { client, line })
    }
}

/// The layer has its own timeout, and the next request tries to connect again.
fn config() -> ConnectionManagerConfig {
    ConnectionManagerConfig::new().set_response_timeout(None).set_number_of_retries(1)
}

struct Redis {
    client: Client,
    line: Mutex<Line>,
}

struct Line {
    connection: ConnectionManager,
    /// When the first command since the last answer was sent.
    silent_since: Option<Instant>,
}

impl Redis {
    /// The connection for a command that is about to be sent. Those that wait on an earlier one keep it.
    fn connection(&self) -> RedisResult<ConnectionManager> {
        let (mut line, now) = (lock(&self.line), Instant::now());
        if now - *line.silent_since.get_or_insert(now) >= LONGEST_SILENCE {
            // Redis may only be frozen, and then it is for the layer's timeout to say how long to wait.
            let config = config().set_connection_timeout(None);
            let connection = ConnectionManager::new_lazy_with_config(self.client.clone(), config)?;
            *line = Line { connection, silent_since: Some(now) };
        }
        Ok(line.connection.clone())
    }

    async fn send<R: FromRedisValue>(&self, commands: &Pipeline) -> RedisResult<R> {
        let answer = commands.query_async(&mut self.connection()?).await;
        lock(&self.line).silent_since = None;
        answer
    }

    /// For commands that are safe to repeat. The first after Redis has closed an idle connection fails.
    async fn query<R: FromRedisValue>(&self, commands: &Pipeline) -> Result<R, Failure> {
        match self.send(commands).await {
            Err(error) if error.is_io_error() => {}
            answer => return answer.map_err(Failure::unavailable),
        }
        self.send(commands).await.map_err(Failure::unavailable)
    }
}

/// Redis refuses an expiry that is not positive.
fn expiry(row: &Row) -> i64 {
    row.expiry.max(1)
}

#[async_trait]
impl Database for Redis {
    async fn get(&self, id: String) -> Result<Option<Vec<u8>>, Failure> {
        self.query(pipe().get(id)).await.map(|(data,)| data)
    }

    async fn get_with_time(&self, id: String) -> Result<Option<(Vec<u8>, i64)>, Failure> {
        let (data, (seconds, micros)): (Option<_>, (i64, i64)) =
            self.query(pipe().get(id).cmd("TIME")).await?;
        Ok(data.map(|data| (data, seconds * 1000 + micros / 1000)))
    }

    async fn insert(&self, row: Row) -> Result<(), Failure> {
        self.query(pipe().set(&row.id, &row.data).arg("EXAT").arg(expiry(&row)).ignore()).await
    }

    async fn swap(&self, lease: Lease, rows: Vec<Row>) -> Result<bool, Failure> {
        let mut swap = pipe();
        swap.cmd("EVAL").arg(SWAP).arg(1 + rows.len()).arg(lease.id);
        rows.iter().for_each(|row| _ = swap.arg(&row.id));
        swap.arg(lease.data).arg(lease.until);
        rows.iter().for_each(|row| _ = swap.arg(&row.data).arg(expiry(row)));
        self.send(&swap).await.map(|(has_held,)| has_held).map_err(Failure::unavailable)
    }
}

#[async_trait]
impl Receipts for Redis {
    /// If its answer is lost and it is repeated, it finds its own receipt, and the key is free once that has expired.
    async fn claim(&self, id: &str, seconds: u32) -> Result<Option<Vec<u8>>, String> {
        let mut claim = pipe();
        claim.atomic().get(id).set(id, "").arg("NX").arg("EX").arg(seconds).ignore();
        self.query(&claim).await.map(|(known,)| known).map_err(Failure::into_words)
    }

    async fn put(&self, id: &str, receipt: &[u8], seconds: u32) -> Result<(), String> {
        let mut put = pipe();
        if seconds == 0 { put.del(id) } else { put.set_ex(id, receipt, seconds.into()) }.ignore();
        self.query(&put).await.map_err(Failure::into_words)
    }
}
