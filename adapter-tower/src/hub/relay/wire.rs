//! What the hubs of one channel write to Redis.
//!
//! **The log** is the Redis Stream `scopeloom:log:{channel}`. An entry has the fields `from`, a hub's
//! random number, and one of `tag`, `all` and `nothing`. With the field `reminder`, only pages act on it.
//!
//! **A message** on the channel is `[sender, changes]` in JSON, which is all that earlier releases know. If
//! the changes are in a log too, the sender is the number of that log's database, since a channel spans
//! databases and a key does not. Otherwise it is the hub's random number.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
};

use redis::{RedisResult, aio::MultiplexedConnection as Connection};

use crate::hub::{
    link::Origin,
    log::{Changes, KEPT, News, Position},
};

/// A process that falls further behind than this many entries takes all to have changed.
const LOG_LENGTH: usize = 10_000;

pub(super) struct Wire {
    pub(super) channel: String,
    key: String,
    database: u64,
    hub: u64,
}

pub(super) struct Entry {
    pub(super) position: Position,
    pub(super) news: News,
    /// Whether this process has dropped its values for it already.
    pub(super) is_known: bool,
}

pub(super) struct Message {
    pub(super) news: Vec<News>,
    pub(super) is_own: bool,
    pub(super) is_in_log: bool,
}

type RawEntries = Vec<(String, HashMap<String, String>)>;

impl Wire {
    pub(super) fn new(database: u64, channel: &str) -> Self {
        Self {
            channel: channel.to_owned(),
            key: format!("scopeloom:log:{channel}"),
            database,
            hub: RandomState::new().hash_one(std::process::id()),
        }
    }

    /// Adds `news` to the log and says so on the channel, as one step. Gives the last position.
    pub(super) async fn append(
        &self,
        connection: &mut Connection,
        news: &[(News, Origin)],
    ) -> RedisResult<Option<Position>> {
        let mut commands = redis::pipe();
        for (news, origin) in news {
            let field = match news {
                News::Tag(tag) => ("tag", &**tag),
                News::All => ("all", ""),
                News::Nothing => ("nothing", ""),
            };
            commands.cmd("XADD").arg(&self.key).arg(("MAXLEN", "~", LOG_LENGTH, "*"));
            commands.arg(("from", self.hub)).arg(field);
            commands.arg((*origin == Origin::Reminder).then_some(("reminder", "")));
        }
        commands.add_command(self.message(self.database, news)).ignore();
        let ids: Vec<String> = commands.atomic().query_async(connection).await?;
        Ok(ids.last().and_then(|id| Position::parse(id)))
    }

    /// Sends `news` on the channel alone.
    pub(super) async fn publish(
        &self,
        connection: &mut Connection,
        news: &[(News, Origin)],
    ) -> RedisResult<()> {
        self.message(self.hub, news).exec_async(connection).await
    }

    /// News from elsewhere is left out, or hubs with different logs would pass it back and forth for ever.
    fn message(&self, sender: u64, news: &[(News, Origin)]) -> redis::Cmd {
        let own = news.iter().filter(|(_, origin)| *origin == Origin::Here).map(|(news, _)| news);
        let mut command = redis::cmd("PUBLISH");
        command.arg(&self.channel).arg(format!("[{sender},{}]", Changes::of(own).to_json()));
        command
    }

    /// The entries after `last`. `None` if the log has lost `last`, and so perhaps others.
    pub(super) async fn read_after(
        &self,
        connection: &mut Connection,
        last: Position,
    ) -> RedisResult<Option<Vec<Entry>>> {
        let mut command = redis::cmd("XRANGE");
        command.arg(&self.key).arg((last.to_string(), "+"));
        let mut entries = self.entries(command.query_async(connection).await?);
        Ok(entries.next().filter(|first| first.position == last).map(|_| entries.collect()))
    }

    /// As many of the last entries as a hub keeps, oldest first.
    pub(super) async fn read_tail(&self, connection: &mut Connection) -> RedisResult<Vec<Entry>> {
        let mut command = redis::cmd("XREVRANGE");
        command.arg(&self.key).arg(("+", "-", "COUNT", KEPT));
        Ok(self.entries(command.query_async(connection).await?).rev().collect())
    }

    fn entries(&self, raw: RawEntries) -> impl DoubleEndedIterator<Item = Entry> {
        let hub = self.hub.to_string();
        raw.into_iter().filter_map(move |(id, fields)| {
            let news = match fields.get("tag") {
                Some(tag) => News::Tag(tag.as_str().into()),
                None if fields.contains_key("nothing") => News::Nothing,
                // Also one that cannot be read, which may be from a later release.
                None => News::All,
            };
            let is_known = fields.get("from") == Some(&hub) || fields.contains_key("reminder");
            Some(Entry { position: Position::parse(&id)?, news, is_known })
        })
    }

    pub(super) fn decode(&self, message: &[u8]) -> Message {
        // One that cannot be read may be from a later release.
        let (sender, tags) = serde_json::from_slice::<(Option<u64>, Option<Vec<String>>)>(message)
            .unwrap_or_default();
        let news = match tags {
            Some(tags) => tags.into_iter().map(|tag| News::Tag(tag.into())).collect(),
            None => vec![News::All],
        };
        Message { news, is_own: sender == Some(self.hub), is_in_log: sender == Some(self.database) }
    }
}
