//! In a debug build: noticing a value that loads again and again with no cause.
//!
//! The mark of such a loop is that the end of one load is what starts the next. So a load counts if it
//! repeats the last one, and begins within moments of that one's end.

use std::{collections::HashMap, panic::Location, sync::Arc};

use super::environment::Clock;
use crate::{
    BoxFuture, Error, ErrorKind, Scope,
    definitions::Identity,
    loading::{Attempt, Cause},
    platform::Mutex,
};

/// How soon after the last one a load must begin to count, in milliseconds.
const SOON: u64 = 50;
/// How many in a row are a loop.
const IN_A_ROW: u32 = 12;

/// One value, told in a way that holds for a member which is freed and made again.
pub(super) struct Watched {
    pub(super) origin: &'static Location<'static>,
    /// The definition's number, and a hash of the member's key.
    pub(super) id: (usize, u64),
    /// Its hydration key.
    pub(super) name: Option<String>,
    pub(super) type_name: &'static str,
}

#[derive(Default)]
struct Loops {
    /// For the loads that have just ended: when they did.
    ended: HashMap<(usize, u64), (u64, Streak)>,
    swept_at: u64,
    /// The numbers of the definitions that have been reported.
    reported: Vec<usize>,
}

/// Loads in a row.
#[derive(Clone, Copy)]
struct Streak {
    began_at: u64,
    count: u32,
}

/// Notes the end of a load as it is dropped, since a load that is cancelled can be in a loop too.
struct UnderWay {
    loops: Arc<Mutex<Loops>>,
    clock: Clock,
    id: (usize, u64),
    streak: Streak,
}

impl Drop for UnderWay {
    fn drop(&mut self) {
        let (now, mut loops) = (self.clock.now(), self.loops.lock());
        if loops.swept_at + SOON < now {
            loops.swept_at = now;
            loops.ended.retain(|_, (ended_at, _)| *ended_at + SOON >= now);
        }
        loops.ended.insert(self.id, (now, self.streak));
    }
}

impl Watched {
    pub(super) fn watch<R: 'static>(
        self: Arc<Self>,
        scope: &Scope,
        attempt: Attempt,
        load: BoxFuture<R>,
    ) -> BoxFuture<R> {
        let scope = scope.lend();
        Box::pin(async move {
            let _under_way = self.begin(&scope, attempt.cause());
            load.await
        })
    }

    fn begin(&self, scope: &Scope, cause: Option<Cause>) -> UnderWay {
        static LOOPS: Identity = Identity::new();
        let clock = Clock::of(scope);
        // A member that is freed and made again has a first load each time.
        let has_cause =
            !matches!(cause, Some(Cause::First | Cause::Refresh | Cause::Reader | Cause::Prefetch));
        let (now, shared) = (clock.now(), scope.instance(&LOOPS, Arc::<Mutex<Loops>>::default));
        let mut loops = shared.lock();
        let last = loops.ended.remove(&self.id).filter(|last| !has_cause && last.0 + SOON >= now);
        let mut streak = last.map_or(Streak { began_at: now, count: 0 }, |last| last.1);
        streak.count = streak.count.saturating_add(1);
        // On a test's clock, which may stand still, all is within moments.
        let is_loop = streak.count >= IN_A_ROW && streak.began_at < now;
        let is_news = is_loop && !loops.reported.contains(&self.id.0);
        loops.reported.extend(is_news.then_some(self.id.0));
        drop(loops);
        if is_news {
            scope.report(self.warning());
        }
        UnderWay { loops: shared, clock, id: self.id, streak }
    }

    fn warning(&self) -> Error {
        let message = format!(
            "a `{}` has been loaded {IN_A_ROW} times in a row, though no input changed and nothing \
             invalidated it; look for an effect that reads it and calls `refresh`, or a component \
             that reads it and is unmounted while it loads, and keep that one mounted",
            self.type_name
        );
        let warning = Error::new(ErrorKind::LoadLoop, message).of_definition(self.origin);
        match &self.name {
            Some(name) => warning.with_key(name),
            None => warning,
        }
    }
}
