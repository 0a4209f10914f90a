//! Letting a `Copy` handle write after its component has gone.
//!
//! Nothing tells when the last copy of such a handle goes, so what it points to cannot be kept for it.
//! As the component unmounts, a weak way back to the source goes on a list of bounded length, under a
//! number that the handle carries. The list keeps no state alive, and is read only by that number.

use std::{any::Any, collections::VecDeque, fmt, marker::PhantomData, sync::Arc};

use super::{Binding, Portable, Writable, any_binding::AnyBinding};
use crate::{
    AsyncValue, Scope, Settable, Subscribable, Value, WeakSource,
    data::{Mutation, MutationRun, Mutator},
    platform::{Mutex, shareable},
};

/// How many ended leases are remembered at least.
const REMEMBERED: usize = 4096;

/// A `WeakSource` of an `AnyBinding`, or of a `Mutator`.
type Route = Arc<shareable!(Any)>;

struct Leases {
    last_number: u64,
    live: usize,
    /// The most that have been live at once. Twice as many are remembered, so that a page of any size
    /// can be left without forgetting its own.
    peak: usize,
    /// The oldest first.
    ended: VecDeque<(u64, Portable<Route>)>,
}

static LEASES: Mutex<Leases> =
    Mutex::new(Leases { last_number: 0, live: 0, peak: 0, ended: VecDeque::new() });

/// A component's claim to write a source. Once it is dropped, its [ticket](Self::ticket) can still
/// reach that source.
///
/// ```
/// use scopeloom::{AtomFamily, Scope, adapter::WriteLease};
///
/// static NOTE: AtomFamily<u32, &str> = AtomFamily::new(|_| "");
///
/// let scope = Scope::new();
/// let (lease, member) = WriteLease::resolve(NOTE.key(7), Some(&scope));
/// let ticket = lease.ticket();
/// drop((lease, member)); // the component unmounts
/// assert_eq!(NOTE.len(&scope), 0);
///
/// ticket.redeem().unwrap().set("saved");
/// assert_eq!(scope.get(NOTE.key(7)), "saved");
/// ```
pub struct WriteLease<T>(AnyLease, PhantomData<fn() -> T>);

/// A [`WriteLease`] without its type.
pub struct AnyLease {
    number: u64,
    /// `None` for a store that has no weak form.
    route: Option<Portable<Route>>,
}

/// What a `Copy` handle keeps of a [`WriteLease`].
pub struct WriteTicket<T> {
    number: u64,
    value: PhantomData<fn() -> T>,
}

impl<T: Value> WriteLease<T> {
    /// Resolves `source`, and gives a lease on it as well. `scope` is the provider's, if there is one.
    ///
    /// # Panics
    /// For a definition with no scope.
    #[track_caller]
    pub fn resolve<S>(source: S, scope: Option<&Scope>) -> (Self, S::Handle)
    where
        S: Writable<Handle: Settable<Value = T>>,
    {
        if S::Handle::__HAS_SOURCE {
            let handle = source.resolve_in(scope);
            return (Self::new(AnyBinding::route(&*handle.__source(), scope)), handle);
        }
        let definition = scope.zip(source.definition_id()).and_then(|(scope, _)| {
            let (resolver, scope) = (source.to_resolver()?, scope.downgrade());
            Some(WeakSource::new(move || Some(resolver.resolve(&scope.upgrade()?))))
        });
        let (handle, scope) = (source.resolve_in(scope), scope.map(Scope::lend));
        let source = definition.or_else(|| handle.to_weak());
        let bind = move |source| Binding::writable(source, scope.as_ref()).0;
        (Self::new(source.map(|source| source.map(bind))), handle)
    }

    /// Ends this lease, and puts `next` in its place, for a hook that has let go of its source. If
    /// that source is gone, as one made in each render is, `next` takes over the ticket.
    pub fn replace(&mut self, next: Self) {
        self.0.replace(next.0);
    }
}

impl<T> WriteLease<T> {
    fn new<H: 'static>(route: Option<WeakSource<H>>) -> Self {
        Self(AnyLease::new(route), PhantomData)
    }

    #[doc(hidden)]
    pub fn __erase(self) -> AnyLease {
        self.0
    }

    /// The ticket, which no other lease has.
    pub fn ticket(&self) -> WriteTicket<T> {
        WriteTicket { number: self.0.number, value: PhantomData }
    }
}

impl WriteLease<()> {
    /// A lease whose writes [refresh](AsyncValue::refresh) `value`.
    pub fn refreshing<T: Value, E: Value>(value: &AsyncValue<T, E>) -> Self {
        let (scope, refresh) = (value.raw.scope(), Arc::new(value.raw.weak_refresh()));
        Self::new(Some(WeakSource::new(move || {
            let refresh = refresh.clone();
            Some(Binding::writable(scope.writable_computed(|| (), move |()| refresh()), None).0)
        })))
    }
}

impl<I: Value, T: Value, E: Value> WriteLease<Mutator<I, T, E>> {
    /// A lease whose ticket can [run](WriteTicket::run) `mutation`.
    pub fn running(mutation: &'static Mutation<I, T, E>, scope: &Scope) -> Self {
        Self::running_as(mutation, scope, |mutator| mutator)
    }

    /// As [`running`](Self::running), on the mutator that `choose` makes from the scope's, such as an
    /// [item's](Mutator::for_item).
    pub fn running_as(
        mutation: &'static Mutation<I, T, E>,
        scope: &Scope,
        choose: impl Fn(Mutator<I, T, E>) -> Mutator<I, T, E> + crate::MaybeSendSync + 'static,
    ) -> Self {
        let scope = scope.downgrade();
        Self::new(Some(WeakSource::new(move || {
            Some(choose(scope.upgrade().filter(|scope| !scope.is_disposed())?.resolve(mutation)))
        })))
    }
}

impl<I: Value, T: Value, E: Value> WriteTicket<Mutator<I, T, E>> {
    /// After the lease has ended: starts a run. It is cancelled if there is no ticket, or no longer a
    /// scope.
    pub fn run(ticket: Option<Self>, input: I) -> MutationRun<T, E> {
        let mutator = ticket.and_then(|ticket| {
            find(ticket.number)?.downcast_ref::<WeakSource<Mutator<I, T, E>>>()?.upgrade()
        });
        mutator.map_or_else(MutationRun::cancelled, |mutator| mutator.run(input))
    }
}

impl AnyLease {
    fn new<H: 'static>(route: Option<WeakSource<H>>) -> Self {
        Self { number: begin(), route: route.map(|route| Portable(Arc::new(route) as Route)) }
    }

    fn replace(&mut self, next: Self) {
        let mut old = std::mem::replace(self, next);
        if old.route.as_ref().and_then(|route| follow(&route.0)).is_none() {
            (self.number, old.route) = (old.number, None);
        }
    }
}

impl Drop for AnyLease {
    fn drop(&mut self) {
        end(self.number, self.route.take());
    }
}

impl<T: Value> WriteTicket<T> {
    /// After the lease has ended: a new binding to its source, with no subscriber. `None` if nobody
    /// could see a write, since the source is gone. Also `None`, with an error logged, if the source
    /// has no [weak form](Settable::to_weak) or thousands of leases have ended since.
    pub fn redeem(self) -> Option<Binding<T>> {
        Some(Binding(redeem(self.number)?, PhantomData))
    }
}

fn redeem(number: u64) -> Option<AnyBinding> {
    follow(&find(number)?)
}

fn follow(route: &Route) -> Option<AnyBinding> {
    route.downcast_ref::<WeakSource<AnyBinding>>()?.upgrade()
}

fn begin() -> u64 {
    let mut leases = LEASES.lock();
    leases.live += 1;
    leases.peak = leases.peak.max(leases.live);
    leases.last_number += 1;
    leases.last_number
}

fn end(number: u64, route: Option<Portable<Route>>) {
    let mut leases = LEASES.lock();
    leases.live -= 1;
    leases.ended.extend(route.map(|route| (number, route)));
    if leases.ended.len() > REMEMBERED.max(2 * leases.peak) {
        let forgotten = leases.ended.pop_front();
        // Dropping a route takes its scope's lock.
        drop((leases, forgotten));
    }
}

fn find(number: u64) -> Option<Route> {
    let leases = LEASES.lock();
    let route = leases.ended.iter().rfind(|ended| ended.0 == number).map(|ended| ended.1.0.clone());
    drop(leases);
    if route.is_none() {
        super::log_error(
            &"a write was lost: its handle has outlived its component, and can no longer find its \
             source; write through the `Scope`, or give a store of your own `Settable::to_weak`",
        );
    }
    route
}

impl<T> Clone for WriteTicket<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for WriteTicket<T> {}

impl<T> PartialEq for WriteTicket<T> {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl<T> Eq for WriteTicket<T> {}

impl<T> fmt::Debug for WriteTicket<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("WriteTicket").field(&self.number).finish()
    }
}

impl<T> fmt::Debug for WriteLease<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("WriteLease").field(&self.0.number).finish()
    }
}
