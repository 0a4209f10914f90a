//! Running a mutation from a component.

use std::{fmt, hash::Hash};

use dioxus::prelude::{CopyValue, ReadableExt, WritableExt, use_hook};
use scopeloom::{
    Scope, Source, Value,
    adapter::{WriteLease, WriteTicket},
    data::{Mutation, MutationRun, MutationState, Mutator},
};

use crate::{ReadHandle, use_readable, use_scope};

/// A `Copy` handle that runs `mutation`, and has the state of its own runs.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static SAVE: Mutation<String, (), String> = Mutation::new(|_, _text| async { Ok(()) });
///
/// fn Save() -> Element {
///     let save = use_mutation(&SAVE);
///     let send = move |_| {
///         save.run("Hello".to_owned());
///     };
///     rsx! { button { onclick: send, disabled: save.is_pending(), "Save" } }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_mutation<I: Value, T: Value, E: Value>(
    mutation: &'static Mutation<I, T, E>,
) -> MutationHandle<I, T, E> {
    let shared = mutation.resolve_in(use_scope().as_ref());
    let lease = |scope| WriteLease::running(mutation, &scope);
    use_mutator(shared.clone(), |scope| (shared.separate(), scope.map(lease)), false)
}

/// As [`use_mutation`], with the state of one item's runs. That state is the item's: it follows `item` as
/// that changes, and each component that names the item sees it. See [`Mutator::for_item`]. A handler
/// that awaits runs it for the item of the render that made the handler.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static CLOSE: Mutation<u32, (), String> = Mutation::new(|_, _id| async { Ok(()) });
///
/// #[component]
/// fn Close(id: u32) -> Element {
///     let close = use_mutation_for(&CLOSE, id);
///     let send = move |_| {
///         close.run(id);
///     };
///     rsx! { button { onclick: send, disabled: close.is_pending(), "Close" } }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_mutation_for<I: Value, T: Value, E: Value, K: Value + Eq + Hash>(
    mutation: &'static Mutation<I, T, E>,
    item: K,
) -> MutationHandle<I, T, E> {
    let mutator = mutation.resolve_in(use_scope().as_ref()).for_item(item.clone());
    let for_item = move |shared: Mutator<I, T, E>| shared.for_item(item.clone());
    let lease = |scope| WriteLease::running_as(mutation, &scope, for_item);
    use_mutator(mutator.clone(), |scope| (mutator, scope.map(lease)), true)
}

/// What a hook keeps, until a render gives it another `source`.
struct Held<I: 'static, T: 'static, E: 'static> {
    source: Mutator<I, T, E>,
    mutator: Mutator<I, T, E>,
    lease: Option<WriteLease<Mutator<I, T, E>>>,
}

#[track_caller]
fn use_mutator<I: Value, T: Value, E: Value>(
    source: Mutator<I, T, E>,
    make: impl FnOnce(Option<Scope>) -> (Mutator<I, T, E>, Option<WriteLease<Mutator<I, T, E>>>),
    is_for_item: bool,
) -> MutationHandle<I, T, E> {
    let mut held = use_hook(|| CopyValue::new(None::<Held<I, T, E>>));
    let in_client = use_scope().filter(|scope| !scope.is_request());
    if held.peek().as_ref().is_none_or(|held| held.source != source) {
        let (mutator, lease) = make(in_client);
        held.set(Some(Held { source, mutator, lease }));
    }
    let current = held.peek().as_ref().map(Held::parts);
    let (mutator, ticket) = current.expect("it has just been set");
    MutationHandle { state: use_readable(mutator), held, ticket, is_for_item }
}

type Ticket<I, T, E> = Option<WriteTicket<Mutator<I, T, E>>>;

impl<I, T, E> Held<I, T, E> {
    fn parts(&self) -> (Mutator<I, T, E>, Ticket<I, T, E>) {
        (self.mutator.clone(), self.lease.as_ref().map(WriteLease::ticket))
    }
}

/// What [`use_mutation`] and [`use_mutation_for`] give.
pub struct MutationHandle<I: 'static, T: Value, E: Value> {
    held: CopyValue<Option<Held<I, T, E>>>,
    state: ReadHandle<MutationState<T, E>>,
    /// To run after the component has unmounted, or moved to another item. `None` on a server.
    ticket: Ticket<I, T, E>,
    is_for_item: bool,
}

impl<I: Value, T: Value, E: Value> MutationHandle<I, T, E> {
    /// As [`Mutator::run`]. A task can call it after the component has unmounted.
    #[track_caller]
    pub fn run(&self, input: I) -> MutationRun<T, E> {
        let _site = scopeloom::adapter::__private::called_here();
        match self.mutator() {
            Some(mutator) => mutator.run(input),
            None => WriteTicket::run(self.ticket, input),
        }
    }

    /// The state of its last run, as a handle: `read()` it, as any signal.
    ///
    /// ```
    /// use dioxus::prelude::*;
    /// use scopeloom_dioxus::prelude::*;
    ///
    /// static SAVE: Mutation<(), (), String> = Mutation::new(|_, ()| async { Ok(()) });
    ///
    /// fn Problem() -> Element {
    ///     let error = use_mutation(&SAVE).state().read().error().map(ToString::to_string);
    ///     rsx! { p { role: "alert", {error} } }
    /// }
    /// ```
    pub fn state(&self) -> ReadHandle<MutationState<T, E>> {
        self.state
    }

    /// Whether that run has yet to end. Tracked.
    pub fn is_pending(&self) -> bool {
        self.state.try_read().is_ok_and(|state| state.is_pending())
    }

    /// As [`Mutator::reset`].
    pub fn reset(&self) {
        if let Some(mutator) = self.mutator() {
            mutator.reset();
        }
    }

    fn mutator(&self) -> Option<Mutator<I, T, E>> {
        let (mutator, ticket) = self.held.try_peek().ok()?.as_ref()?.parts();
        (!self.is_for_item || ticket == self.ticket).then_some(mutator)
    }
}

impl<I, T: Value, E: Value> Clone for MutationHandle<I, T, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<I, T: Value, E: Value> Copy for MutationHandle<I, T, E> {}

impl<I, T: Value, E: Value> PartialEq for MutationHandle<I, T, E> {
    fn eq(&self, other: &Self) -> bool {
        self.state == other.state && (!self.is_for_item || self.ticket == other.ticket)
    }
}

impl<I, T: Value, E: Value> fmt::Debug for MutationHandle<I, T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MutationHandle").finish_non_exhaustive()
    }
}
