//! The values of snapshots that come after the page, as with a navigation.

use std::{
    any::Any,
    collections::{HashMap, VecDeque},
    sync::{Arc, Weak},
    time::Duration,
};

use super::client::{Client, Offers};
use crate::{
    Scope, Snapshot,
    definitions::Identity,
    graph::{self, Guarded},
    hydration::Describe,
    loading::{Age, Cleared, Leaf, Offer, Provenance, Record, Verdict, age_key, is_trigger},
    platform::Hashing,
    reactive::Listener,
};

/// How long a snapshot is kept for the values that are yet to be used, in milliseconds.
const KEEP_FOR: u64 = 5 * 60 * 1000;

struct Applied {
    snapshot: Snapshot,
    arrived: u64,
}

struct Snapshots {
    client: Weak<Client>,
    state: Guarded<State>,
}

#[derive(Default)]
struct State {
    /// The oldest first.
    all: VecDeque<Arc<Applied>>,
    /// The one that has the newest value for each key.
    newest: HashMap<String, Arc<Applied>, Hashing>,
    has_timer: bool,
}

impl Applied {
    fn age(&self, name: &str) -> Option<Age> {
        Age::parse(self.snapshot.text(&age_key(name))?)
    }

    /// Whether it has the inputs of `record` as they are here.
    fn agrees_with(&self, record: &Record) -> bool {
        let has_result_of = |other: &Record| {
            let theirs = || {
                let text = self.snapshot.text(other.name.as_ref()?)?;
                other.hash_of(&(other.definition.codec?.decode)(text).ok()?.ok()?)
            };
            other.data_hash().is_some_and(|own| Some(own) == theirs())
        };
        record.parents().iter().all(|parent| has_result_of(parent))
            && record.leaves().iter().all(|leaf| match leaf {
                Leaf::Load(other) => has_result_of(other),
                Leaf::Signal(signal) => {
                    match Describe::of(signal).key.and_then(|it| self.snapshot.text(&it)) {
                        Some(theirs) => Describe::holds(signal, theirs),
                        None => signal.version() == 0 || is_trigger(signal),
                    }
                }
            })
    }

    fn offer(&self, record: &Arc<Record>, cleared_at: Option<u64>) -> Option<bool> {
        let (name, codec) = record.name.as_ref().zip(record.definition.codec)?;
        let age = self.age(name).filter(|age| cleared_at < Some(age.began.min(self.arrived)))?;
        let text = self.snapshot.text(name).filter(|_| self.agrees_with(record))?;
        Some(record.offer(Offer {
            outcome: Ok((codec.decode)(text).ok()?.ok()?),
            id: record.definition.loads.number(),
            provenance: Provenance::Snapshot,
            age,
            arrived: self.arrived,
            is_invalid: false,
            verdict: Verdict::Final,
        }))
    }
}

impl Snapshots {
    fn of(scope: &Scope) -> Arc<Self> {
        static SNAPSHOTS: Identity = Identity::new();
        scope.instance(&SNAPSHOTS, || {
            let client = Client::of(scope);
            let state = Guarded::new(&scope.graph, State::default());
            let this = Arc::new(Self { client: Arc::downgrade(&client), state });
            client.state.with(|state| state.snapshots = Some(this.clone()));
            scope.add_listener(this.clone());
            this
        })
    }

    fn apply(self: &Arc<Self>, snapshot: Snapshot) {
        let Some(client) = self.client.upgrade() else { return };
        let applied = Arc::new(Applied { snapshot, arrived: client.clock.now() });
        let ages: Vec<_> =
            applied.snapshot.keys().filter_map(|it| Some((it, applied.age(it)?))).collect();
        let offer_to = |records: &mut dyn Iterator<Item = Arc<Record>>| {
            let cleared_at = client.state.with(|state| state.cleared_at);
            let mut offer = |it: &Arc<Record>| {
                _ = it.definition.policy.is_cached.then(|| applied.offer(it, cleared_at))
            };
            records.for_each(|record| record.after_dependencies(&mut offer));
        };
        #[cfg(feature = "persist")]
        if !super::user::admits(&client.loads, &applied.snapshot, &offer_to) {
            return;
        }
        let needs_timer = self.state.with(|state| {
            for (name, age) in &ages {
                let known = state.newest.get(*name).and_then(|other| other.age(name));
                if known.is_none_or(|known| known.began <= age.began) {
                    state.newest.insert((*name).to_owned(), applied.clone());
                }
            }
            state.all.push_back(applied.clone());
            !std::mem::replace(&mut state.has_timer, true)
        });
        offer_to(&mut ages.iter().filter_map(|(name, _)| client.loads.named(name)));
        if needs_timer {
            let (this, clock) = (self.clone(), client.clock.clone());
            client.scope().spawn(async move {
                while let Some(wait) = this.drop_expired(clock.now()) {
                    clock.sleep(wait).await;
                }
            });
        }
    }

    /// Gives the time until the next one expires, or `None` if the timer is to end.
    fn drop_expired(&self, now: u64) -> Option<Duration> {
        self.state.with(|State { all, newest, has_timer }| {
            while all.front().is_some_and(|first| first.arrived + KEEP_FOR <= now) {
                let Some(expired) = all.pop_front() else { break };
                for name in expired.snapshot.keys() {
                    if newest.get(name).is_some_and(|it| Arc::ptr_eq(it, &expired)) {
                        newest.remove(name);
                    }
                }
            }
            *has_timer = !all.is_empty();
            all.front().map(|first| Duration::from_millis(first.arrived + KEEP_FOR - now))
        })
    }
}

impl Offers for Snapshots {
    fn offer(&self, record: &Arc<Record>) {
        let applied = self.state.with(|state| state.newest.get(record.name.as_deref()?).cloned());
        if let Some((applied, client)) = applied.zip(self.client.upgrade()) {
            applied.offer(record, client.state.with(|state| state.cleared_at));
        }
    }
}

impl Listener for Snapshots {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if event.is::<Cleared>() {
            self.state.with(|state| (state.all, state.newest) = Default::default());
        }
    }
}

impl Scope {
    /// Takes the [cached](crate::AsyncAtom::cached) values from a later snapshot, as after a navigation.
    /// Atoms are left alone. So is a value that this scope has newer, whose inputs the snapshot has
    /// otherwise, or that was loaded before the last logout.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static NEWS: AsyncAtom<String, ()> = AsyncAtom::load(|scope| {
    ///     let on_server = scope.is_request();
    ///     async move { if on_server { Ok("All quiet".into()) } else { std::future::pending().await } }
    /// })
    /// .hydrate("news")
    /// .cached();
    ///
    /// let (browser, server) = (Scope::new(), Scope::for_request());
    /// assert_eq!(browser.get(&NEWS).value(), None);
    /// futures::executor::block_on(server.resolve(&NEWS).ready()).unwrap();
    /// browser.apply_snapshot(server.snapshot()?);
    /// assert_eq!(browser.get(&NEWS).value().unwrap(), "All quiet");
    /// # Ok::<(), scopeloom::Error>(())
    /// ```
    pub fn apply_snapshot(&self, snapshot: Snapshot) {
        crate::hydration::will_encode();
        let scope = self.lend();
        self.after_hydration(move || graph::detached(|| Snapshots::of(&scope).apply(snapshot)));
    }
}
