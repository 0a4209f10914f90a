//! Saying how an outbox's changes are sent and shown.

use std::{fmt, time::Duration};

use scopeloom::{
    BoxFuture, CurrentUser, Error, ErrorKind, MaybeSend, MaybeSendSync, Scope, Value,
    adapter::{from_json, to_json},
    data::Layer,
};
use serde::{Serialize, de::DeserializeOwned};

use crate::ids::{Ids, TypedIds};

pub(crate) trait Deliver<I, T, E>:
    Fn(&Scope, I, String) -> BoxFuture<Result<T, E>> + MaybeSendSync
{
}
impl<I, T, E, F: Fn(&Scope, I, String) -> BoxFuture<Result<T, E>> + MaybeSendSync> Deliver<I, T, E>
    for F
{
}

trait Migrate: Fn(&str) -> Result<String, Error> + MaybeSendSync {}
impl<F: Fn(&str) -> Result<String, Error> + MaybeSendSync> Migrate for F {}

/// The options of an [`Outbox`](crate::Outbox) with changes `I`, answers `T` and errors `E`.
pub struct OutboxBuilder<I, T, E> {
    pub(crate) send: Option<Box<dyn Deliver<I, T, E>>>,
    pub(crate) is_temporary: fn(&E) -> bool,
    pub(crate) optimistic: fn(&mut Layer<'_>, &I),
    pub(crate) invalidates: fn(&I) -> Vec<String>,
    pub(crate) on_success: fn(&Scope, &I, &T),
    pub(crate) user: Option<CurrentUser>,
    pub(crate) time_limit: Duration,
    pub(crate) version: u32,
    migrations: Vec<(u32, Box<dyn Migrate>)>,
    pub(crate) ids: Option<Box<dyn Ids<I, T>>>,
}

impl<I: Value + DeserializeOwned, T: Value, E: Value> OutboxBuilder<I, T, E> {
    pub(crate) fn new() -> Self {
        Self {
            send: None,
            is_temporary: |_| true,
            optimistic: |_, _| {},
            invalidates: |_| Vec::new(),
            on_success: |_, _, _| {},
            user: None,
            time_limit: Duration::from_secs(30),
            version: 1,
            migrations: Vec::new(),
            ids: None,
        }
    }

    /// Says how a change is sent, which every outbox must. `send` is given the change and its idempotency key, which
    /// is the same for each try: hand it to the server.
    ///
    /// After an error that `is_temporary`, as no answer or a 5xx is, the change is tried again after 1, 2, 4 …
    /// seconds, and 30 at most, while the later ones wait. Any other error is a [refusal](crate::Refusal).
    pub fn send<F>(
        &mut self,
        send: impl Fn(&Scope, I, String) -> F + MaybeSendSync + 'static,
        is_temporary: fn(&E) -> bool,
    ) -> &mut Self
    where
        F: Future<Output = Result<T, E>> + MaybeSend + 'static,
    {
        self.send = Some(Box::new(move |scope: &Scope, change, key| {
            Box::pin(send(scope, change, key)) as _
        }));
        self.is_temporary = is_temporary;
        self
    }

    /// As [`Mutation::optimistic`](scopeloom::data::Mutation::optimistic). It runs in every tab, and again after a
    /// reload, so let it depend on the change alone.
    pub fn optimistic(&mut self, lay: fn(&mut Layer<'_>, &I)) -> &mut Self {
        self.optimistic = lay;
        self
    }

    /// Names the tags that every tab invalidates once a change has been made.
    pub fn invalidates(&mut self, tags: fn(&I) -> Vec<String>) -> &mut Self {
        self.invalidates = tags;
        self
    }

    /// As [`Mutation::on_success`](scopeloom::data::Mutation::on_success), in the one tab that has the answer. The
    /// others refetch. It is given the change as that was sent, with the [server's ids](Self::server_ids).
    pub fn on_success(&mut self, apply: fn(&Scope, &I, &T)) -> &mut Self {
        self.on_success = apply;
        self
    }

    /// Keeps the changes of each user of the app's `Identity` apart: `per_user_of(&USER)`. Without it, the outbox
    /// goes by the scope's [`CurrentUser`], if it has one by then.
    pub fn per_user_of(&mut self, user: impl Into<CurrentUser>) -> &mut Self {
        self.user = Some(user.into());
        self
    }

    /// Drops a try that takes longer than `limit`, and tries again. It is 30 seconds at first.
    pub fn time_limit(&mut self, limit: Duration) -> &mut Self {
        self.time_limit = limit;
        self
    }

    /// Sets the version of the stored changes, which is 1 at first. Raise it when their shape changes, as by
    /// a new variant, so that a tab of the older release leaves such a change alone.
    pub fn version(&mut self, version: u32) -> &mut Self {
        self.version = version;
        self
    }

    /// Says how a change of version `from` becomes one of version `from + 1`.
    pub fn migrate<Old: DeserializeOwned, New: Serialize>(
        &mut self,
        from: u32,
        migrate: impl Fn(Old) -> New + MaybeSendSync + 'static,
    ) -> &mut Self {
        self.migrations.push((from, Box::new(move |old: &str| to_json(&migrate(from_json(old)?)))));
        self
    }

    /// For items that get their id from the server, and can be changed before they have one.
    ///
    /// `temporary` gives the id of the item that a change makes, and `real` the one in the server's answer. `used` gives
    /// the ids that a change refers to. Each of those is sent as the server's, in any tab and after a reload. If the
    /// change that makes an item is refused, so are those that wait and use it.
    ///
    /// A temporary id must be no real item's, and never be used again: take a negative number made from the time.
    ///
    /// # Panics
    /// If it has been called before. For several kinds of item, give them one type of id.
    pub fn server_ids<Id: Serialize + DeserializeOwned + 'static>(
        &mut self,
        temporary: fn(&I) -> Option<Id>,
        real: fn(&T) -> Option<Id>,
        used: fn(&mut I) -> Vec<&mut Id>,
    ) -> &mut Self {
        assert!(self.ids.is_none(), "give all of an outbox's ids in one `server_ids` call");
        self.ids = Some(Box::new(TypedIds::new(temporary, real, used)));
        self
    }

    /// The change that was stored as `json` at `version`.
    pub(crate) fn decode(&self, version: u32, json: &str) -> Result<I, Error> {
        if version > self.version {
            return Err(Error::new(
                ErrorKind::NewerVersion,
                "a later version of the app has stored it",
            ));
        }
        let json = (version..self.version).try_fold(json.to_owned(), |json, from| {
            let step = self.migrations.iter().find(|step| step.0 == from);
            let missing =
                || Error::new(ErrorKind::Decode, format!("it needs `.migrate({from}, …)`"));
            step.ok_or_else(missing)?.1(&json)
        })?;
        from_json(&json)
    }
}

impl<I: Clone, T, E> OutboxBuilder<I, T, E> {
    /// The change as it is sent: with the server's ids, where those are known.
    pub(crate) fn with_real_ids(&self, change: &I) -> I {
        let with_real_ids = self.ids.as_ref().and_then(|ids| ids.with_real_ids(change, None));
        with_real_ids.unwrap_or_else(|| change.clone())
    }
}

impl<I, T, E> fmt::Debug for OutboxBuilder<I, T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OutboxBuilder").field("version", &self.version).finish_non_exhaustive()
    }
}
