//! A Redis with one stream and one channel. The real client talks to it, through pipes in memory.

use std::{
    io,
    sync::{Arc, Mutex},
};

use redis::{
    AsyncConnectionConfig, RedisConnectionInfo, RedisFuture,
    aio::{MultiplexedConnection, PubSub},
};
use tokio::{
    io::{AsyncBufRead, AsyncBufReadExt, AsyncWriteExt, BufReader, DuplexStream},
    sync::mpsc::{self, UnboundedSender},
    task::AbortHandle,
};

use super::{network::Line, process::Life};
use crate::hub::relay::Server;

#[derive(Clone, Default)]
pub(super) struct Redis(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// Each entry's id, without its `-0`, and its fields.
    log: Vec<(u64, Vec<String>)>,
    last_id: u64,
    /// Each with whether it is for a subscription.
    connections: Vec<(AbortHandle, bool)>,
    subscribers: Vec<UnboundedSender<String>>,
    is_down: bool,
}

fn text(text: &str) -> String {
    format!("${}\r\n{text}\r\n", text.len())
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    let items = Vec::from_iter(items);
    format!("*{}\r\n{}", items.len(), items.concat())
}

fn entries<'a>(log: impl Iterator<Item = &'a (u64, Vec<String>)>) -> String {
    list(log.map(|(id, fields)| {
        list([text(&format!("{id}-0")), list(fields.iter().map(|it| text(it)))])
    }))
}

impl State {
    fn run(&mut self, command: &[String], connection: &UnboundedSender<String>) -> String {
        match &Vec::from_iter(command.iter().map(String::as_str))[..] {
            ["XADD", _, "MAXLEN", "~", _, "*", ..] => {
                self.last_id += 1;
                self.log.push((self.last_id, command[6..].to_vec()));
                text(&format!("{}-0", self.last_id))
            }
            ["XRANGE", _, from, "+"] => {
                let from: u64 = from.trim_end_matches("-0").parse().unwrap();
                entries(self.log.iter().filter(|(id, _)| *id >= from))
            }
            ["XREVRANGE", _, "+", "-", "COUNT", count] => {
                entries(self.log.iter().rev().take(count.parse().unwrap()))
            }
            ["PUBLISH", channel, message] => {
                let message = list(["message", channel, message].map(text));
                self.subscribers.retain(|subscriber| subscriber.send(message.clone()).is_ok());
                format!(":{}\r\n", self.subscribers.len())
            }
            ["SUBSCRIBE", channel] => {
                self.subscribers.push(connection.clone());
                list([text("subscribe"), text(channel), ":1\r\n".to_owned()])
            }
            ["PING"] => list(["pong", ""].map(text)),
            ["CLIENT", "SETINFO", ..] => "+OK\r\n".to_owned(),
            other => panic!("the simulated Redis lacks {other:?}"),
        }
    }
}

/// No word that a hub sends here has a line break in it.
async fn read_command(input: &mut (impl AsyncBufRead + Unpin)) -> Option<Vec<String>> {
    let mut lines = input.lines();
    let count = lines.next_line().await.ok()??[1..].parse().unwrap();
    let mut words = Vec::new();
    for _ in 0..count {
        lines.next_line().await.ok()??;
        words.push(lines.next_line().await.ok()??);
    }
    Some(words)
}

impl Redis {
    pub(super) fn client(&self, line: &Line, from_channel: &Line, life: &Life) -> Client {
        let from_channel = from_channel.clone();
        Client { redis: self.clone(), line: line.clone(), from_channel, life: life.clone() }
    }

    /// It forgets the last `lost` entries, which it had not yet written to disk.
    pub(super) fn stop(&self, lost: usize) {
        let mut state = self.0.lock().unwrap();
        state.connections.drain(..).for_each(|(connection, _)| connection.abort());
        let kept = state.log.len().saturating_sub(lost);
        state.log.truncate(kept);
        state.is_down = true;
    }

    pub(super) fn start(&self) {
        self.0.lock().unwrap().is_down = false;
    }

    /// As its setting `timeout` does, which spares subscribers.
    pub(super) fn close_idle_connections(&self) {
        let state = self.0.lock().unwrap();
        state.connections.iter().filter(|it| !it.1).for_each(|it| it.0.abort());
    }
}

#[derive(Clone)]
pub(super) struct Client {
    redis: Redis,
    line: Line,
    from_channel: Line,
    life: Life,
}

impl Client {
    async fn dial(&self, is_subscription: bool) -> io::Result<DuplexStream> {
        self.line.cross().await;
        let mut state = self.redis.0.lock().unwrap();
        if state.is_down || !self.life.goes_on() {
            return Err(io::ErrorKind::ConnectionRefused.into());
        }
        let (ours, theirs) = tokio::io::duplex(1 << 20);
        let serving = tokio::spawn(self.clone().serve(ours, is_subscription));
        state.connections.push((serving.abort_handle(), is_subscription));
        Ok(theirs)
    }

    async fn serve(self, pipe: DuplexStream, is_subscription: bool) {
        let ((input, mut output), (replies, mut to_send)) =
            (tokio::io::split(pipe), mpsc::unbounded_channel());
        let reading = async {
            let mut input = BufReader::new(input);
            while let Some(command) = read_command(&mut input).await {
                let mut queued = Vec::new();
                while command[0] == "MULTI"
                    && let Some(next) = read_command(&mut input).await.filter(|it| it[0] != "EXEC")
                {
                    queued.push(next);
                }
                if !self.life.goes_on() {
                    return;
                }
                self.line.cross().await;
                let mut state = self.redis.0.lock().unwrap();
                _ = replies.send(match &*command[0] {
                    "MULTI" => {
                        let results = list(queued.iter().map(|it| state.run(it, &replies)));
                        format!("+OK\r\n{}{results}", "+QUEUED\r\n".repeat(queued.len()))
                    }
                    _ => state.run(&command, &replies),
                });
            }
        };
        let writing = async {
            while let Some(reply) = to_send.recv().await {
                self.line.cross().await;
                if is_subscription {
                    self.from_channel.cross().await;
                }
                _ = output.write_all(reply.as_bytes()).await;
            }
        };
        tokio::select! { biased; () = reading => {}, () = writing => {} }
    }
}

impl Server for Client {
    fn database(&self) -> u64 {
        0
    }

    fn connect(&self) -> RedisFuture<'_, MultiplexedConnection> {
        Box::pin(async {
            let (settings, pipe) = (RedisConnectionInfo::default(), self.dial(false).await?);
            let config = AsyncConnectionConfig::new().set_response_timeout(None);
            let (connection, driver) =
                MultiplexedConnection::new_with_config(&settings, pipe, config).await?;
            tokio::spawn(driver);
            Ok(connection)
        })
    }

    fn subscribe(&self) -> RedisFuture<'_, PubSub> {
        Box::pin(async {
            PubSub::new(&RedisConnectionInfo::default(), self.dial(true).await?).await
        })
    }
}
