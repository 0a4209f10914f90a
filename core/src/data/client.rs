//! What all of a scope's cached values share: the clock, focus and the network, and tags.

use std::{
    any::Any,
    collections::HashMap,
    sync::{Arc, Weak},
};

use super::{environment::Clock, marks::Marks};
use crate::{
    MaybeSendSync, Scope, Subscription,
    definitions::Identity,
    graph::{self, Guarded},
    hydration::fingerprint,
    loading::{Cause, Cleared, Event, Loads, Record, Resumed, SignedIn, Waiters},
    platform::{Hashing, OnceLock, shareable},
    probe::{self, Happening},
    reactive::Listener,
};

/// Has results from elsewhere. It is a `dyn`, so that an app links only the kinds that it uses.
pub(super) trait Offers: MaybeSendSync {
    /// Offers what it has for `record`, which is up to date with its inputs.
    fn offer(&self, record: &Arc<Record>);
}

/// The event that says that all has been invalidated, at this time.
pub(super) struct AllInvalidated(
    #[cfg_attr(not(feature = "persist"), allow(dead_code))] pub(super) u64,
);

pub(super) struct Client {
    pub(super) loads: Arc<Loads>,
    pub(super) clock: Clock,
    /// Those who wait for the network, for the page to be shown, or for a change of user to end.
    pub(super) waiters: Arc<Waiters>,
    pub(super) state: Guarded<State>,
    listening: OnceLock<Subscription>,
    jitter: OnceLock<f64>,
}

#[derive(Default)]
pub(super) struct State {
    /// The values that have each tag, by its hash and their serial numbers.
    tagged: HashMap<u64, HashMap<u64, Weak<Record>, Hashing>, Hashing>,
    /// When each tag was last invalidated, and when all was.
    tags: Marks,
    pub(super) invalidated_at: Option<u64>,
    /// When all was last cleared for another user.
    pub(super) cleared_at: Option<u64>,
    pub(super) snapshots: Option<Arc<dyn Offers>>,
    /// What gives the tags of each run that awaits its answer, by its place in the order of sending.
    pub(super) sent: HashMap<u64, Arc<shareable!(Fn() -> Vec<String>)>, Hashing>,
    /// The hashes of the announced tags that wait for such a run, each with a number for that wait.
    pub(super) announced: HashMap<u64, u64, Hashing>,
    was_hidden: bool,
    was_offline: bool,
}

impl Client {
    pub(super) fn of(scope: &Scope) -> Arc<Self> {
        static CLIENT: Identity = Identity::new();
        scope.instance(&CLIENT, || {
            let (loads, clock) = (Loads::of(scope), Clock::of(scope));
            // Nothing had a clock when those happened.
            let state = State {
                cleared_at: (scope.was_reset() || loads.era() > 0).then(|| clock.now()),
                invalidated_at: loads.shared.with(|it| it.has_signed_in).then(|| clock.now()),
                ..State::default()
            };
            let client = Arc::new(Self {
                loads,
                clock,
                waiters: Arc::default(),
                state: Guarded::new(&scope.graph, state),
                listening: OnceLock::new(),
                jitter: OnceLock::new(),
            });
            scope.add_listener(client.clone());
            client
        })
    }

    pub(super) fn scope(&self) -> &Scope {
        &self.loads.scope
    }

    /// Follows focus and the network from now on. In a browser the environment comes with the provider,
    /// so it is called at each step that may be the first after that.
    pub(super) fn listen(self: &Arc<Self>) {
        if self.listening.get().is_none() && !self.scope().is_request() && self.clock.is_known() {
            let client = Arc::downgrade(self);
            let on_change = move || client.upgrade().iter().for_each(|client| client.on_change());
            _ = self.listening.set(self.clock.get().on_change(Arc::new(on_change)));
            self.note_conditions();
        }
    }

    /// Gives whether the page was hidden, and whether it was offline.
    fn note_conditions(&self) -> (bool, bool) {
        let (is_hidden, is_offline) = (!self.is_visible(), !self.is_online());
        self.state.with(|state| {
            let before = (state.was_hidden, state.was_offline);
            (state.was_hidden, state.was_offline) = (is_hidden, is_offline);
            before
        })
    }

    fn on_change(&self) {
        let (_entry, (was_hidden, was_offline)) = (self.scope().enter(), self.note_conditions());
        let (is_shown, is_back) =
            (was_hidden && self.is_visible(), was_offline && self.is_online());
        let all = if is_shown || is_back { self.loads.all() } else { Vec::new() };
        for record in all.iter().filter(|record| record.query(|query| query.is_read)) {
            if is_back || record.definition.policy.refetches_on_focus {
                let cause = if is_back { Cause::Reconnection } else { Cause::Focus };
                graph::detached(|| record.dispatch(Event::Revalidate(cause)));
            }
        }
        self.waiters.wake_all();
    }

    /// The factor for each wait before a retry. It spreads out visitors, and is one for the scope so that
    /// the members of a batch try again together.
    pub(super) fn jitter(&self) -> f64 {
        *self.jitter.get_or_init(|| 0.75 + self.clock.get().random().clamp(0.0, 1.0) / 2.0)
    }

    pub(super) fn is_visible(&self) -> bool {
        self.clock.get().is_visible()
    }

    pub(super) fn is_online(&self) -> bool {
        self.scope().is_request() || self.clock.get().is_online()
    }

    /// Gives when a value with these tags was last invalidated, by one of them or with all others.
    pub(super) fn tag(&self, record: &Arc<Record>, tags: &[u64]) -> Option<u64> {
        self.state.with(|state| {
            for tag in tags {
                state.tagged.entry(*tag).or_default().insert(record.serial, Arc::downgrade(record));
            }
            tags.iter().map(|tag| state.tags.get(*tag)).fold(state.invalidated_at, Option::max)
        })
    }

    pub(super) fn untag(&self, serial: u64, tags: &[u64]) {
        self.state.with(|State { tagged, .. }| {
            for tag in tags {
                if tagged
                    .get_mut(tag)
                    .is_some_and(|it| it.remove(&serial).is_some() && it.is_empty())
                {
                    tagged.remove(tag);
                }
            }
        });
    }

    fn note_all_invalidated(&self) -> u64 {
        let now = self.clock.now();
        self.state.with(|state| state.invalidated_at = Some(now));
        self.scope().broadcast(&mut AllInvalidated(now));
        now
    }
}

impl Listener for Client {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if event.is::<Cleared>() {
            let now = self.clock.now();
            self.state.with(|state| state.cleared_at = Some(now));
            self.waiters.wake_all();
        } else if event.is::<SignedIn>() {
            self.note_all_invalidated();
        } else if event.is::<Resumed>() {
            self.waiters.wake_all();
        }
    }
}

impl Scope {
    /// [Invalidates](crate::AsyncValue::invalidate) the values that have `tag`, and visits no other.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static FEED: AsyncAtom<u32, ()> = AsyncAtom::load(|_| async { Ok(7) }).tags(&["articles"]);
    ///
    /// let scope = Scope::new();
    /// futures::executor::block_on(scope.resolve(&FEED).ready()).unwrap();
    /// scope.invalidate_tag("articles");
    /// assert!(scope.get(&FEED).is_pending());
    /// ```
    #[track_caller]
    pub fn invalidate_tag(&self, tag: &str) {
        let _site = crate::probe::called_here();
        let (_entry, client) = (self.enter(), Client::of(self));
        let _span = probe::during(&self.graph, || Happening::InvalidatesTag(Some(tag)));
        let (tag, now) = (fingerprint(tag), client.clock.now());
        let tagged: Vec<_> = client.state.with(|state| {
            state.tags.set(Some(tag), now);
            state.announced.remove(&tag);
            state
                .tagged
                .get(&tag)
                .into_iter()
                .flat_map(HashMap::values)
                .filter_map(Weak::upgrade)
                .collect()
        });
        // A stored value with a tag is refetched in any case, so storage need not hear of it.
        graph::detached(|| {
            tagged.iter().for_each(|it| _ = it.dispatch(Event::InvalidateQuietly(now)))
        });
    }

    /// Invalidates every [cached](crate::AsyncAtom::cached) value.
    #[track_caller]
    pub fn invalidate_all(&self) {
        let _site = crate::probe::called_here();
        let (_entry, client) = (self.enter(), Client::of(self));
        let _span = probe::during(&self.graph, || Happening::InvalidatesTag(None));
        let now = client.note_all_invalidated();
        for record in client.loads.all().iter().filter(|it| it.definition.policy.is_cached) {
            graph::detached(|| record.dispatch(Event::InvalidateQuietly(now)));
        }
    }
}
